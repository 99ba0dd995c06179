import { createHmac, randomBytes } from 'node:crypto'
import { MultiMap } from '../base/multimap.js'
import type { Login } from '../formats/passwords/login.js'
import { newId, type Entry } from './entries.js'

const detailsOf = ({ address, notes, fields }: Login): string =>
  JSON.stringify([address, notes, fields.map(({ name, value }) => [name, value])])

/** Each thing that a login says, besides its account and password. */
const factsOf = ({ address, notes, fields }: Login): string[] => [
  ...(address === '' ? [] : [`address ${address}`]),
  ...(notes === '' ? [] : [`notes ${notes}`]),
  ...fields.map(({ name, value }) => JSON.stringify([name, value])),
]

/** Stored entries with one account and password. There may be thousands, so they are looked up by their facts. */
class Alike {
  readonly entries: Entry[] = []
  #withFact: MultiMap<string, Entry> | undefined

  /** Whether one of them has every detail that `login` has. */
  cover(login: Login): boolean {
    const withFact = (this.#withFact ??= this.#index())
    const holders = factsOf(login).map((fact) => withFact.get(fact))
    const [fewest, ...others] = holders.sort((a, b) => a.size - b.size)
    for (const entry of fewest ?? this.entries) if (others.every((some) => some.has(entry))) return true
    return false
  }

  #index(): MultiMap<string, Entry> {
    const withFact = new MultiMap<string, Entry>()
    for (const entry of this.entries) for (const fact of factsOf(entry)) withFact.add(fact, entry)
    return withFact
  }
}

/** The logins that tell the store something new, and how many share a service and user with another. */
export function newAmong(
  stored: readonly Entry[],
  logins: readonly Login[],
): { added: Entry[]; twins: number } {
  // Keyed, so that the strings left on the heap cannot be used to test guesses at a password.
  const key = randomBytes(32)
  const accountOf = ({ service, username }: Login): string => JSON.stringify([service, username])
  const markOf = (login: Login): string =>
    createHmac('sha256', key).update(accountOf(login)).update(login.password).digest('base64')

  const alike = new Map<string, Alike>()
  const seen = new Set<string>()
  for (const entry of stored) {
    const mark = markOf(entry)
    const group = alike.get(mark) ?? new Alike()
    group.entries.push(entry)
    alike.set(mark, group)
  }
  const accounts = new Set(stored.map(accountOf))
  const added: Entry[] = []
  let twins = 0
  for (const login of logins) {
    const mark = markOf(login)
    const whole = mark + detailsOf(login)
    if (seen.has(whole) || alike.get(mark)?.cover(login)) continue
    seen.add(whole)
    if (accounts.has(accountOf(login))) twins++
    accounts.add(accountOf(login))
    const { service, username, password, address, notes, fields } = login
    added.push({ id: newId(), service, username, password, address, notes, fields })
  }
  key.fill(0)
  return { added, twins }
}
