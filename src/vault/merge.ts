import { createHmac, randomBytes } from 'node:crypto'
import type { Login } from '../formats/passwords/login.js'
import { newId, type Entry } from './entries.js'

const detailsOf = ({ address, notes, fields }: Login): string =>
  JSON.stringify([address, notes, fields.map(({ name, value }) => [name, value])])

/** Whether `stored` has every detail that `login` has. */
function covers(stored: Login, { address, notes, fields }: Login): boolean {
  const known = new Set(stored.fields.map(({ name, value }) => JSON.stringify([name, value])))
  return (
    (address === '' || address === stored.address) &&
    (notes === '' || notes === stored.notes) &&
    fields.every(({ name, value }) => known.has(JSON.stringify([name, value])))
  )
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

  const alike = new Map<string, Entry[]>()
  const seen = new Set<string>()
  for (const entry of stored) {
    const mark = markOf(entry)
    const group = alike.get(mark) ?? []
    group.push(entry)
    alike.set(mark, group)
  }
  const accounts = new Set(stored.map(accountOf))
  const added: Entry[] = []
  let twins = 0
  for (const login of logins) {
    const mark = markOf(login)
    const whole = mark + detailsOf(login)
    if (seen.has(whole) || alike.get(mark)?.some((entry) => covers(entry, login))) continue
    seen.add(whole)
    if (accounts.has(accountOf(login))) twins++
    accounts.add(accountOf(login))
    const { service, username, password, address, notes, fields } = login
    added.push({ id: newId(), service, username, password, address, notes, fields })
  }
  key.fill(0)
  return { added, twins }
}
