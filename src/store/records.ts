import { recordName } from './faults.js'
import { readRecord } from './read-record.js'
import type { KeyIn, ValueIn } from './record-schemas.js'
import type { Change, Store } from './store.js'
import type { RecordTable } from './tables.js'

/** A small table of JSON records, all kept in memory and written through to the store. */
export class Records<T extends RecordTable> {
  readonly #values = new Map<KeyIn<T>, ValueIn<T>>()
  readonly #store: Store
  readonly #table: T

  constructor(store: Store, table: T) {
    this.#store = store
    this.#table = table
  }

  /** Fails with DAMAGED if a record does not fit its schema: it may be a block, so it cannot be skipped. */
  load(): Promise<void> {
    return this.#store.scan(this.#table, (key, bytes) => {
      const read = readRecord(this.#table, key, bytes)
      if (read.fault !== undefined)
        throw this.#store.damaged(`${recordName({ table: this.#table, key })} ${read.fault}`)
      this.#values.set(key as KeyIn<T>, read.value as ValueIn<T>)
    })
  }

  get size(): number {
    return this.#values.size
  }

  get<K extends KeyIn<T>>(key: K): ValueIn<T, K> | undefined {
    return this.#values.get(key) as ValueIn<T, K> | undefined
  }

  entries(): [KeyIn<T>, ValueIn<T>][] {
    return [...this.#values]
  }

  /** Sets a record, or deletes it. Readers see it at once; if the write fails, it is taken back. `also` goes in the same write. */
  set<K extends KeyIn<T>>(
    key: K,
    value: ValueIn<T, K> | undefined,
    also: readonly Change[] = [],
  ): Promise<void> {
    return this.setMany([[key, value]], also)
  }

  async setMany<K extends KeyIn<T>>(
    updates: readonly (readonly [K, ValueIn<T, K> | undefined])[],
    also: readonly Change[] = [],
  ): Promise<void> {
    const before = updates.map(([key]) => this.get(key))
    for (const [key, value] of updates) this.remember(key, value)
    try {
      await this.#store.write([...updates.map(([key, value]) => this.changeFor(key, value)), ...also])
    } catch (error) {
      updates.forEach(([key, value], i) => {
        if (this.#values.get(key) === value) this.remember(key, before[i])
      })
      throw error
    }
  }

  async deleteWhere(
    isStale: (value: ValueIn<T>, key: KeyIn<T>) => boolean,
  ): Promise<[KeyIn<T>, ValueIn<T>][]> {
    const stale = this.entries().filter(([key, value]) => isStale(value, key))
    await this.setMany(stale.map(([key]) => [key, undefined]))
    return stale
  }

  /** For a record that must reach the disk in one write with other things. Once it has, call `remember`. */
  changeFor<K extends KeyIn<T>>(key: K, value: ValueIn<T, K> | undefined): Change {
    return {
      table: this.#table,
      key,
      value: value === undefined ? undefined : Buffer.from(JSON.stringify(value)),
    }
  }

  /** Sets or deletes a record in memory only. */
  remember<K extends KeyIn<T>>(key: K, value: ValueIn<T, K> | undefined): void {
    if (value === undefined) this.#values.delete(key)
    else this.#values.set(key, value)
  }
}
