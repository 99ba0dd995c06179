import { KithError } from '../base/errors.js'
import type { KeyId } from '../core/keys.js'
import { Records } from '../store/records.js'
import type { Change, Store } from '../store/store.js'

/** What `restore` writes into a store, to start the hold. */
export const START_HOLD: Change = { table: 'hold', key: 'restored', value: Buffer.from('true') }
export const END_HOLD: Change = { ...START_HOLD, value: undefined }
/** What `rebuild` writes as well, when statements may have been lost. */
export const GAPS: Change = { ...START_HOLD, key: 'gaps' }

/**
 * Keeps a node on "hold" after a restore or a rebuild, until it has synced with a peer that it can rely on.
 *
 * A home restored from a backup does not know who has been removed since. So while held it writes no managed
 * file, and signs nothing that is based on its old state. A store that was rebuilt with gaps may have a
 * vouch and lack its revocation, so it answers no lookup either.
 *
 * In a team, the peers to rely on are its admins, and the "sources": those that the node knew as admins or hosts
 * before it first synced. The list is fixed then because any member can make itself a host, even after its removal.
 */
export class RecoveryGate {
  readonly #record: Records<'hold'>

  constructor(store: Store) {
    this.#record = new Records(store, 'hold')
  }

  load(): Promise<void> {
    return this.#record.load()
  }

  /** Whether the node is held. */
  get isOn(): boolean {
    return this.#record.get('restored') === true
  }

  /** Whether it is held because a rebuild may have lost statements. */
  get hasGaps(): boolean {
    return this.#record.get('gaps') === true
  }

  /** Why it is held, as a clause for messages. */
  get reason(): string {
    const past = this.hasGaps ? 'was rebuilt from a damaged store' : 'was restored from a backup'
    return `this home ${past} and has not synced since`
  }

  /** Whether it is held and has no list of sources, as after a rebuild or outside a team. */
  get needsSourceList(): boolean {
    return this.isOn && this.#record.get('sources') === undefined
  }

  /** Stores the list of sources. Undefined, for a node outside a team, means that any peer will do. */
  recordSources(keys: KeyId[] | undefined): Promise<void> {
    return this.#record.set('sources', keys)
  }

  /** Whether a peer is a source, given its present and earlier keys. With no list, every peer is. */
  acceptsAsSource(keys: Iterable<KeyId>): boolean {
    const sources = this.#record.get('sources')
    return !Array.isArray(sources) || [...keys].some((key) => sources.includes(key))
  }

  /** Ends the hold. */
  release(): Promise<void> {
    return this.#record.setMany([
      ['restored', undefined],
      ['gaps', undefined],
      ['sources', undefined],
    ])
  }

  /** Throws if the node is held. `what` names the things refused, in the plural, such as "key files". */
  requireReleased(what: string): void {
    if (!this.isOn) return
    throw new KithError('HELD', {
      message: `${this.reason}, so ${what} are held`,
      hint: 'run the daemon, unlocked, until it has reached an admin, or a host that it knew; if there is none, run "kith resume"',
    })
  }
}
