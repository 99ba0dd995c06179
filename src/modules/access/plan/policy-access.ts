// Who logs in as which account on which host, by the policy. Hosts write their files from this, and admins' nodes
// answer from it.
import { Groups } from '../../../base/groups.js'
import { compareText } from '../../../base/text.js'
import { LATEST_TIME_MS } from '../../../base/time.js'
import { commonOptions, strictnessOf } from '../../../core/key-options.js'
import { SELF, type Policy } from '../../../core/policy/policy.js'
import type { RequestEnds } from '../../../core/policy/request-ends.js'
import type { HostName } from '../../../core/team/given-names.js'
import { endOf } from '../../../core/team/roles.js'
import { withoutImposedLines } from './contested-keys.js'
import type { CoveredKey } from './covered-keys.js'
import { refusalByKeyRules, refusalsOf, type Refusal } from './refusals.js'
import { Rulebook, type NumberedRule, type People } from './rulebook.js'

/** One line of a file. Its `options` are the grant's and then the rule's. */
export interface AccountLogin extends CoveredKey {
  /** The places in the policy, from 1, of the rules that give this key these options. */
  readonly rules: readonly number[]
  readonly leaseMs: number | undefined
  /** Every one of those rules leaves its connections open. */
  readonly keepsConnections?: true | undefined
}

/** What only the host knows. */
export interface HostTerms {
  /** It is a person's own account there, and not the system's. By default any is but root. */
  readonly isPersonal?: boolean | undefined
  /**
   * When its leases began, the present time, and the earliest end that it has seen for each request. Without it, a
   * login ends when its role does.
   */
  readonly lease?:
    { readonly fromMs: number; readonly nowMs: number; readonly requestEnds?: RequestEnds } | undefined
}

export class PolicyAccess {
  /** With several, a login needs all of them. With none, there is no login. */
  readonly books: readonly Rulebook[]
  /** By the rules that are for an account, so that hosts which have the same rules share the work. */
  readonly #known = new Map<string, { all: AccountLogin[]; lines: AccountLogin[] }>()

  constructor(
    readonly policies: readonly Policy[],
    readonly people: People,
  ) {
    this.books = policies.map((policy) => new Rulebook(policy, people))
  }

  /** The same, for a team that has only this person. It is quicker to ask about every host. */
  narrowedTo(name: string): PolicyAccess {
    const { people } = this
    const theirs = <T extends { name: string }>(all: readonly T[]): T[] =>
      all.filter((one) => one.name === name)
    return new PolicyAccess(this.policies, {
      ...people,
      holders: theirs(people.holders),
      logins: theirs(people.logins),
    })
  }

  /** The accounts that any rule names for a host, sorted. One may be `SELF`. */
  accountsOn(host: HostName): string[] {
    return [...new Set(this.books.flatMap((book) => [...book.rulesOn(host).keys()]))].sort()
  }

  /** The lines of an account's file, in order. For `SELF`, those of everyone's own account. */
  loginsAt(host: HostName, account: string, terms: HostTerms = {}): readonly AccountLogin[] {
    const { isPersonal = account !== 'root', lease } = terms
    const doors = this.books.map((book) => {
      const rules = book.rulesOn(host)
      const own = isPersonal && account !== SELF ? (rules.get(SELF) ?? []) : []
      return { book, named: rules.get(account) ?? [], own }
    })
    const label = JSON.stringify([
      account === SELF || doors.some(({ own }) => own.length > 0) ? account : '',
      doors.map(({ named, own }) => [named, own].map((rules) => rules.map(({ number }) => number))),
    ])
    let known = this.#known.get(label)
    if (!known) {
      const [first = [], ...others] = doors.map(({ book, named, own }) => [
        ...named.flatMap((rule) => book.keysOf(rule, account).map((key) => loginBy(rule, key))),
        ...own.flatMap((rule) => book.ownKeysOf(rule, account).map((key) => loginBy(rule, key))),
      ])
      const all = others.reduce(inCommon, first)
      this.#known.set(label, (known = { all, lines: asLines(all, account) }))
    }
    if (!lease || known.all.every(({ leaseMs, request }) => (leaseMs ?? request) === undefined))
      return known.lines
    const leased = known.all.map((login) => {
      const { leaseMs = Infinity, request = '' } = login
      const endsAt = Math.min(lease.fromMs + leaseMs, lease.requestEnds?.[request]?.endsAt ?? Infinity)
      return endsAt < endOf(login) ? { ...login, expiresAt: Math.min(endsAt, LATEST_TIME_MS) } : login
    })
    return asLines(
      leased.filter((login) => endOf(login) > lease.nowMs),
      account,
    )
  }

