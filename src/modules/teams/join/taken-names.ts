// Inviting a name that the team has already.
import { isIdentity } from '../../../core/keys.js'
import type { Role } from '../../../core/kinds/grant.js'
import { isForHosts } from '../../../core/kinds/host-marks.js'
import type { Terms } from '../../../core/kinds/invitation.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'

function holdersOf({ roster, nowMs }: Team, name: string): Role[] {
  return [...roster.assignments, ...roster.openGrants.map(({ subject }) => subject)]
    .filter(isInForceAt(nowMs))
    .filter((role) => role.name === name)
}

/** Whether the name has only SSH keys, as after an import: a person's for a person's token, a host's for a host's. */
export function joinsBesideKeys(team: Team, terms: Terms): boolean {
  const holders = holdersOf(team, terms.name)
  const fits = ({ uses }: Role): boolean => uses.some((use) => (use === 'host') === isForHosts(terms))
  return holders.some(fits) && !holders.some(({ key }) => isIdentity(key))
}

/** Who can use a token for a name that is taken. Undefined if it is free. */
export function takenNameWarning(team: Team, terms: Terms): string | undefined {
  const { name } = terms
  const holders = holdersOf(team, name)
  if (holders.length === 0) return undefined
  if (joinsBesideKeys(team, terms))
    return `${name} has SSH keys in the team; whoever uses this token becomes ${name}, and those keys keep their roles`
  if (!holders.some(({ key }) => isIdentity(key))) {
    return isForHosts(terms)
      ? `${name} has a person's keys in the team, so no host can use this token; leave out --host, or choose another name`
      : `${name} has a host's keys in the team, so no person can use this token; add --host, or choose another name`
  }
  if (!team.roster.assignments.some((role) => holders.includes(role))) return undefined
  const rebuilt = isForHosts(terms) ? '; for a rebuilt machine, add --replace' : ''
  return `${name} is a member already, so only that member's own identity can use this token${rebuilt}`
}
