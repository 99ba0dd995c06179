import { isIdentity, type KeyId, type Use } from '../../../core/keys.js'
import { MEMBER, type Role } from '../../../core/kinds/grant.js'
import type { Bans } from '../../../core/team/bans.js'
import type { World } from '../../../core/team/facts.js'
import type { RoleAssignment } from '../../../core/team/roles.js'

/** An SSH key, together with the role assignment that gives it access. */
export interface CoveredKey extends RoleAssignment {
  readonly sshKey: KeyId
}

/** Every role counts as `member` too: a file for `member` lets in someone whose only role is `ops`. */
export const givesRole =
  (role: string) =>
  (assignment: Role): boolean =>
    role === MEMBER || assignment.role === role

/**
 * The SSH keys of one use that these assignments cover. A role given to an SSH key covers that key. A role
 * given to an identity covers the keys that its profile lists, so Ben can change laptops with no admin.
 *
 * Anyone can list any key, so a listed key is left out if it is revoked, banned, or has a role of its own.
 * For example, an admin grants a deploy key with a forced command, and Ben lists it. It still gets only
 * that command, and not Ben's shell.
 */
export function coveredKeys(
  assignments: readonly RoleAssignment[],
  bans: Bans,
  world: World,
  use: Use,
): CoveredKey[] {
  const granted = new Set(assignments.filter(({ uses }) => uses.includes(use)).map(({ key }) => key))
  return assignments.flatMap((assignment) => {
    if (!isIdentity(assignment.key))
      return assignment.uses.includes(use) ? [{ ...assignment, sshKey: assignment.key }] : []
    return (world.profileOf(assignment.key)?.keys ?? [])
      .filter(({ key, uses }) => uses.includes(use) && !granted.has(key) && !world.isRevoked(key))
      .filter(({ key }) => bans.bearingOn(key, assignment.role).length === 0)
      .map(({ key }) => ({ ...assignment, sshKey: key }))
  })
}
