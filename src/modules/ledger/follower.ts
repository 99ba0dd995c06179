import type { Keyring } from '../../core/keyring/keyring.js'
import type { KeyId } from '../../core/keys.js'
import type { StoredStatement } from './stored-statement.js'

/**
 * Which statements to keep although their issuers may be outside the web of trust. In practice, the team's.
 */
export interface Retention {
  /** Changes whenever more statements may have become worth keeping, so that they are fetched again. */
  readonly version: string
  /** Whether this issuer is not to be counted as a stranger. */
  includes(issuer: KeyId): boolean
  /** Whether the statement in this slot is exempt from the storage limits, and from eviction. */
  protects(slot: string, issuer: KeyId): boolean
}

/**
 * State that a higher module works out from the statements, and that must never lag behind them.
 * The ledger calls it within each write, before anyone else hears of that write.
 */
export interface Follower {
  readonly retention: Retention
  /**
   * A statement has been put in its slot, or taken out of it. A start may leave out vouches and withdrawals:
   * ask the keyring for those.
   */
  notice(statement: StoredStatement, isPresent: boolean): void
  /** Adds to the keyring what the statements imply beyond vouches. It is called before every use. */
  amend(keyring: Keyring, nowMs: number): void
  /** Stores whatever follows from the statements just written. Nothing is evicted until it has. */
  settle(): Promise<void>
}
