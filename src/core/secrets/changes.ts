import { compareText } from '../../base/text.js'
import { namesOf, type Right, type SecretAccess } from './access.js'

/** Each of `names` gains or loses a right to each of `secrets`, which are names and patterns as the policy has them. */
export interface SecretChange {
  change: 'gains' | 'loses'
  right: Right
  names: string[]
  secrets: string[]
}

/** Losses come first. `nameAfter` gives the name that someone has after a rename. */
export function secretChanges(
  before: SecretAccess,
  after: SecretAccess,
  nameAfter: (name: string) => string = (name) => name,
): SecretChange[] {
  const changes = new Map<string, SecretChange>()
  const note = (change: SecretChange['change'], right: Right, pattern: string, names: string[]): void => {
    const id = [change, right, ...names].join()
    if (names.length > 0 && !changes.has(id)) changes.set(id, { change, right, names, secrets: [] })
    changes.get(id)?.secrets.push(pattern)
  }
  for (const pattern of [...new Set([...before.patterns, ...after.patterns])].sort()) {
    for (const right of ['read', 'write'] as const) {
      const was = new Set(namesOf(before.who(right, pattern).values()).map(nameAfter))
      const is = new Set(namesOf(after.who(right, pattern).values()))
      note(
        'loses',
        right,
        pattern,
        [...was].filter((name) => !is.has(name)),
      )
      note(
        'gains',
        right,
        pattern,
        [...is].filter((name) => !was.has(name)),
      )
    }
  }
  return [...changes.values()].sort((a, b) => compareText(b.change, a.change))
}
