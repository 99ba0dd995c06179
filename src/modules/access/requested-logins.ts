import {
  requestedRoles,
  requestsOf,
  type RequestedRole,
  type StandingRequest,
} from '../../core/policy/requests.js'
import type { Team } from '../../core/team/team.js'
import { planOf } from './plan-cache.js'
import { coverableKeys, type CoveredKey } from './plan/covered-keys.js'
import { KeyOwners } from './plan/key-owners.js'

/**
 * The keys that requested roles cover. Each must be one that its holder can log in with already, so a key that has
 * a role of its own gains nothing by its lister's request.
 */
export function requestedLogins(
  team: Team,
  roles: readonly RequestedRole[] = requestedRoles(team),
): CoveredKey[] {
  if (roles.length === 0) return []
  const { roster, world } = team
  const idOf = ({ key, name, sshKey }: CoveredKey): string => `${key} ${name} ${sshKey}`
  const held = new Set(planOf(team).logins.map(idOf))
  return coverableKeys(roles, new KeyOwners(roster, world), world).login.filter((login) =>
    held.has(idOf(login)),
  )
}

/** The request that a login comes from, if it comes from one. */
export function requestBehind(team: Team, { request }: CoveredKey): StandingRequest | undefined {
  return request === undefined ? undefined : requestsOf(team).find(({ id }) => id === request)
}
