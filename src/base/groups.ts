const NONE: readonly never[] = []

/** Deleting from a list takes as long as the list is, so one longer than this first becomes a set. */
const SHORT = 64

/**
 * Values grouped by key, in the order added. Unlike a `MultiMap` it does not look for repeats, so the
 * caller must add each value only once. In return it mostly keeps plain lists, which take under half of the
 * time and memory of sets.
 */
export class Groups<K, V> {
  readonly #groups = new Map<K, V[] | Set<V>>()

  get(key: K): Iterable<V> {
    return this.#groups.get(key) ?? NONE
  }

  first(key: K): V | undefined {
    const group = this.#groups.get(key)
    return group instanceof Set ? group.values().next().value : group?.[0]
  }

  has(key: K): boolean {
    return this.#groups.has(key)
  }

  keys(): IterableIterator<K> {
    return this.#groups.keys()
  }

  /** Adds the value to its group if `present`, and otherwise deletes it. */
  toggle(key: K, value: V, present: boolean): void {
    const group = this.#groups.get(key)
    if (!present) this.#delete(key, group ?? [], value)
    else if (group === undefined) this.#groups.set(key, [value])
    else if (Array.isArray(group)) group.push(value)
    else group.add(value)
  }

  #delete(key: K, group: V[] | Set<V>, value: V): void {
    const isShort = Array.isArray(group) && group.length <= SHORT
    const rest = isShort
      ? group.filter((other) => other !== value)
      : Array.isArray(group)
        ? new Set(group)
        : group
    if (rest instanceof Set) rest.delete(value)
    if ((rest instanceof Set ? rest.size : rest.length) > 0) this.#groups.set(key, rest)
    else this.#groups.delete(key)
  }
}
