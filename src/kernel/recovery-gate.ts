import { KithError } from '../base/errors.js'
import type { KeyId } from '../core/keys.js'
import { Records } from '../store/records.js'
import type { Change, Store } from '../store/store.js'

/** What `restore` writes into a store, to start the hold. */
export const START_HOLD: Change = { table: 'hold', key: 'restored', value: Buffer.from('true') }
export const END_HOLD: Change = { ...START_HOLD, value: undefined }
/** What `rebuild` adds when statements may have been lost. */
export const GAPS: Change = { ...START_HOLD, key: 'gaps' }

/**
 * A home that was restored from a backup does not know what has been banned or changed since. Until
 * its first sync it writes no managed file, and signs nothing that would carry old news forward. A store that
 * was rebuilt with gaps may hold a vouch without its revocation, so it answers no lookup either.
 */
export class RecoveryGate {
  readonly #record: Records<'hold'>

  constructor(store: Store) {
    this.#record = new Records(store, 'hold')
  }

  load(): Promise<void> {
    return this.#record.load()
  }

  get isOn(): boolean {
    return this.#record.get('restored') === true
  }

  get hasGaps(): boolean {
    return this.#record.get('gaps') === true
  }

  get reason(): string {
    const past = this.hasGaps ? 'was rebuilt from a damaged store' : 'was restored from a backup'
    return `this home ${past} and has not synced since`
  }

  get needsSourceList(): boolean {
    return this.isOn && this.#record.get('sources') === undefined
  }

  get hasEmptySourceList(): boolean {
    const sources = this.#record.get('sources')
    return Array.isArray(sources) && sources.length === 0
  }

  /** Names the admins and hosts known before any sync. Any member can make itself a host, even after its removal. */
  recordSources(keys: KeyId[] | undefined): Promise<void> {
    return this.#record.set('sources', keys)
  }

  /** `keys` are a peer's, and those that it has rotated from. */
  acceptsAsSource(keys: Iterable<KeyId>): boolean {
    const sources = this.#record.get('sources')
    return !Array.isArray(sources) || [...keys].some((key) => sources.includes(key))
  }

  release(): Promise<void> {
    return this.#record.setMany([
      ['restored', undefined],
      ['gaps', undefined],
      ['sources', undefined],
    ])
  }

  requireReleased(what: string): void {
    if (!this.isOn) return
    throw new KithError('HELD', {
      message: `${this.reason}, so ${what} are held`,
      hint: 'run the daemon until it has reached an admin, or a host that it knew; if there is none, run "kith resume"',
    })
  }
}