  /** Why the key rules keep a key from logging in by a role. Undefined if they do not. */
  whyRefused(login: CoveredKey): Refusal | undefined {
    return this.books.map((book) => refusalByKeyRules(book, this.people, login)).find(Boolean)
  }

  /** Why a person cannot log in there. Empty if they can. */
  whyNot(name: string, host: HostName, account: string, terms: HostTerms = {}): Refusal[] {
    const isIn = (some: HostTerms): boolean =>
      this.loginsAt(host, account, some).some((login) => login.name === name)
    if (isIn(terms)) return []
    if (isIn({ ...terms, lease: undefined }))
      return [{ reason: 'lease-over', text: `the lease on ${host.name} has run out` }]
    return refusalsOf(this, { name, host, account, isPersonal: terms.isPersonal ?? account !== 'root' })
  }
}

function loginBy(
  { number, options, leaseMs, keepsConnections }: NumberedRule,
  key: CoveredKey,
): AccountLogin {
  return {
    ...key,
    options: [key.options, options].filter(Boolean).join(),
    rules: [number],
    leaseMs,
    keepsConnections,
  }
}

/** What two policies both allow, on the stricter terms. The rules are numbered as in the first. */
function inCommon(some: readonly AccountLogin[], others: readonly AccountLogin[]): AccountLogin[] {
  const byKey = new Groups<string, AccountLogin>()
  for (const login of others) byKey.toggle(`${login.name} ${login.sshKey}`, login, true)
  const least = (a: number | undefined, b: number | undefined): number | undefined =>
    a === undefined || b === undefined ? (a ?? b) : Math.min(a, b)
  const common = new Map<string, AccountLogin>()
  for (const login of some) {
    for (const other of byKey.get(`${login.name} ${login.sshKey}`)) {
      const options = commonOptions(login.options, other.options)
      if (options === undefined) continue
      const [expiresAt, leaseMs] = [
        least(login.expiresAt, other.expiresAt),
        least(login.leaseMs, other.leaseMs),
      ]
      const id = JSON.stringify([login.name, login.sshKey, login.rules, options, expiresAt, leaseMs])
      if (!common.has(id))
        common.set(id, {
          ...(other.request && { request: other.request }),
          ...login,
          options,
          expiresAt,
          leaseMs,
          keepsConnections: login.keepsConnections && other.keepsConnections,
        })
    }
  }
  return [...common.values()]
}

/**
 * One line for each name, key and set of options, with its latest end. sshd takes the first line that has the key
 * and whose `from` and expiry hold, so the lines that allow most come first. One rule gives Ben a shell from the
 * office, and another a forced command from anywhere. In the office he gets the shell.
 */
function asLines(logins: readonly AccountLogin[], account: string): AccountLogin[] {
  const lines = new Map<string, AccountLogin>()
  // No two people share their own accounts, so there one cannot force a command on another.
  for (const login of account === SELF ? logins : withoutImposedLines(logins)) {
    const id = `${login.name} ${login.sshKey} ${login.options}`
    const other = lines.get(id)
    const rules = [...new Set([...(other?.rules ?? []), ...login.rules])].sort((a, b) => a - b)
    const keepsConnections = login.keepsConnections && other?.keepsConnections
    lines.set(id, other ? { ...(outlasts(login, other) ? login : other), rules, keepsConnections } : login)
  }
  const strictness = new Map(
    Array.from(new Set(logins.map(({ options }) => options)), (options) => [options, strictnessOf(options)]),
  )
  return [...lines.values()].sort(
    (a, b) =>
      (strictness.get(a.options) ?? 0) - (strictness.get(b.options) ?? 0) ||
      compareText(a.name, b.name) ||
      compareText(a.sshKey, b.sshKey) ||
      compareText(a.options, b.options),
  )
}

const outlasts = (a: AccountLogin, b: AccountLogin): boolean =>
  endOf(a) === endOf(b) ? (a.leaseMs ?? Infinity) > (b.leaseMs ?? Infinity) : endOf(a) > endOf(b)
