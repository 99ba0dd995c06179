// Works out all that a policy file would do to the team, without signing any of it.
import { slipFor } from '../../base/nearest.js'
import { someOf } from '../../base/text.js'
import type { KeyId } from '../../core/keys.js'
import { usersIn, type Policy } from '../../core/policy/policy.js'
import { SecretAccess } from '../../core/secrets/access.js'
import { secretChanges } from '../../core/secrets/changes.js'
import { NO_HOSTS, type HostList } from '../../core/team/listed-hosts.js'
import type { Team } from '../../core/team/team.js'
import { PolicyDocument } from '../../formats/policy/document.js'
import { abilityWarnings, breakGlassWarnings } from '../access/index.js'
import { draftApply, previewOfPeopleAndRules, type ApplyDraft } from '../teams/index.js'
import { runChecks } from './checks.js'
import { keylessWarnings, refusedKeyWarnings, requestWarnings } from './idle-roles.js'
import { loginChanges, nameIn, stateOf } from './login-changes.js'
import { Members } from './members.js'
import { outsideOf } from './notes.js'
import { PeopleComparer } from './people-changes.js'
import { readPeople, type Person } from './people.js'
import { resolvePolicy } from './resolving.js'
import { expiredOptions, lockouts, reachOfGrants, reachOfSharedFiles } from './risks.js'
import { secretWarnings } from './secret-notes.js'
import { sitesOf, type Site } from './sites.js'
import type { PolicyFileOptions, PolicyPlan } from './views.js'
import { rolesInTeam, Words } from './words.js'

/** A file, as far as it can be read without the team. */
export interface ReadFile {
  readonly file: PolicyDocument
  readonly people: ReadonlyMap<string, Person>
  readonly prune: boolean
  readonly replace: string | undefined
  readonly warnings: readonly string[]
}

export function readPolicyFile(input: Uint8Array | string, options: PolicyFileOptions): ReadFile {
  const { source = 'the policy', keyFiles = {}, prune = false, replace } = options
  const file = new PolicyDocument(typeof input === 'string' ? Buffer.from(input) : input, source)
  const warnings: string[] = []
  return { file, people: readPeople(file, keyFiles, warnings), prune, replace, warnings }
}

export interface Planned {
  readonly draft: ApplyDraft
  readonly plan: PolicyPlan
}

export function planFor(read: ReadFile, team: Team, hostList: HostList, signer: KeyId): Planned {
  const { file, people, prune } = read
  const warnings = [...read.warnings]
  const [members, sites] = [new Members(team, hostList), sitesOf(team, hostList)]
  const policy = resolvePolicy(file, new Words(file, { team, hostList, members, people }, warnings))
  const { missing, returning, ...changes } = new PeopleComparer(file, team, members, warnings).compare(
    people,
    prune,
  )
  warnings.push(
    ...unusedRoles(read, policy, rolesInTeam(team, members)),
    ...keptConnections(policy),
    ...(prune ? unpruned(sites, members) : []),
  )

  const draft = draftApply(team, signer, { policy, ...changes, replace: read.replace })
  const [before, after] = [stateOf(team), stateOf(draft.after)]
  warnings.push(
    ...breakGlassWarnings(draft.after, hostList),
    ...keylessWarnings(policy, after.access),
    ...refusedKeyWarnings(policy, after.access),
    ...requestWarnings(policy, after.access),
  )
  const secretsAfter = new SecretAccess(draft.after, hostList)
  warnings.push(...secretWarnings(policy, secretsAfter, hostList))
  const logins = loginChanges(before, after, sites)
  if (draft.contents.length > 0) warnings.push(...abilityWarnings(team, NO_HOSTS, 'policy'))
  const me = team.roster.assignments.find(({ key }) => key === team.me)?.name
  const trial = previewOfPeopleAndRules(team, signer, draft.after)
  return {
    draft: { ...draft, trial, effects: trial.effects },
    plan: {
      effects: trial.effects,
      logins,
      secrets: secretChanges(new SecretAccess(team, hostList), secretsAfter),
      checks: runChecks(file, policy, after, sites, warnings),
      missing,
      outside: sites.flatMap((site) => outsideOf(site, after.access, nameIn(after, site)) ?? []),
      risks: [
        ...lockouts(after, sites, logins, me),
        ...reachOfGrants(changes.grants, sites),
        ...reachOfSharedFiles(logins, sites),
        ...expiredOptions(policy, changes.grants, team.nowMs),
        ...(returning.length > 0 ? [`${someOf(returning)} left the team, and would be back in it`] : []),
      ],
      warnings,
    },
  }
}

/** For any node of the team. One without a seat sees what an admin would. */
export function planOnly(read: ReadFile, team: Team, hostList: HostList): PolicyPlan {
  const seat = team.charter.seats.find(({ key }) => key === team.me) ?? team.charter.seats[0]
  const signer = seat?.key ?? team.me
  const { draft, plan } = planFor(read, team, hostList, signer)
  const own = signer === team.me ? (draft.warnings ?? []) : []
  return { ...plan, warnings: [...plan.warnings, ...own] }
}

/** To give someone a role defines it, so a slip there is no fault. It shows as a new role that nothing uses. */
function unusedRoles({ file, people }: ReadFile, policy: Policy, inTeam: ReadonlySet<string>): string[] {
  const used = new Set([
    ...inTeam,
    ...Object.keys(file.settings.roles ?? {}),
    ...usersIn(policy).flatMap((rule) => rule.roles),
    ...policy.roles.flatMap(({ request }) => [...(request?.by ?? []), ...(request?.approvers ?? [])]),
  ])
  const given = [...people.values()].flatMap(({ entries }) => entries.flatMap((entry) => entry.roles))
  return Array.from(new Map(given.filter(([role]) => !used.has(role)).reverse()), ([role, path]) => {
    const slip = slipFor(role, used)
    return file.about(
      path,
      `the role ${role} is new, and no rule names it${slip ? `; there is ${slip}` : ''}`,
    )
  })
}

/** Only a token for hosts shows that a node is a server. Any other may be a person's, with no key listed for now. */
function unpruned(sites: readonly Site[], { servers }: Members): string[] {
  const names = sites
    .filter(({ host }) => host.joinedAt === 0 && servers.has(host.name))
    .map(({ host }) => host.name)
  return names.length > 0
    ? [
        `--prune takes these for servers and leaves them, though they joined by no token for hosts: ${someOf(names)}`,
      ]
    : []
}

function keptConnections({ rules }: Policy): string[] {
  const numbers = rules.flatMap(({ keepsConnections }, at) => (keepsConnections ? String(at + 1) : []))
  const which = `${numbers.length > 1 ? 'rules' : 'rule'} ${someOf(numbers)}`
  return numbers.length > 0 ? [`connections that come by ${which} stay open when their access ends`] : []
}
