import type { Facts } from '../../core/keyring/facts.js'
import { EVICTION_RANKS, type EvictionFacts } from '../../core/kinds/kind.js'
import { handlingOf } from '../../core/kinds/table.js'
import type { StoredStatement } from './stored-statement.js'

/** Gives a function that sorts one issuer's statements: the first to be evicted first, and among equals the newest. */
export function evictionOrder(facts: Facts): (statements: readonly StoredStatement[]) => StoredStatement[] {
  const contested = new Map<string, boolean>()
  const isContested = (name: string): boolean => {
    const answer = contested.get(name)
    if (answer !== undefined) return answer
    const keys = new Set(Array.from(facts.wordsByName.get(name), ({ content }) => content.key))
    contested.set(name, keys.size > 1)
    return keys.size > 1
  }
  const known: EvictionFacts = { isContested, hasHandedOver: (key) => Boolean(facts.lineage.handover(key)) }
  const rankOf = ({ content }: StoredStatement): number =>
    EVICTION_RANKS.indexOf(handlingOf(content).evictionRank(content, known))
  return (statements) =>
    statements
      .map((statement) => ({ statement, rank: rankOf(statement) }))
      .sort((a, b) => a.rank - b.rank || b.statement.sequence - a.statement.sequence)
      .map(({ statement }) => statement)
}
