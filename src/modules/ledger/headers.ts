import { fromBinary, toHex } from '../../base/bytes.js'
import { MultiMap } from '../../base/multimap.js'
import type { KeyId } from '../../core/keys.js'
import { issuerOfSlot } from '../../core/statements/slot.js'
import type { Header, KeyIn, ValueIn } from '../../store/record-schemas.js'
import { Records } from '../../store/records.js'
import type { Change, Store } from '../../store/store.js'
import type { StoredStatement } from './stored-statement.js'

/** The sequences and ids of evicted statements, kept so that nothing older can take their slots. */
export class EvictedHeaders {
  readonly #slots: Records<'evicted'>
  /** For an issuer with too many headers to keep, the highest sequence among them. */
  readonly #floors: Records<'floors'>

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

  /** Whether a statement loses to one that was evicted. Without its id, a tie does not. */
  isOlder(key: string, issuer: KeyId, sequence: number, id?: string): boolean {
    const header = this.#slots.get(key)
    if (!header) return sequence <= (this.#floors.get(issuer) ?? -1)
    return sequence === header[0] && id !== undefined
      ? toHex(fromBinary(id)) > header[1]
      : sequence < header[0]
  }

  sequenceIn(key: string): number | undefined {
    return this.#slots.get(key)?.[0]
  }

  keep({ key, sequence, id }: StoredStatement): Change {
    return note(this.#slots, key, [sequence, toHex(fromBinary(id))])
  }

  /** Drops the headers of refilled slots and of keys that left the web, and folds the rest to fit. */
  tidy(isHeld: (key: string) => boolean, isNamed: (issuer: KeyId) => boolean): Change[] {
    const changes: Change[] = []
    for (const [issuer] of this.#floors.entries()) {
      if (!isNamed(issuer)) changes.push(note(this.#floors, issuer, undefined))
    }
    const byIssuer = new MultiMap<KeyId, [key: string, header: Header]>()
    for (const header of this.#slots.entries()) {
      const issuer = issuerOfSlot(header[0])
      if (isNamed(issuer) && !isHeld(header[0])) byIssuer.add(issuer, header)
      else changes.push(note(this.#slots, header[0], undefined))
    }
    if (this.#slots.size <= this.maxSlots) return changes

    for (const issuer of [...byIssuer.keys()].sort((a, b) => byIssuer.get(b).size - byIssuer.get(a).size)) {
      if (this.#slots.size <= this.maxSlots / 2) break
      let floor = this.#floors.get(issuer) ?? 0
      for (const [key, [sequence]] of byIssuer.get(issuer)) {
        floor = Math.max(floor, sequence)
        changes.push(note(this.#slots, key, undefined))
      }
      changes.push(note(this.#floors, issuer, floor))
    }
    return changes
  }
}

function note<T extends 'evicted' | 'floors'>(
  records: Records<T>,
  key: KeyIn<T>,
  value: ValueIn<T> | undefined,
): Change {
  records.remember(key, value)
  return records.changeFor(key, value)
}
