// The lines of an authorized_keys file that follows an account.
import type { KeyId } from '../../core/keys.js'
import { MEMBER } from '../../core/kinds/grant.js'
import { SELF } from '../../core/policy/policy.js'
import { policyOf, type PolicyStatus } from '../../core/policy/state.js'
import type { HostName } from '../../core/team/given-names.js'
import type { Team } from '../../core/team/team.js'
import type { Line } from '../../files/block.js'
import type { AccountKind } from '../../openssh/account-kinds.js'
import type { Dialect } from '../../openssh/dialect.js'
import { authorizedKeyLine, joinLines, lineOptions } from '../../openssh/key-lines.js'
import { keyLineOf } from '../../openssh/outside.js'
import { stayOpenLine } from '../../root/blocks.js'
import { accessOf } from './access-cache.js'
import { leaseAt, leaseWarning, type LeaseTerms } from './account-lease.js'
import { endingBy, type AuthorizedKeys } from './login-lines.js'
import { planOf } from './plan-cache.js'
import type { CoveredKey } from './plan/covered-keys.js'
import type { AccountLogin } from './plan/policy-access.js'
import type { RemovedKey } from './plan/removed-keys.js'

export interface AccountChoice {
  /** Undefined if the team has never given this node a name. */
  readonly host: HostName | undefined
  readonly account: string
  readonly accountIs: AccountKind
  readonly lease: LeaseTerms
  /** No line lasts beyond this, as on an ephemeral host. */
  readonly until?: number | undefined
  readonly dialect?: Dialect | undefined
  /** The block as it is. It is needed only if `whyOnlyNarrowing` gives a reason. */
  readonly present?: readonly Line[] | undefined
}

export interface AccountLines extends AuthorizedKeys {
  /** Whether a key that was taken from a role could have logged in here by that role. */
  readonly isReachedBy: (removal: RemovedKey) => boolean
  /** When the account's shortest lease runs out, if it has one. */
  readonly leaseEndsAt: number | undefined
}

const WHY_NARROWING: Partial<Record<PolicyStatus, string>> = {
  incomplete: 'the policy has not all arrived',
  unreadable: 'the policy needs a later release of Kith to read',
  lapsed: 'the policy has lost its quorum, and waits in "kith team pending"',
}

/** Why a host may take lines out of such a file, and add none. Undefined if it may do both. */
export const whyOnlyNarrowing = (team: Team): string | undefined => WHY_NARROWING[policyOf(team).status]

export function exportAccountLines(team: Team, choice: AccountChoice): AccountLines {
  const { host = { name: 'this host', covering: [] }, account, accountIs, lease, dialect } = choice
  const access = accessOf(team)
  const isPersonal = accountIs === 'personal'
  const why = whyOnlyNarrowing(team)
  const allowed = (): CoveredKey[] =>
    access.loginsAt(host, account, { isPersonal, lease }).map(endingBy(choice.until))
  const lines =
    why === undefined
      ? allowed().map((login) => ({ login, text: lineOf(login, dialect) }))
      : linesThatStay(team, choice, access.books.length > 0 ? allowed() : undefined)
  const rules = access.books.flatMap((book) =>
    [account, SELF].flatMap((one) => book.rulesOn(host).get(one) ?? []),
  )
  const [roles, people] = [
    new Set(rules.flatMap((one) => one.roles)),
    new Set(rules.flatMap((one) => one.people)),
  ]
  const isOwnRefused = !isPersonal && access.loginsAt(host, SELF).some(({ name }) => name === account)
  const leaseMs = leaseAt(access, host, account, isPersonal)
  const runningOut = leaseMs === undefined ? undefined : leaseWarning(account, leaseMs, lease)
  // While a directory such as LDAP is down, its accounts seem to be missing. That ends nobody's access.
  const spared = accountIs === 'missing' ? access.loginsAt(host, account, { isPersonal: true, lease }) : []
  const inBlock = new Set(lines.map(({ login }) => login.sshKey))
  const warnings = [
    runningOut !== undefined && runningOut,
    why !== undefined && `${why}, so nobody new is let in as ${account}; removals still apply`,
    (why ?? runningOut) === undefined && lines.length === 0 && whyNobody(team, host, account),
    accountIs === 'missing' && `this machine has no account ${account}`,
    accountIs === 'system' &&
      isOwnRefused &&
      `${account} is a system account here, so ${SELF} does not let ${account} in`,
  ]
  return {
    text: joinLines([
      ...lines.map(({ text }) => text),
      ...stayOpenLines(lines, choice.present),
      ...spared.flatMap(({ sshKey }) => (inBlock.has(sshKey) ? [] : stayOpenLine(sshKey))),
    ]),
    warnings: warnings.filter((warning) => warning !== false),
    logins: lines.map(({ login }) => login),
    clashes: [],
    leaseEndsAt: leaseMs === undefined ? undefined : lease.fromMs + leaseMs,
    isReachedBy: ({ name, role }) =>
      role === undefined || why !== undefined || roles.has(MEMBER) || roles.has(role) || people.has(name),
  }
}

