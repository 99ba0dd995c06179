import type { Device } from '../../../core/keyring/devices.js'
import { isIdentity, type KeyId, type Use } from '../../../core/keys.js'
import { MEMBER, type Role } from '../../../core/kinds/grant.js'
import { remembered } from '../../../core/kinds/hash.js'
import type { Profile } from '../../../core/kinds/profile.js'
import type { World } from '../../../core/team/facts.js'
import { isInForceAt, type RoleAssignment } from '../../../core/team/roles.js'
import type { KeyOwners } from './key-owners.js'

/** An SSH key, together with the role assignment that gives it access. */
export interface CoveredKey extends RoleAssignment {
  readonly sshKey: KeyId
  /** It has the role itself, or is in the profile of the identity that has, with a proof or without. */
  readonly claim: 'granted' | 'proved' | 'listed'
  /** The device whose profile lists it, unless that is the identity's own. */
  readonly device?: Device
  /** The id of the request that gives the role, if one does. A plan's own logins never have one. */
  readonly request?: string
}

/** A role, or any of several. */
export type RoleChoice = string | readonly string[]

/** Every role counts as `member` too: a file for `member` lets in someone whose only role is `ops`. */
export const givesRole =
  (choice: RoleChoice) =>
  (assignment: Role): boolean =>
    typeof choice === 'string'
      ? choice === MEMBER || assignment.role === choice
      : choice.some((role) => givesRole(role)(assignment))

export type KeysByUse = Record<Use, CoveredKey[]>

/**
 * The SSH keys that these assignments could cover, at one time or another. A role given to an SSH key covers that
 * key. A role given to an identity covers the keys that its profile lists, and those of its devices, so Ben can
 * change laptops with no admin.
 */
export function coverableKeys(
  assignments: readonly RoleAssignment[],
  owners: KeyOwners,
  world: World,
): KeysByUse {
  const covered: KeysByUse = { login: [], host: [], sign: [] }
  const addListed = (assignment: RoleAssignment, device?: Device): void => {
    const profile = world.profileOf(device?.key ?? assignment.key)
    if (!profile) return
    for (const { key, uses } of profile.keys) {
      const claim = owners.hasProved(assignment.key, key) ? 'proved' : 'listed'
      const one: CoveredKey = device
        ? { ...assignment, sshKey: key, claim, device }
        : asListed(assignment, profile, key, claim)
      for (const use of uses) if (!owners.objectionTo(assignment, key, use)) covered[use].push(one)
    }
  }
  for (const assignment of assignments) {
    if (isIdentity(assignment.key)) {
      addListed(assignment)
      for (const device of owners.devicesOf(assignment.key)) addListed(assignment, device)
    } else for (const use of new Set(assignment.uses)) covered[use].push(asGranted(assignment))
  }
  return covered
}

// These two give the same object for the same values, so that what is remembered of a key serves the next plan too.

export const asGranted = remembered((assignment: RoleAssignment): CoveredKey => ({
  ...assignment,
  sshKey: assignment.key,
  claim: 'granted',
}))

const listings = new WeakMap<RoleAssignment, { profile: Profile; made: CoveredKey[] }>()

/** What was made for an earlier `profile` is forgotten. */
export function asListed(
  assignment: RoleAssignment,
  profile: Profile,
  sshKey: KeyId,
  claim: 'proved' | 'listed',
): CoveredKey {
  let known = listings.get(assignment)
  if (known?.profile !== profile) listings.set(assignment, (known = { profile, made: [] }))
  let covered = known.made.find((one) => one.sshKey === sshKey && one.claim === claim)
  if (!covered) known.made.push((covered = { ...assignment, sshKey, claim }))
  return covered
}

/**
 * Those that are covered at one moment. A key with a role of its own has only that. Ben is in `prod` and lists
 * his key, and an admin grants the key `db` until Friday. It is in `db` until Friday, and then in `prod`.
 */
export function coveredAt(coverable: readonly CoveredKey[], nowMs: number): CoveredKey[] {
  const inForce = coverable.filter(isInForceAt(nowMs))
  const withOwnRole = new Set(inForce.filter(({ claim }) => claim === 'granted').map(({ key }) => key))
  return inForce.filter(({ sshKey, claim }) => claim === 'granted' || !withOwnRole.has(sshKey))
}
