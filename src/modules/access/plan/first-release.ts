// Who may log in on a host that runs the first release, and the digest that it reports. An admin needs both to
// judge such a host's receipt. These rules are that release's, faults and all, and must never change.
import { isIdentity, type Use } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { hashOf } from '../../../core/kinds/hash.js'
import type { Bans } from '../../../core/team/bans.js'
import type { World } from '../../../core/team/facts.js'
import type { RoleAssignment } from '../../../core/team/roles.js'
import type { Roster } from '../../../core/team/roster.js'
import type { CoveredKey } from './covered-keys.js'

/** A listed key is left out only if it is revoked, is banned, or has one of these roles for the same use. */
export function coveredByFirstRelease(
  assignments: readonly RoleAssignment[],
  bans: Bans,
  world: World,
  use: Use,
): CoveredKey[] {
  const granted = new Set(assignments.filter(({ uses }) => uses.includes(use)).map(({ key }) => key))
  return assignments.flatMap((assignment): CoveredKey[] => {
    if (!isIdentity(assignment.key)) {
      return assignment.uses.includes(use)
        ? [{ ...assignment, sshKey: assignment.key, claim: 'granted' }]
        : []
    }
    return (world.profileOf(assignment.key)?.keys ?? [])
      .filter(({ key, uses }) => uses.includes(use) && !granted.has(key) && !world.isRevoked(key))
      .filter(({ key }) => bans.bearingOn(key, assignment.role).length === 0)
      .map(({ key }) => ({ ...assignment, sshKey: key, claim: 'listed' }))
  })
}

export function digestByFirstRelease({ charter, assignments, bans }: Roster, world: World): string {
  const rows = coveredByFirstRelease(assignments, bans, world, 'login').map(
    ({ sshKey, name, role, options, expiresAt }) => [sshKey, name, role, options, expiresAt ?? null],
  )
  return hashOf('state', [bodyId(charter), bans.all.map(({ id }) => id), rows])
}
