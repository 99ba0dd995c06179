// Why the policy does not let someone in. This only explains what policy-access.ts has decided.
import { listOf } from '../../../base/text.js'
import { clashBetween } from '../../../core/key-options.js'
import type { Role } from '../../../core/kinds/grant.js'
import { SELF } from '../../../core/policy/policy.js'
import { assumedHost, type HostName } from '../../../core/team/given-names.js'
import type { CoveredKey } from './covered-keys.js'
import { namesRole, type NumberedRule, type People, type Rulebook } from './rulebook.js'

export interface Refusal {
  readonly reason:
    | 'no-policy'
    | 'no-role'
    | 'no-rule'
    | 'no-key'
    | 'key-refused'
    | 'key-waits'
    | 'key-contested'
    | 'name-not-signed'
    | 'host-name-chosen'
    | 'system-account'
    | 'options-clash'
    | 'lease-over'
    | 'two-policies'
  /** A whole sentence. */
  readonly text: string
}

interface Question {
  readonly name: string
  readonly host: HostName
  readonly account: string
  readonly isPersonal: boolean
}

/** For someone who has no line there. */
export function refusalsOf(
  { books, people }: { books: readonly Rulebook[]; people: People },
  question: Question,
): Refusal[] {
  const { name } = question
  if (books.length === 0) return [{ reason: 'no-policy', text: 'the team has no policy' }]
  if (!people.holders.some((one) => one.name === name))
    return [{ reason: 'no-role', text: `${name} has no role in the team` }]
  const each = books.map((book) => refusalsUnder(book, people, question))
  const all = each.flat()
  if (books.length > 1 && each.some((some) => some.length === 0)) {
    const text = 'more than one policy binds the team, and they do not agree on this; apply the file again'
    all.push({ reason: 'two-policies', text })
  } else if (all.length === 0) {
    const text = `someone else lists ${name}'s key too, and would get its forced command; prove it with "kith key add --prove"`
    all.push({ reason: 'key-contested', text })
  }
  return [...new Map(all.map((one) => [one.text, one])).values()]
}

/** Empty if this policy by itself lets them in. */
function refusalsUnder(book: Rulebook, people: People, question: Question): Refusal[] {
  const { name, host, account } = question
  const held = people.holders.filter((one) => one.name === name)
  const rulesFor = (some: HostName): NumberedRule[] =>
    [account, ...(account === name ? [SELF] : [])].flatMap((one) => book.rulesOn(some).get(one) ?? [])
  const near = rulesFor(assumedHost(host.name))
  const theirs = near.filter(
    (rule) => rule.people.includes(name) || held.some(({ role }) => namesRole(rule, role)),
  )
  if (theirs.length === 0) {
    const roles = [...new Set(near.flatMap((rule) => rule.roles))].sort()
    const hint = roles.length > 0 ? `; the role ${listOf(roles, 'or')} would` : ''
    return [{ reason: 'no-rule', text: `no rule lets ${name} log in as ${account} on ${host.name}${hint}` }]
  }
  const forHost = new Set(rulesFor(host))
  const each = theirs.map((rule) =>
    forHost.has(rule) ? refusalsByRule(book, people, rule, question) : [hostRefusal(rule, host)],
  )
  return each.some((some) => some.length === 0) ? [] : each.flat()
}

function hostRefusal({ number }: NumberedRule, { name, covering, rivals }: HostName): Refusal {
  if (rivals) {
    const text = `tokens have given one host the names ${listOf(rivals, 'and')}, so no rule is for it; end the wrong one with "kith team remove"`
    return { reason: 'host-name-chosen', text }
  }
  const how =
    covering.length === 0
      ? 'and not by a token for hosts'
      : `by a token for ${listOf(covering, 'and')}, and the rule does not cover all of that`
  const text = `rule ${number} is not for ${name}, which chose its own name ${how}; admins can sign the name with "kith team add ${name}"`
  return { reason: 'host-name-chosen', text }
}

function refusalsByRule(book: Rulebook, people: People, rule: NumberedRule, question: Question): Refusal[] {
  const { name, host, account, isPersonal } = question
  const isAsSelf = account === SELF || !rule.accounts.includes(account)
  if (isAsSelf && !isPersonal) {
    const text = `rule ${rule.number} is for people's own accounts, and ${host.name} has no ordinary account ${account}`
    return [{ reason: 'system-account', text }]
  }
  const fits = (holder: Role): boolean =>
    holder.name === name &&
    (people.isNameSigned(holder)
      ? rule.people.includes(name) || namesRole(rule, holder.role)
      : !isAsSelf && namesRole(rule, holder.role))
  if (!people.holders.some(fits)) {
    const text = `rule ${rule.number} goes by the name, and ${name} chose theirs; admins can sign it with "kith team add ${name}"`
    return [{ reason: 'name-not-signed', text }]
  }
  const each = people.logins.filter(fits).map((login) => keyRefusal(book, people, rule, login))
  if (each.length === 0) {
    const which = people.logins.some((login) => login.name === name)
      ? ` with a role that rule ${rule.number} is for`
      : ''
    return [
      { reason: 'no-key', text: `${name} has no usable login key${which}; see "kith team why ${name}"` },
    ]
  }
  return each.includes(undefined) ? [] : each.filter((one) => one !== undefined)
}

function keyRefusal(
  book: Rulebook,
  people: People,
  rule: NumberedRule,
  login: CoveredKey,
): Refusal | undefined {
  const [refusal, option] = [
    refusalByKeyRules(book, people, login),
    clashBetween(login.options, rule.options),
  ]
  if (refusal !== undefined || option === undefined) return refusal
  const text = `the grant of ${login.name}'s key ${people.fingerprintOf(login.sshKey)} and rule ${rule.number} both have the option ${option}`
  return { reason: 'options-clash', text }
}

/** Why a policy takes a key by that role nowhere, whichever rule is for it. */
export function refusalByKeyRules(
  book: Rulebook,
  { fingerprintOf }: People,
  login: CoveredKey,
): Refusal | undefined {
  const key = `${login.name}'s key ${fingerprintOf(login.sshKey)}`
  const found = book.faultOf(login)
  switch (found?.fault) {
    case 'too-short':
      return {
        reason: 'key-refused',
        text: `${key} has ${found.bits} bits, and RSA keys need ${found.least}`,
      }
    case 'not-hardware':
      return {
        reason: 'key-refused',
        text: `${key} is not a hardware key, which the role ${found.role} needs`,
      }
    case 'not-approved':
      return {
        reason: 'key-waits',
        text: `${key} waits in "kith team pending" for the approval that the role ${found.role} needs`,
      }
    case undefined:
      return undefined
  }
}
