// Who may log in on a host that runs the first release, and the digest that it reports. An admin needs both to
// judge such a host's receipt. These rules are that release's, faults and all, and must never change.
import { MultiMap } from '../../../base/multimap.js'
import { encodeCbor, listHead } from '../../../core/cbor.js'
import { isIdentity, type KeyId, type Use } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { hashOfEncoded, remembered } from '../../../core/kinds/hash.js'
import type { Bans } from '../../../core/team/bans.js'
import type { World } from '../../../core/team/facts.js'
import type { RoleAssignment } from '../../../core/team/roles.js'
import type { Roster } from '../../../core/team/roster.js'
import { asGranted, asListed, type CoveredKey, type KeysByUse } from './covered-keys.js'

/** A listed key is left out only if it is revoked, is banned, or has one of these roles for the same use. */
export function coveredByFirstRelease(
  assignments: readonly RoleAssignment[],
  bans: Bans,
  world: World,
): KeysByUse {
  const covered: KeysByUse = { login: [], host: [], sign: [] }
  const granted = new MultiMap<KeyId, Use>()
  for (const { key, uses } of assignments) for (const use of uses) granted.add(key, use)
  for (const assignment of assignments) {
    if (!isIdentity(assignment.key)) {
      for (const use of new Set(assignment.uses)) covered[use].push(asGranted(assignment))
      continue
    }
    const profile = world.profileOf(assignment.key)
    if (!profile) continue
    for (const { key, uses } of profile.keys) {
      if (world.isRevoked(key) || bans.bearingOn(key, assignment.role).length > 0) continue
      for (const use of uses)
        if (!granted.get(key).has(use)) covered[use].push(asListed(assignment, profile, key, 'listed'))
    }
  }
  return covered
}

const rowOf = remembered(({ sshKey, name, role, options, expiresAt }: CoveredKey) =>
  encodeCbor([sshKey, name, role, options, expiresAt ?? null]),
)

/** `logins` are those of every assignment, expired or not. */
export function digestByFirstRelease({ charter, bans }: Roster, logins: readonly CoveredKey[]): string {
  return hashOfEncoded('state', [
    listHead(3),
    encodeCbor(bodyId(charter)),
    encodeCbor(bans.all.map(({ id }) => id)),
    listHead(logins.length),
    ...logins.map(rowOf),
  ])
}
