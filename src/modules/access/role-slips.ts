// Any word is a valid role, so a mistyped one would be granted, and would open nothing.
import { nearest, slipFor } from '../../base/nearest.js'
import { AUDITOR, MEMBER } from '../../core/kinds/grant.js'
import { policyOf } from '../../core/policy/state.js'
import type { HostList } from '../../core/team/listed-hosts.js'
import type { Team } from '../../core/team/team.js'
import { standingsOf } from './host-standing.js'

/** The roles that let anyone in anywhere: those of the policy, and of hosts' files. */
function rolesInUse(team: Team, hostList: HostList): string[] {
  const reports = standingsOf(team, hostList).flatMap(({ report }) => report?.content ?? [])
  return [
    ...policyOf(team).policies.flatMap(({ roles, rules }) => [
      ...roles.map(({ role }) => role),
      ...rules.flatMap((rule) => rule.roles),
    ]),
    ...reports.flatMap(({ accounts, files = [] }) =>
      [...accounts, ...files].flatMap(({ role }) => role ?? []),
    ),
  ].filter((role) => role !== MEMBER)
}

function rolesGiven({ roster }: Team): string[] {
  return [
    ...[...roster.assignments, ...roster.lapses, ...roster.openGrants.map(({ subject }) => subject)].map(
      ({ role }) => role,
    ),
    ...roster.invitations.flatMap(({ terms }) => terms.roles),
  ]
}

/** Two edits would make `db` of `dev`, so a short word is allowed one, or its own letters in another order. */
function slipOf(role: string, known: readonly string[]): string | undefined {
  const letters = (word: string): string => word.split('').sort().join('')
  const close = known.filter(
    (one) => role.length > 4 || letters(one) === letters(role) || nearest(role, [one])?.edits === 1,
  )
  const isPart = (a: string, b: string): boolean => a.length > 2 && b.startsWith(a)
  return slipFor(role, close) ?? known.find((one) => isPart(one, role) || isPart(role, one))
}

function warningsFor(team: Team, hostList: HostList, roles: readonly string[], isAnyNew: boolean): string[] {
  const given = new Set([MEMBER, AUDITOR, ...rolesGiven(team)])
  const fresh = roles.filter((role) => !given.has(role))
  if (fresh.length === 0) return []
  const inUse = rolesInUse(team, hostList)
  const known = [...new Set([...given, ...inUse])]
  return fresh.flatMap((role) => {
    if (inUse.includes(role)) return []
    const near = slipOf(role, known) ?? (isAnyNew ? nearest(role, inUse)?.word : undefined)
    return near === undefined ? [] : `nobody has or uses the role ${role} yet; the nearest is ${near}`
  })
}

/** Warns of each new role that is much like a known one. */
export const roleSlips = (team: Team, hostList: HostList, roles: readonly string[]): string[] =>
  warningsFor(team, hostList, roles, false)

/** For a grant. Once the policy or a host goes by roles, it warns of any new role that they do not name. */
export const unusedRoles = (team: Team, hostList: HostList, roles: readonly string[]): string[] =>
  warningsFor(team, hostList, roles, true)
