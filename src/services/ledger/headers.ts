import { MultiMap } from '../../base/multimap.js'
import type { KeyId } from '../../core/keys.js'
import { issuerOfSlot } from '../../core/slot.js'
import { Records } from '../../store/records.js'
import type { Change, Store } from '../../store/store.js'
import type { Held } from './held.js'

/** The sequence numbers of evicted statements, kept so that nothing older can take their slots. */
export class EvictedHeaders {
  readonly #slots: Records<string, number>
  /** For an issuer with too many headers to keep, the highest sequence among them. */
  readonly #floors: Records<KeyId, number>

  constructor(
    store: Store,
    private readonly maxSlots: number,
  ) {
    this.#slots = new Records(store, 'evicted')
    this.#floors = new Records(store, 'floors')
  }

  async load(): Promise<void> {
    await Promise.all([this.#slots.load(), this.#floors.load()])
  }

  get size(): number {
    return this.#slots.size + this.#floors.size
  }

  isOlder(key: string, issuer: KeyId, sequence: number): boolean {
    return sequence < (this.#slots.get(key) ?? this.#floors.get(issuer) ?? 0)
  }

  keep({ key, sequence }: Held): Change {
    return note(this.#slots, key, sequence)
  }

  /** Drops the headers of refilled slots and of keys that left the web, and folds the rest to fit. */
  tidy(isHeld: (key: string) => boolean, isNamed: (issuer: KeyId) => boolean): Change[] {
    const changes: Change[] = []
    for (const [issuer] of this.#floors.entries()) {
      if (!isNamed(issuer)) changes.push(note(this.#floors, issuer, undefined))
    }
    const byIssuer = new MultiMap<KeyId, [key: string, sequence: number]>()
    for (const header of this.#slots.entries()) {
      const issuer = issuerOfSlot(header[0])
      if (isNamed(issuer) && !isHeld(header[0])) byIssuer.add(issuer, header)
      else changes.push(note(this.#slots, header[0], undefined))
    }
    if (this.#slots.size <= this.maxSlots) return changes

    for (const issuer of [...byIssuer.keys()].sort((a, b) => byIssuer.get(b).size - byIssuer.get(a).size)) {
      if (this.#slots.size <= this.maxSlots / 2) break
      let floor = this.#floors.get(issuer) ?? 0
      for (const [key, sequence] of byIssuer.get(issuer)) {
        floor = Math.max(floor, sequence)
        changes.push(note(this.#slots, key, undefined))
      }
      changes.push(note(this.#floors, issuer, floor))
    }
    return changes
  }
}

function note<K extends string>(records: Records<K, number>, key: K, sequence: number | undefined): Change {
  records.remember(key, sequence)
  return records.changeFor(key, sequence)
}
