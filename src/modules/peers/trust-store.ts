import { KithError } from '../../base/errors.js'
import { HOUR_MS, MINUTE_MS } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { mayBecome, TOFU_MS, type PeerState } from '../../core/peer-state.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { PeerRecord } from '../../store/record-schemas.js'
import { Records } from '../../store/records.js'
import type { Context } from '../../kernel/context.js'
import { Signal } from '../../kernel/events.js'

const NEXT_STEP: Partial<Record<PeerState, string>> = {
  tofu: 'check its key and vouch for it first, with "kith add NAME KEY"',
  blocked: 'run "kith unblock" on it first',
}

/**
 * The state that this node gives each peer: unknown, trusted on first use (`tofu`), verified, pinned or
 * blocked. It is never gossiped. A state gives the peer's own name no confidence: only vouches and the team
 * do that.
 */
export class TrustStore {
  /** A key's state may have changed. */
  readonly changed: Signal<KeyId>
  readonly #records: Records<'peers'>

  constructor(private readonly context: Context) {
    this.#records = new Records(context.store, 'peers')
    this.changed = new Signal(context.logger)
  }

  start(): void {
    this.context.scheduler.add('tofu', HOUR_MS, () => this.#pruneExpired())
  }

  load(): Promise<void> {
    return this.#records.load()
  }

  /** Trust on first use that has run out reads as absent, whether or not it has been pruned. */
  get(key: KeyId): PeerRecord | undefined {
    const record = this.#records.get(key)
    return record && this.#isExpired(record) ? whatOutlivesForgetting(record) : record
  }

  stateOf(key: KeyId): PeerState {
    return this.get(key)?.state ?? 'unknown'
  }

  entries(): [KeyId, PeerRecord][] {
    return this.#records.entries().flatMap(([key]): [KeyId, PeerRecord][] => {
      const record = this.get(key)
      return record ? [[key, record]] : []
    })
  }

  /** Throws unless the key may go from its present state to this one. */
  requireTransition(key: KeyId, state: PeerState): void {
    const from = this.stateOf(key)
    if (mayBecome(from, state)) return
    throw new KithError('BAD_TRANSITION', {
      message: `${keyText(key)} is ${from === 'tofu' ? 'trusted only on first use' : from}, so it cannot become ${state}`,
      hint: NEXT_STEP[from] ?? 'use "kith forget" to drop what is known of it',
    })
  }

  async setState(key: KeyId, state: PeerState, name?: string): Promise<void> {
    this.requireTransition(key, state)
    const record = this.get(key)
    if (record?.state === state) return
    const nowMs = this.context.clock.now()
    await this.#put(key, {
      ...record,
      state,
      name: name ?? record?.name,
      firstSeenMs: record?.firstSeenMs ?? nowMs,
      expiresAtMs: state === 'tofu' ? this.context.expiryClock.now() + TOFU_MS : undefined,
      wasBlocked: state === 'blocked' || record?.wasBlocked,
    })
  }

  /** Records that an admitted peer is connected now. It writes at most once a minute. */
  async see(key: KeyId, name: string | undefined): Promise<void> {
    const record = this.get(key)
    const nowMs = this.context.clock.now()
    if (Math.abs(nowMs - (record?.lastSeenMs ?? -Infinity)) < MINUTE_MS) return
    const firstSeenMs = record?.firstSeenMs ?? nowMs
    await this.#put(key, {
      state: 'unknown',
      ...record,
      name: record?.name ?? name,
      firstSeenMs,
      lastSeenMs: nowMs,
    })
  }

  async setAlias(key: KeyId, alias: string | undefined): Promise<void> {
    await this.#put(key, { state: 'unknown', ...this.get(key), alias })
  }

  /** Says whether there was anything to forget. */
  async forget(key: KeyId): Promise<boolean> {
    const record = this.get(key)
    if (record) await this.#put(key, whatOutlivesForgetting(record))
    return record !== undefined
  }

  /** Adds records for keys that have none, in one write. */
  async adopt(records: readonly (readonly [KeyId, PeerRecord])[]): Promise<void> {
    await this.#records.setMany(records)
    for (const [key, { state }] of records) this.#announce(key, 'unknown', state)
  }

  async #put(key: KeyId, record: PeerRecord | undefined): Promise<void> {
    const previous = this.#records.get(key)?.state ?? 'unknown'
    const state = record?.state ?? 'unknown'
    try {
      await this.#records.set(key, record)
    } catch (error) {
      // Listeners may have read the new state while it was being written, so have them look again.
      this.changed.emit(key)
      throw error
    }
    this.#announce(key, previous, state)
  }

  #announce(key: KeyId, previous: PeerState, state: PeerState): void {
    if (previous === state) return
    this.changed.emit(key)
    this.context.events.emit({ event: 'trust', key: keyText(key), state, previous })
  }

  #isExpired({ state, expiresAtMs = 0 }: PeerRecord): boolean {
    return state === 'tofu' && expiresAtMs <= this.context.expiryClock.now()
  }

  async #pruneExpired(): Promise<void> {
    // A peer that was admitted for its confidence has a record only to say when it was seen.
    const isStale = ({ state, alias, wasBlocked, lastSeenMs = 0 }: PeerRecord): boolean =>
      state === 'unknown' &&
      alias === undefined &&
      !wasBlocked &&
      lastSeenMs + TOFU_MS <= this.context.clock.now()
    const stale = this.#records.entries().filter(([, record]) => this.#isExpired(record) || isStale(record))
    await Promise.all(stale.map(([key, record]) => this.#put(key, whatOutlivesForgetting(record))))
  }
}

/** When a record is forgotten or expires, only the fact of a past block stays. */
function whatOutlivesForgetting({ wasBlocked }: PeerRecord): PeerRecord | undefined {
  return wasBlocked ? { state: 'unknown', wasBlocked } : undefined
}
