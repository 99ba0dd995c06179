import type { Facts } from '../../core/keyring/facts.js'
import { isTeamContent } from '../../core/kinds/team-content.js'
import type { StoredStatement } from './stored-statement.js'

/** What only gives goes before what can also take away, so that a loss turns no "no" into a "yes". */
const ORDER = [
  'opaque',
  // Its issuer's word on the successor may be overriding it.
  'inherited',
  'vouch',
  // It may be what keeps another key from the name.
  'rival',
  'withdrawal',
  'profile',
  'node',
  'rotate',
  'revoke',
] as const

/** Gives a function that sorts one issuer's statements: the first to be evicted first, and among equals the newest. */
export function evictionOrder(facts: Facts): (statements: readonly StoredStatement[]) => StoredStatement[] {
  const contested = new Map<string, boolean>()
  const isContested = (name: string): boolean => {
    const known = contested.get(name)
    if (known !== undefined) return known
    const keys = new Set(Array.from(facts.wordsByName.get(name), ({ content }) => content.key))
    contested.set(name, keys.size > 1)
    return keys.size > 1
  }
  const roleOf = ({ content }: StoredStatement): (typeof ORDER)[number] => {
    // Those of my own team are never evicted, and another team's say nothing here.
    if (isTeamContent(content)) return 'opaque'
    if (content.type !== 'vouch') return content.type
    if (facts.lineage.handover(content.key)) return 'inherited'
    return isContested(content.name) ? 'rival' : 'vouch'
  }
  return (statements) =>
    statements
      .map((held) => ({ held, rank: ORDER.indexOf(roleOf(held)) }))
      .sort((a, b) => a.rank - b.rank || b.held.sequence - a.held.sequence)
      .map(({ held }) => held)
}
