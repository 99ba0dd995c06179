// Who gains and loses what, between two states of a team. With 5,000 people and 1,000 hosts there are too many
// pairs to list. So each way in (a name, a key, and its grant's options) gets one bit, a rule is a set of bits,
// and an account is the union of its rules. Hosts that change alike are told of together.
import { compareText } from '../../../base/text.js'
import { commonOptions } from '../../../core/key-options.js'
import { SELF } from '../../../core/policy/policy.js'
import type { HostName } from '../../../core/team/given-names.js'
import type { CoveredKey } from './covered-keys.js'
import type { PolicyAccess } from './policy-access.js'
import type { NumberedRule, Rulebook } from './rulebook.js'

/** Each of `names` gains or loses the account on each of `hosts`. */
export interface AccessChange {
  readonly change: 'gains' | 'loses'
  /** They log in there both before and after. What comes or goes is a key, or a set of options. */
  readonly isPartial: boolean
  readonly names: readonly string[]
  readonly hosts: readonly string[]
  /** It may be `SELF`. */
  readonly account: string
}

/** The ways into one account, by the options of the rules that give them. */
type Door = ReadonlyMap<string, bigint>

const wayOf = ({ name, sshKey, options }: CoveredKey): string => `${name} ${sshKey} ${options}`

/** Numbers the ways in, and turns lists of them into sets of bits and back. */
class Ways {
  readonly #bitOf = new Map<CoveredKey, number>()
  readonly #names: readonly string[]
  readonly #bitsByRule = { named: new Map<NumberedRule, bigint>(), own: new Map<NumberedRule, bigint>() }

  constructor(logins: readonly CoveredKey[]) {
    const ways = [...new Map(logins.map((login) => [wayOf(login), login.name]))].sort(([, a], [, b]) =>
      compareText(a, b),
    )
    const numbers = new Map(ways.map(([way], bit) => [way, bit]))
    for (const login of logins) this.#bitOf.set(login, numbers.get(wayOf(login)) ?? 0)
    this.#names = ways.map(([, name]) => name)
  }

  ofRule(book: Rulebook, rule: NumberedRule, account: string): bigint {
    const known = this.#bitsByRule[account === SELF ? 'own' : 'named']
    let bits = known.get(rule)
    if (bits === undefined) {
      const bytes = Buffer.alloc((this.#names.length >> 3) + 1)
      for (const login of book.keysOf(rule, account)) {
        const bit = this.#bitOf.get(login) ?? 0
        bytes[bit >> 3] = (bytes[bit >> 3] ?? 0) | (1 << (bit & 7))
      }
      known.set(rule, (bits = BigInt(`0x${bytes.reverse().toString('hex')}`)))
    }
    return bits
  }

  /** The names that have a way in `bits`, sorted: those that have none in `others`, and those that have. */
  split(bits: bigint, others: bigint): [without: string[], also: string[]] {
    const [mine, theirs] = [bits, others].map((some) => some.toString(2)) as [string, string]
    const has = (digits: string, bit: number): boolean => digits[digits.length - 1 - bit] === '1'
    const lists: [string[], string[]] = [[], []]
    for (let bit = 0; bit < mine.length;) {
      const name = this.#names[bit] ?? ''
      let [isMine, isTheirs] = [false, false]
      do {
        isMine ||= has(mine, bit)
        isTheirs ||= has(theirs, bit)
      } while (this.#names[++bit] === name)
      if (isMine) lists[isTheirs ? 1 : 0].push(name)
    }
    return lists
  }
}

function doorOf({ books }: PolicyAccess, ways: Ways, host: HostName, account: string): Door {
  const [first = new Map<string, bigint>(), ...others] = books.map((book) => {
    const door = new Map<string, bigint>()
    for (const rule of book.rulesOn(host).get(account) ?? [])
      door.set(rule.options, (door.get(rule.options) ?? 0n) | ways.ofRule(book, rule, account))
    return door
  })
  return others.reduce((some, other) => {
    const common = new Map<string, bigint>()
    for (const [a, ofA] of some) {
      for (const [b, ofB] of other) {
        const options = commonOptions(a, b)
        if (options !== undefined) common.set(options, (common.get(options) ?? 0n) | (ofA & ofB))
      }
    }
    return common
  }, first)
}

const unionOf = (sets: Iterable<bigint>): bigint => [...sets].reduce((all, one) => all | one, 0n)

/** The ways that one door has and the other lacks. A way with no options makes up for the same way with any. */
const onlyIn = (door: Door, other: Door): bigint =>
  unionOf(Array.from(door, ([options, bits]) => bits & ~((other.get(options) ?? 0n) | (other.get('') ?? 0n))))

/**
 * Losses come first. It does not compare when logins end.
 *
 * @param hostsAfter The same hosts in the same order, if the change gives any of them another name.
 */
export function accessChanges(
  before: PolicyAccess,
  after: PolicyAccess,
  hosts: readonly HostName[],
  hostsAfter: readonly HostName[] = hosts,
): AccessChange[] {
  if (before.books.length + after.books.length === 0) return []
  const ways = new Ways([...before.people.logins, ...after.people.logins])
  const namesOf = new Map<string, [string[], string[]]>()
  const listIds = new Map<string, number>()
  const idOfList = new Map<string[], number>()
  const changes = new Map<string, AccessChange & { hosts: string[] }>()
  const note = (
    change: AccessChange['change'],
    from: Door,
    to: Door,
    host: string,
    account: string,
  ): void => {
    const bits = onlyIn(from, to)
    if (bits === 0n) return
    const others = unionOf(to.values())
    const label = `${bits.toString(32)} ${others.toString(32)}`
    const lists = namesOf.get(label) ?? ways.split(bits, others)
    namesOf.set(label, lists)
    for (const [at, names] of lists.entries()) {
      if (names.length === 0) continue
      if (!idOfList.has(names)) {
        const text = names.join()
        if (!listIds.has(text)) listIds.set(text, listIds.size)
        idOfList.set(names, listIds.get(text) ?? 0)
      }
      const id = `${change} ${at} ${account} ${idOfList.get(names) ?? 0}`
      const entry = changes.get(id) ?? { change, isPartial: at === 1, names, hosts: [], account }
      changes.set(id, entry)
      entry.hosts.push(host)
    }
  }
  for (const [at, host] of hosts.entries()) {
    const later = hostsAfter[at] ?? host
    for (const account of new Set([...before.accountsOn(host), ...after.accountsOn(later)])) {
      const [was, is] = [doorOf(before, ways, host, account), doorOf(after, ways, later, account)]
      note('loses', was, is, host.name, account)
      note('gains', is, was, later.name, account)
    }
  }
  return [...changes.values()].sort(
    (a, b) => compareText(b.change, a.change) || compareText(a.account, b.account),
  )
}
