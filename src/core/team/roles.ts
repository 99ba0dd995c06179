import { roleTopic, type Role } from '../kinds/grant.js'
import { remembered } from '../kinds/hash.js'
import type { EndingOf, KeyEnding } from './ended-keys.js'

/** A role, and how its key came by it. */
export interface RoleAssignment extends Role {
  readonly basis: 'grant' | 'checkpoint' | 'invitation'
}

/** A role that was given, and why it has ended. */
export interface Lapse extends RoleAssignment {
  readonly cause: KeyEnding | 'banned' | 'replaced'
}

/** When a role expires, or Infinity if it never does. */
export const endOf = ({ expiresAt }: Pick<Role, 'expiresAt'>): number => expiresAt ?? Infinity

/** A filter for the roles that have not expired. A role that expires at noon is out of force at noon. */
export const isInForceAt =
  (nowMs: number) =>
  (role: Role): boolean =>
    endOf(role) > nowMs

/** A role gets the same object in one roster after another, so that what is remembered of it serves again. */
const assigning = (basis: RoleAssignment['basis']): ((role: Role) => RoleAssignment) =>
  remembered(({ key, name, role, options, uses, hostnames, expiresAt, cites }: Role) => {
    return { key, name, role, options, uses, hostnames, expiresAt, cites, basis }
  })

const ASSIGNING = {
  grant: assigning('grant'),
  checkpoint: assigning('checkpoint'),
  invitation: assigning('invitation'),
}

/** Marks roles with their basis. It copies a role's own fields only, and not the rest of the statement that gave it. */
export function basedOn(basis: RoleAssignment['basis'], roles: readonly Role[]): RoleAssignment[] {
  return roles.map(ASSIGNING[basis])
}

/**
 * Where the same role is given twice, keeps the one that lasts longer, or the first if they end together.
 * The checkpoint carries Dee's `prod` until Friday, and Ana and Ben grant it again until Monday, which is
 * sooner. She has it until Friday: a grant never shortens a role.
 *
 * The result is sorted, so that every node lists the roles in the same order.
 */
export function longestOfEach(roles: readonly RoleAssignment[]): RoleAssignment[] {
  const longest = new Map<string, RoleAssignment>()
  for (const role of roles) {
    const topic = roleTopic(role)
    const other = longest.get(topic)
    if (!other || endOf(role) > endOf(other)) longest.set(topic, role)
  }
  return [...longest.keys()].sort().map((topic) => longest.get(topic) as RoleAssignment)
}

/**
 * The roles that were given and are no longer assigned, each with its cause. What became of the key comes
 * before a ban: Cy bans Dee, and her role has lapsed as `banned`. She then revokes her key, and it has
 * lapsed as `revoked`. Expiry is no lapse, since the roster does not know the time.
 */
export function lapsesOf(
  everGiven: readonly RoleAssignment[],
  assignments: readonly RoleAssignment[],
  endingOf: EndingOf,
  isOnlyReplaced: (role: Role) => boolean = () => false,
): Lapse[] {
  const assigned = new Set(assignments.map(roleTopic))
  return everGiven
    .filter((role) => !assigned.has(roleTopic(role)))
    .map((role) => ({ ...role, cause: endingOf(role.key) ?? (isOnlyReplaced(role) ? 'replaced' : 'banned') }))
}
