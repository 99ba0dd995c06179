// A grant may have an `expiry-time` among its options, as an imported line can. sshd enforces that itself. age knows
// no dates, so its file must leave such a key out.
import type { Rating } from '../../core/keyring/rating.js'
import { MEMBER } from '../../core/kinds/grant.js'
import { actsFor } from '../../core/team/devices.js'
import { isInForceAt, type RoleAssignment } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import { hasExpired } from '../../openssh/outside.js'
import { givesRole, type RoleChoice } from './plan/covered-keys.js'

/** The roles whose `expiry-time` has passed. */
export const expiredByOptions = ({ roster, nowMs }: Team): RoleAssignment[] =>
  roster.assignments.filter(({ options }) => hasExpired(options, nowMs))

/** Drops each key that has the role only by such grants. Where no role is asked for, my own vouch keeps a key. */
export function withoutExpired(
  team: Team,
  ratings: readonly Rating[],
  role: RoleChoice | undefined,
): readonly Rating[] {
  const expired = new Set(expiredByOptions(team))
  if (expired.size === 0) return ratings
  const holders = team.roster.assignments.filter(isInForceAt(team.nowMs)).filter(givesRole(role ?? MEMBER))
  const [ended, live] = [new Set<string>(), new Set<string>()]
  for (const one of holders) (expired.has(one) ? ended : live).add(`${one.name} ${one.key}`)
  return ratings.filter(({ name, source, mine }) => {
    const labels = actsFor(team, source).map((key) => `${name} ${key}`)
    const isKept = (mine && role === undefined) || labels.some((label) => live.has(label))
    return isKept || !labels.some((label) => ended.has(label))
  })
}
