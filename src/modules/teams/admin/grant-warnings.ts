// Grants that are allowed, and that probably do more or less than the admin means.
import { MultiMap } from '../../../base/multimap.js'
import { quote } from '../../../base/text.js'
import { formatTime } from '../../../base/time.js'
import { allowsAllOf, optionNames } from '../../../core/key-options.js'
import { isIdentity } from '../../../core/keys.js'
import type { Role } from '../../../core/kinds/grant.js'
import { rolesFrom } from '../../../core/team/invitations.js'
import type { HostList } from '../../../core/team/listed-hosts.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { unusedRoles } from '../../access/index.js'
import type { Draft } from './steps.js'

const logsIn = ({ key, uses }: Role): boolean => isIdentity(key) || uses.includes('login')

/** Adds warnings about the grants and invitations of a draft. */
export function withGrantWarnings(team: Team, hostList: HostList, draft: Draft): Draft {
  const held = new MultiMap<string, Role>()
  for (const role of team.roster.assignments.filter(isInForceAt(team.nowMs))) held.add(role.name, role)
  const grants = draft.contents.filter((content) => content.type === 'grant')
  const invited = draft.contents.flatMap((content) =>
    content.type === 'invitation'
      ? rolesFrom(content, { ...content, key: content.token, at: team.nowMs })
      : [],
  )
  const roles = [...new Set([...grants, ...invited].map(({ role }) => role))]
  const warnings = [
    ...(draft.warnings ?? []),
    ...unusedRoles(team, hostList, roles),
    ...invited.flatMap((role) => liftedOptions(role, [...held.get(role.name)], 'a token cannot keep them')),
    ...grants.flatMap((grant) => {
      const theirs = [...held.get(grant.name)]
      return [
        ...liftedOptions(grant, theirs, 'to keep them, give them with --options'),
        ...liftedExpiry(grant, theirs),
        ...notJoined(team, grant),
      ]
    }),
  ]
  return { ...draft, warnings: [...new Set(warnings)] }
}

/** Every role counts as `member`, and sshd takes a key's freest line. So one role without options undoes the others'. */
function liftedOptions(grant: Role, theirs: readonly Role[], advice: string): string[] {
  const ofKey = theirs.filter(({ key }) => key === grant.key)
  const limited = (ofKey.length > 0 ? ofKey : theirs).filter(logsIn)
  const [first] = limited
  if (!first || !logsIn(grant) || limited.some(({ options }) => allowsAllOf(options, grant.options)))
    return []
  const forces = ({ options }: Role): boolean => optionNames(options)?.includes('command') === true
  const gives = limited.every(forces) && !forces(grant) ? 'a full shell' : 'more than they allow'
  return [
    `${grant.name} is held to the options ${quote(first.options)}, and the role ${grant.role} gives ${gives}; ${advice}`,
  ]
}

function liftedExpiry({ key, name, role, expiresAt }: Role, theirs: readonly Role[]): string[] {
  const ends = theirs.flatMap((one) =>
    one.key === key && one.role === role ? (one.expiresAt ?? Infinity) : [],
  )
  const last = Math.max(...ends)
  return expiresAt === undefined && Number.isFinite(last)
    ? [`${name}'s role ${role} would end at ${formatTime(last)}, and without --expires it never ends`]
    : []
}

/** A node follows a team only once its own user has joined, since anyone can grant it a role in any team. */
function notJoined({ roster, facts, me }: Team, { key, name }: Role): string[] {
  if (!isIdentity(key) || key === me || [...facts.releasesOf(key)].length > 0) return []
  const known = [roster.assignments, roster.lapses, roster.checkpoint.leavers]
  if (known.some((some) => some.some((one) => one.name === name && isIdentity(one.key)))) return []
  return [
    `${name}'s node is not in the team until it joins: run "kith invite ${name}", and have them run "kith join TOKEN"`,
  ]
}
