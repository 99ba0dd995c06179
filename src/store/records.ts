import { view } from '../base/bytes.js'
import type { Change, Store, Table } from './store.js'

/** A small table of JSON records, all kept in memory and written through to the store. */
export class Records<K extends string, V> {
  readonly #values = new Map<K, V>()
  readonly #store: Store
  readonly #table: Table

  constructor(store: Store, table: Table) {
    this.#store = store
    this.#table = table
  }

  load(): Promise<void> {
    return this.#store.scan(this.#table, (key, value) => {
      this.#values.set(key as K, JSON.parse(view(value).toString()) as V)
    })
  }

  get size(): number {
    return this.#values.size
  }

  get(key: K): V | undefined {
    return this.#values.get(key)
  }

  entries(): [K, V][] {
    return [...this.#values]
  }

  /** Sets a record, or deletes it. Readers see it at once; if the write fails, it is taken back. */
  set(key: K, value: V | undefined, also: readonly Change[] = []): Promise<void> {
    return this.setMany([[key, value]], also)
  }

  async setMany(
    updates: readonly (readonly [K, V | undefined])[],
    also: readonly Change[] = [],
  ): Promise<void> {
    const before = updates.map(([key]) => this.#values.get(key))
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

  async deleteWhere(isStale: (value: V, key: K) => boolean): Promise<[K, V][]> {
    const stale = this.entries().filter(([key, value]) => isStale(value, key))
    await this.setMany(stale.map(([key]) => [key, undefined]))
    return stale
  }

  /** With `remember`, for a record that must reach the disk in one write with other things. */
  changeFor(key: K, value: V | undefined): Change {
    return {
      table: this.#table,
      key,
      value: value === undefined ? undefined : Buffer.from(JSON.stringify(value)),
    }
  }

  remember(key: K, value: V | undefined): void {
    if (value === undefined) this.#values.delete(key)
    else this.#values.set(key, value)
  }
}
