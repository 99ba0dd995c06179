import { LIMITS } from '../../base/limits.js'
import type { Content, Fact } from '../../core/kinds/content.js'
import type { Facts } from '../../core/keyring/facts.js'
import { isForEveryone } from '../../core/statements/slot.js'
import { recallStatement, statementId, type Verified } from '../../crypto/statements.js'
import type { Change } from '../../store/store.js'
import type { SlotHeader } from '../reconcile/index.js'

/** A statement as it is kept in memory. Its bytes stay on disk. */
export interface StoredStatement<C extends Content = Content> extends SlotHeader, Fact<C> {
  /** What it counts for toward the storage limits. */
  readonly units: number
}

/** `issuer` and `content` may be given as equal ones that share their strings with other statements. */
export function asStored(
  statement: Verified,
  issuer = statement.issuer,
  content = statement.content,
): StoredStatement {
  const { key, id, sequence, wire } = statement
  return { key, id, sequence, issuer, content, units: Math.ceil(wire.length / LIMITS.statementUnitBytes) }
}

/**
 * An equal statement that reuses the strings, for its keys and name, that other vouches already have in
 * memory. Those strings are most of the size of a vouch.
 */
export function sharingText(
  stored: StoredStatement,
  { wordsByIssuer, wordsByKey, wordsByName }: Facts,
): StoredStatement {
  const { key, id, sequence, content, units } = stored
  if (content.type !== 'vouch') return stored
  const issuer = wordsByIssuer.first(stored.issuer)?.issuer ?? stored.issuer
  const like = wordsByKey.first(content.key)?.content ?? content
  const name =
    like.name === content.name ? like.name : (wordsByName.first(content.name)?.content ?? content).name
  const { type, trust, uses, expiresAt } = content
  return { key, id, sequence, issuer, content: { type, name, key: like.key, trust, uses, expiresAt }, units }
}

// Signatures are not checked again at each start, and LevelDB does not verify its checksums when it reads. So
// each statement is stored with the first bytes of its hash, and a damaged one is noticed.
export const CHECK_BYTES = 8

export const tableFor = (key: string): 'statements' | 'confirmations' =>
  isForEveryone({ key }) ? 'statements' : 'confirmations'

/** The change that writes a statement to the store. */
export function storing({ key, id, wire }: Verified): Change {
  const value = Buffer.allocUnsafe(wire.length + CHECK_BYTES)
  value.set(wire)
  for (let at = 0; at < CHECK_BYTES; at++) value[wire.length + at] = id.charCodeAt(at)
  return { table: tableFor(key), key, value }
}

export function wireOf(stored: Uint8Array): Uint8Array {
  return stored.subarray(0, -CHECK_BYTES)
}

/** Reads a statement back from the store. Undefined if it is damaged, or filed in the wrong slot. */
export function recall(key: string, stored: Uint8Array): Verified | undefined {
  const wire = wireOf(stored)
  const id = statementId(wire)
  for (let at = 0; at < CHECK_BYTES; at++)
    if (stored[wire.length + at] !== id.charCodeAt(at)) return undefined
  return recallIn(key, wire, id)
}

/** The same for a statement whose id has been checked already. */
export function recallIn(key: string, wire: Uint8Array, id: string): Verified | undefined {
  const statement = recallStatement(wire, id)
  return statement?.key === key ? statement : undefined
}
