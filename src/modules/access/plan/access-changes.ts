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

const setBit = (bytes: Buffer, bit: number): void => {
  bytes[bit >> 3] = (bytes[bit >> 3] ?? 0) | (1 << (bit & 7))
}

/** The lowest bits come first. */
const bitsOf = (bytes: Buffer): bigint => BigInt(`0x${Buffer.from(bytes).reverse().toString('hex')}`)

function forEachBit(bits: bigint, visit: (bit: number) => void): void {
  const digits = bits.toString(16)
  const bytes = Buffer.from(digits.length % 2 === 0 ? digits : `0${digits}`, 'hex').reverse()
  for (let at = 0; at < bytes.length; at++)
    for (let rest = bytes[at] ?? 0; rest !== 0; rest &= rest - 1)
      visit(8 * at + 31 - Math.clz32(rest & -rest))
}

/** Numbers the ways in and the people, and turns lists of them into sets of bits and back. */
class Ways {
  readonly #bitOf = new Map<CoveredKey, number>()
  readonly #names: readonly string[]
  /** For each way, its owner's place in `#names`. */
  readonly #owners: number[] = []
  readonly #bitsByRule = { named: new Map<NumberedRule, bigint>(), own: new Map<NumberedRule, bigint>() }

  constructor(logins: readonly CoveredKey[]) {
    this.#names = [...new Set(logins.map(({ name }) => name))].sort()
    const places = new Map(this.#names.map((name, at) => [name, at]))
    const numbers = new Map<string, number>()
    for (const login of logins) {
      const bit = numbers.get(wayOf(login)) ?? numbers.size
      numbers.set(wayOf(login), bit)
      this.#bitOf.set(login, bit)
      this.#owners[bit] = places.get(login.name) ?? 0
    }
  }

  ofRule(book: Rulebook, rule: NumberedRule, account: string): bigint {
    const known = this.#bitsByRule[account === SELF ? 'own' : 'named']
    let bits = known.get(rule)
    if (bits === undefined) {
      const bytes = Buffer.alloc((this.#owners.length >> 3) + 1)
      for (const login of book.keysOf(rule, account)) setBit(bytes, this.#bitOf.get(login) ?? 0)
      known.set(rule, (bits = bitsOf(bytes)))
    }
    return bits
  }

  /** The people who have any of these ways. */
  ownersOf(ways: bigint): bigint {
    if (ways === 0n) return 0n
    const bytes = Buffer.alloc((this.#names.length >> 3) + 1)
    forEachBit(ways, (bit) => setBit(bytes, this.#owners[bit] ?? 0))
    return bitsOf(bytes)
  }

  namesOf(people: bigint): string[] {
    const names: string[] = []
    forEachBit(people, (bit) => names.push(this.#names[bit] ?? ''))
    return names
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
  const changes = new Map<string, AccessChange & { hosts: string[] }>()
  const note = (
    change: AccessChange['change'],
    from: Door,
    to: Door,
    host: string,
    account: string,
  ): void => {
    const affected = ways.ownersOf(onlyIn(from, to))
    if (affected === 0n) return
    const staying = ways.ownersOf(unionOf(to.values()))
    for (const isPartial of [false, true]) {
      const people = affected & (isPartial ? staying : ~staying)
      if (people === 0n) continue
      const id = `${change} ${String(isPartial)} ${account} ${people.toString(16)}`
      const entry = changes.get(id) ?? { change, isPartial, names: ways.namesOf(people), hosts: [], account }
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
  // A rebuilt host and the machine that it replaced have one name.
  for (const entry of changes.values()) entry.hosts = [...new Set(entry.hosts)]
  return [...changes.values()].sort(
    (a, b) => compareText(b.change, a.change) || compareText(a.account, b.account),
  )
}
