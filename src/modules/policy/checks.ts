// Tries the checks of a policy file on the team as it would be.
import { slipFor } from '../../base/nearest.js'
import { isIdentity } from '../../core/keys.js'
import { SELF, type Check, type Policy } from '../../core/policy/policy.js'
import type { PolicyDocument } from '../../formats/policy/document.js'
import { assumedHost, givesRole, PolicyAccess, type CoveredKey } from '../access/index.js'
import { expiredTexts, isUnexpiredAt } from './deadlines.js'
import { nameIn, type State } from './login-changes.js'
import { narrowed, ruleText } from './reasons.js'
import { handsOver, isRoleFile, isShared, linesOfPolicyFile, linesOfRoleFile, type Site } from './sites.js'
import type { CheckResult } from './views.js'

export function runChecks(
  file: PolicyDocument,
  { checks, rules }: Policy,
  after: State,
  sites: readonly Site[],
  warnings: string[],
): CheckResult[] {
  if (checks.length === 0) return []
  const accessFor = narrowed(withoutRequests(after.access))
  const accounts = new Set([
    'root',
    ...rules.flatMap((rule) => rule.accounts),
    ...sites.flatMap(({ files }) => files.flatMap(({ account }) => account ?? [])),
  ])
  let last: { who: string; access: PolicyAccess } | undefined
  return checks.map((check, at) => {
    const { who, on, as } = check
    const slip = accounts.has(as) || as === who || as === SELF ? undefined : slipFor(as, accounts)
    if (slip)
      warnings.push(
        file.about(['check', at, 'as'], `no rule or host has the account ${as}; there is ${slip}`),
      )
    if (last?.who !== who) last = { who, access: accessFor(who) }
    const { access } = last
    const named = sites.filter(({ name }) => name.name === on)
    if (named.some(({ isFirstRelease }) => isFirstRelease))
      warnings.push(
        file.about(
          ['check', at, 'on'],
          `${on} is on the first release, which goes by roles alone, so this check says nothing of who logs in there`,
        ),
      )
    const each = (named.length > 0 ? named : [undefined]).map((site) =>
      judge(check, { ...after, access }, site),
    )
    const reasons = [...new Set(each.flatMap((one) => one.reasons))]
    return { holds: each.every(({ holds }) => holds), ...check, line: file.lineOf(['check', at]), reasons }
  })
}

/** A check is about standing access, and must not fail or pass only while a request lasts. */
function withoutRequests({ policies, people }: PolicyAccess): PolicyAccess {
  const isStanding = (role: object): boolean => !('request' in role && role.request !== undefined)
  const [holders, logins] = [people.holders.filter(isStanding), people.logins.filter(isStanding)]
  return new PolicyAccess(policies, { ...people, holders, logins })
}

/**
 * A file for a role counts as the policy does, and so does another account's file that sshd reads for this one.
 * Someone who could let themselves in, by listing a key, fails both
 * `can = true` and `can = false`.
 */
function judge(
  { who, on, as, can }: Check,
  state: State,
  site: Site | undefined,
): Pick<CheckResult, 'holds' | 'reasons'> {
  const { access, team } = state
  const account = as === SELF ? who : as
  const host = site ? nameIn(state, site) : assumedHost(on)
  const isSystem = site?.files.some((file) => file.handedAs === account && file.accountIs === 'system')
  const terms = isSystem ? { isPersonal: false } : {}
  const files = site?.files.filter(isRoleFile).filter((file) => file.account === account) ?? []
  const byRole = (file: (typeof files)[number]): string =>
    `${file.path} on ${on} lets in the role ${file.role}, which ${who} has`
  const isWayIn = (line: CoveredKey): boolean => line.name === who && isUnexpiredAt(team.nowMs)(line)
  const lines = access.loginsAt(host, account, terms).filter(({ name }) => name === who)
  const shared = (site?.files ?? [])
    .filter((file) => isShared(file) && file.account === account)
    .filter((file) => linesOfPolicyFile(access, { name: host }, file).some(isWayIn))
  const ways = [
    ...lines.filter(isWayIn).map(ruleText),
    ...files.filter((file) => linesOfRoleFile(team, file).some(isWayIn)).map(byRole),
    ...shared.map(
      ({ path, handedAs }) =>
        `sshd on ${on} reads ${path} for ${account} too, and ${who} is in it as ${handedAs ?? ''}`,
    ),
  ]
  const outside = site && !handsOver(site, account) ? [`${account} on ${on} is outside the policy`] : []
  if (ways.length > 0) return { holds: can, reasons: [...ways, ...outside] }

  const refusals = access.whyNot(who, host, account, terms)
  const identities = access.people.holders.filter(({ name, key }) => name === who && isIdentity(key))
  const lacksOnlyKey =
    (identities.length > 0 && refusals.some(({ reason }) => reason === 'no-key')) ||
    files.some(({ role }) => identities.some(givesRole(role)))
  const reasons = lacksOnlyKey
    ? [`${who} has no login key, and would log in by listing one`]
    : [...refusals.map(({ text }) => text), ...expiredTexts(lines, team.nowMs)]
  return { holds: !can && !lacksOnlyKey, reasons: [...reasons, ...outside] }
}