/** The comments that tell the root service which keys' connections to leave. While a file only narrows, it keeps those that it has. */
function stayOpenLines(
  lines: readonly { login: CoveredKey & Pick<AccountLogin, 'keepsConnections'> }[],
  present: readonly Line[] | undefined,
): string[] {
  const written = new Set(present?.map(({ text }) => text))
  const keeps = ({ login }: (typeof lines)[number]): boolean =>
    present ? written.has(stayOpenLine(login.sshKey)) : login.keepsConnections === true
  const ending = new Set(lines.filter((line) => !keeps(line)).map(({ login }) => login.sshKey))
  return lines.flatMap(({ login }) => (ending.has(login.sshKey) ? [] : stayOpenLine(login.sshKey)))
}

const lineOf = ({ name, sshKey, options, expiresAt }: CoveredKey, dialect: Dialect | undefined): string =>
  authorizedKeyLine(name, sshKey, [options], expiresAt, dialect)

function whyNobody(team: Team, host: HostName, account: string): string {
  if (policyOf(team).status === 'none')
    return `the team has no policy yet, so the block lets nobody in as ${account} until an admin runs "kith access apply"`
  const chosen = host.covering.includes(host.name) ? '' : '; it chose its own name, so see "kith access can"'
  return `the policy lets nobody log in as ${account} on ${host.name}${chosen}`
}

/** Whether a warning says no more than that an account has no logins. */
export const isNobodyWarning = (text: string): boolean =>
  /^(?:the team has no policy yet|the policy lets nobody log in)/.test(text)

const EXPIRY = /(?:^|,)expiry-time="(\d{14})Z?"$/

/**
 * Those of a block's lines that the team still allows, as far as this node can tell. None gets a later end. With no
 * policy to go by, it is not known which role gave a line, so the loss of any role ends it.
 *
 * @param allowed What the last policy that this node can read would give.
 */
function linesThatStay(
  team: Team,
  { present = [], dialect }: AccountChoice,
  allowed: readonly CoveredKey[] | undefined,
): { login: CoveredKey; text: string }[] {
  const written = present.flatMap((line) => {
    const { key, options } = keyLineOf(line) ?? {}
    const text = Buffer.from(line.text, 'latin1').toString()
    return key && options !== undefined
      ? [{ key, options, text, name: text.slice(text.lastIndexOf(' ') + 1) }]
      : []
  })
  const idOf = (name: string, key: KeyId, options: string): string => `${name} ${key} ${options}`
  if (allowed) {
    const byLine = new Map(allowed.map((login) => [idOf(login.name, login.sshKey, login.options), login]))
    const endIn = (options: string): string => EXPIRY.exec(options)?.[1] ?? 'never'
    return written.flatMap(({ name, key, options, text }) => {
      const login =
        byLine.get(idOf(name, key, options)) ?? byLine.get(idOf(name, key, options.replace(EXPIRY, '')))
      if (!login) return []
      const endsSooner = endIn(lineOptions([], login.expiresAt, dialect)) < endIn(options)
      return [{ login, text: endsSooner ? lineOf(login, dialect) : text }]
    })
  }
  const { logins, removed } = planOf(team)
  const held = new Map(logins.map((login) => [idOf(login.name, login.sshKey, ''), login]))
  const byRole = new Set(logins.map(({ name, sshKey, role }) => idOf(name, sshKey, role)))
  const reduced = new Set(
    removed
      .filter(({ name, sshKey, role }) => role !== undefined && !byRole.has(idOf(name, sshKey, role)))
      .map(({ name, sshKey }) => idOf(name, sshKey, '')),
  )
  return written.flatMap(({ name, key, text }) => {
    const login = held.get(idOf(name, key, ''))
    return login && !reduced.has(idOf(name, key, '')) ? [{ login, text }] : []
  })
}
