const NONE: ReadonlySet<never> = new Set()

/** A map from a key to a set of values, which holds no empty sets. */
export class MultiMap<K, V> {
  readonly #sets = new Map<K, Set<V>>()

  /** How many keys it has. */
  get size(): number {
    return this.#sets.size
  }

  get(key: K): ReadonlySet<V> {
    return this.#sets.get(key) ?? NONE
  }

  has(key: K): boolean {
    return this.#sets.has(key)
  }

  keys(): IterableIterator<K> {
    return this.#sets.keys()
  }

  add(key: K, value: V): void {
    const set = this.#sets.get(key)
    if (set) set.add(value)
    else this.#sets.set(key, new Set([value]))
  }

  delete(key: K, value: V): void {
    const set = this.#sets.get(key)
    if (set?.delete(value) && set.size === 0) this.#sets.delete(key)
  }

  /** Adds or deletes, so that one piece of code can both make and undo an entry. */
  toggle(key: K, value: V, present: boolean): void {
    if (present) this.add(key, value)
    else this.delete(key, value)
  }
}
