import { fromBinary, toHex } from '../../base/bytes.js'
import { MultiMap } from '../../base/multimap.js'
import type { KeyId } from '../../core/keys.js'
import { issuerOfSlot } from '../../core/statements/slot.js'
import type { Header, KeyIn, ValueIn } from '../../store/record-schemas.js'
import { Records } from '../../store/records.js'
import type { Change, Store } from '../../store/store.js'
import type { StoredStatement } from './stored-statement.js'

/**
 * The sequences and ids of evicted statements, kept so that nothing older can take their slots. Without them,
 * once Ben's withdrawal of a vouch had been evicted, any peer could bring the vouch back.
 */
export class EvictedHeaders {
  readonly #slots: Records<'evicted'>
  /**
   * For an issuer with too many headers to keep, only the highest sequence among them. Any statement of that
   * issuer that is no newer, in a slot with no header, counts as outdated.
   */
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
  isOlder(slot: string, issuer: KeyId, sequence: number, id?: string): boolean {
    const header = this.#slots.get(slot)
    if (!header) return sequence <= (this.#floors.get(issuer) ?? -1)
    return sequence === header[0] && id !== undefined
      ? toHex(fromBinary(id)) > header[1]
      : sequence < header[0]
  }

  sequenceIn(slot: string): number | undefined {
    return this.#slots.get(slot)?.[0]
  }

  keep({ key: slot, sequence, id }: StoredStatement): Change {
    return note(this.#slots, slot, [sequence, toHex(fromBinary(id))])
  }

  /**
   * Drops the headers of slots that have been filled again, and of issuers that this node no longer knows. If
   * too many are left, the issuers with the most have theirs replaced by a floor.
   */
  tidy(isStored: (slot: string) => boolean, isNamed: (issuer: KeyId) => boolean): Change[] {
    const changes: Change[] = []
    for (const [issuer] of this.#floors.entries()) {
      if (!isNamed(issuer)) changes.push(note(this.#floors, issuer, undefined))
    }
    const byIssuer = new MultiMap<KeyId, [slot: string, header: Header]>()
    for (const header of this.#slots.entries()) {
      const issuer = issuerOfSlot(header[0])
      if (isNamed(issuer) && !isStored(header[0])) byIssuer.add(issuer, header)
      else changes.push(note(this.#slots, header[0], undefined))
    }
    if (this.#slots.size <= this.maxSlots) return changes

    for (const issuer of [...byIssuer.keys()].sort((a, b) => byIssuer.get(b).size - byIssuer.get(a).size)) {
      if (this.#slots.size <= this.maxSlots / 2) break
      let floor = this.#floors.get(issuer) ?? 0
      for (const [slot, [sequence]] of byIssuer.get(issuer)) {
        floor = Math.max(floor, sequence)
        changes.push(note(this.#slots, slot, undefined))
      }
      changes.push(note(this.#floors, issuer, floor))
    }
    return changes
  }
}

function note<T extends 'evicted' | 'floors'>(
  records: Records<T>,
  slot: KeyIn<T>,
  value: ValueIn<T> | undefined,
): Change {
  records.remember(slot, value)
  return records.changeFor(slot, value)
}
