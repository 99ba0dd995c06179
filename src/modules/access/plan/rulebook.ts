// One policy, indexed. Each rule's hosts and each rule's keys are worked out apart, and only when asked for, so
// the work never grows with people times hosts.
import { Groups } from '../../../base/groups.js'
import { clashBetween } from '../../../core/key-options.js'
import type { KeyId } from '../../../core/keys.js'
import { MEMBER, type Role } from '../../../core/kinds/grant.js'
import { SELF, type AllowRule, type Policy } from '../../../core/policy/policy.js'
import type { HostName } from '../../../core/team/given-names.js'
import { matchesPattern } from '../../../core/team/invitations.js'
import type { CoveredKey } from './covered-keys.js'
import { keyFaultsUnder, type KeyFault } from './key-rules.js'

/** The team, as far as a policy's rules need it. */
export interface People {
  /** The roles that are in force. */
  readonly holders: readonly Role[]
  /** The keys that those cover. */
  readonly logins: readonly CoveredKey[]
  readonly isNameSigned: (holder: Role) => boolean
  readonly isApproved: (login: CoveredKey) => boolean
  readonly fingerprintOf: (key: KeyId) => string
}

export interface NumberedRule extends AllowRule {
  /** Its place in the policy, from 1. */
  readonly number: number
}

/**
 * Gives a test of whether any of these names and patterns covers a name, or the whole of a pattern. The `*` of
 * `web-*` is matched as a letter that no name has, so `w*` covers that pattern, and `web-1*` does not.
 */
function coveredBy(patterns: readonly string[]): (text: string) => boolean {
  const [exact, wild] = [new Set(patterns), patterns.filter((one) => one.includes('*'))]
  return (text) => exact.has(text) || wild.some((pattern) => matchesPattern(pattern, text))
}

export class Rulebook {
  readonly faultOf: (login: CoveredKey) => KeyFault | undefined
  readonly #groups: readonly { name: string; covers: (text: string) => boolean }[]
  readonly #rules: readonly { rule: NumberedRule; covers: (text: string) => boolean }[]
  readonly #usable: readonly CoveredKey[]
  readonly #byRole = new Groups<string, CoveredKey>()
  readonly #byName = new Groups<string, CoveredKey>()
  readonly #rulesByHost = new Map<string, Map<string, NumberedRule[]>>()
  readonly #keysByRule = new Map<NumberedRule, readonly CoveredKey[]>()

  constructor(
    policy: Policy,
    private readonly people: People,
  ) {
    this.faultOf = keyFaultsUnder(policy, people.isApproved)
    this.#groups = policy.groups.map(({ name, hosts }) => ({ name, covers: coveredBy(hosts) }))
    this.#rules = policy.rules.map((rule, at) => ({
      rule: { ...rule, number: at + 1 },
      covers: coveredBy(rule.hosts),
    }))
    this.#usable = people.logins.filter((login) => !this.faultOf(login))
    for (const login of this.#usable) {
      this.#byRole.toggle(login.role, login, true)
      this.#byName.toggle(login.name, login, true)
    }
  }

  /** The rules that are for a host, by account. One of the accounts may be `SELF`. */
  rulesOn({ covering }: HostName): ReadonlyMap<string, readonly NumberedRule[]> {
    const known = this.#rulesByHost.get(covering.join())
    if (known) return known
    const groups = new Set(this.#groups.filter(({ covers }) => covering.some(covers)).map(({ name }) => name))
    const byAccount = new Map<string, NumberedRule[]>()
    for (const { rule, covers } of this.#rules) {
      if (!rule.groups.some((name) => groups.has(name)) && !covering.some(covers)) continue
      for (const account of new Set(rule.accounts)) {
        const rules = byAccount.get(account) ?? []
        byAccount.set(account, rules)
        rules.push(rule)
      }
    }
    this.#rulesByHost.set(covering.join(), byAccount)
    return byAccount
  }

  /** The keys that a rule lets in as an account that it names, or as `SELF`: each once for each role that does. */
  keysOf(rule: NumberedRule, account: string): readonly CoveredKey[] {
    const keys = this.#keysByRule.get(rule) ?? this.#matching(rule, this.#byRoles(rule), rule.people)
    this.#keysByRule.set(rule, keys)
    return account === SELF ? keys.filter(this.people.isNameSigned) : keys
  }

  /** Those of them that are one person's, as the account that has the person's name. */
  ownKeysOf(rule: NumberedRule, name: string): CoveredKey[] {
    const byRole = [...this.#byName.get(name)].filter(({ role }) => namesRole(rule, role))
    return this.#matching(rule, byRole, rule.people.includes(name) ? [name] : []).filter(
      this.people.isNameSigned,
    )
  }

  #byRoles({ roles }: AllowRule): readonly CoveredKey[] {
    return roles.includes(MEMBER) ? this.#usable : roles.flatMap((role) => [...this.#byRole.get(role)])
  }

  #matching({ options }: AllowRule, byRole: readonly CoveredKey[], names: readonly string[]): CoveredKey[] {
    const byName = names.flatMap((name) => [...this.#byName.get(name)]).filter(this.people.isNameSigned)
    return [...byRole, ...byName].filter(
      (login) => login.options === '' || clashBetween(login.options, options) === undefined,
    )
  }
}

/** Every role counts as `member` too. */
export const namesRole = ({ roles }: AllowRule, role: string): boolean =>
  roles.includes(role) || roles.includes(MEMBER)
