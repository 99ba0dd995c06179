import { fromBinary } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import type { Content, Fact } from '../../core/kinds/content.js'
import type { Facts } from '../../core/keyring/facts.js'
import { recallStatement, statementId, type Verified } from '../../crypto/statements.js'
import type { Change } from '../../store/store.js'
import type { SlotHeader } from '../reconcile/index.js'

/** A statement as it is kept in memory. Its bytes stay on disk. */
export interface StoredStatement<C extends Content = Content> extends SlotHeader, Fact<C> {
  /** What it counts for toward the storage limits. */
  readonly units: number
}

export function asStored({ key, id, sequence, issuer, content, wire }: Verified): StoredStatement {
  return { key, id, sequence, issuer, content, units: Math.ceil(wire.length / LIMITS.statementUnitBytes) }
}

/** The same, with the copies of its keys and name that are held already. Those are most of its size. */
export function sharingText(
  held: StoredStatement,
  { wordsByIssuer, wordsByKey, wordsByName }: Facts,
): StoredStatement {
  const { key, id, sequence, content, units } = held
  if (content.type !== 'vouch') return held
  const issuer = wordsByIssuer.first(held.issuer)?.issuer ?? held.issuer
  const like = wordsByKey.first(content.key)?.content ?? content
  const name =
    like.name === content.name ? like.name : (wordsByName.first(content.name)?.content ?? content).name
  const { type, trust, uses, expiresAt } = content
  return { key, id, sequence, issuer, content: { type, name, key: like.key, trust, uses, expiresAt }, units }
}

// Signatures are not checked again at each start, and LevelDB does not check its own sums on reads.
// So each statement is stored with the start of its hash, and a damaged one is never believed.
const CHECK_BYTES = 8

export function storing({ key, id, wire }: Verified): Change {
  return { table: 'statements', key, value: Buffer.concat([wire, fromBinary(id.slice(0, CHECK_BYTES))]) }
}

export function wireOf(stored: Uint8Array): Uint8Array {
  return stored.subarray(0, -CHECK_BYTES)
}

export function recall(key: string, stored: Uint8Array): Verified | undefined {
  const wire = wireOf(stored)
  const id = statementId(wire)
  for (let at = 0; at < CHECK_BYTES; at++)
    if (stored[wire.length + at] !== id.charCodeAt(at)) return undefined
  const statement = recallStatement(wire, id)
  return statement?.key === key ? statement : undefined
}
