import { inBackground, inSlices } from '../../base/async.js'
import { fromBinary, toHex } from '../../base/bytes.js'
import { prefixOf, prefixOfClass, type Prefix } from './nibbles.js'
import {
  Branch,
  branchOf,
  Bucket,
  collect,
  find,
  hashOf,
  insert,
  joined,
  narrow,
  remove,
  trieOf,
  unhashed,
} from './trie.js'
import type { SlotHeader, SortedEntries, Trie } from './trie.js'

export type { SlotHeader, SortedEntries }

/** A hash is cut to this length for comparing. Finding two sets that share one still takes 2^96 hashes. */
export const FINGERPRINT_BYTES = 24

const ITERATION_BATCH = 256

/** What one node has in a range. */
export interface Summary {
  readonly prefix: Prefix
  readonly count: number
  readonly fingerprint: string
}

function summaryOf(prefix: Prefix, node: Trie<SlotHeader>): Summary {
  return { prefix, count: node.count, fingerprint: hashOf(node).slice(0, FINGERPRINT_BYTES) }
}

/** A sorted map from slot keys to entries, which can give the fingerprint of any range cheaply. */
export class SlotIndex<E extends SlotHeader> {
  #root: Trie<E> = new Bucket<E>([])

  get size(): number {
    return this.#root.count
  }

  get(key: string): E | undefined {
    return find(this.#root, key)
  }

  /** Replaces whatever is in the slot: the caller decides who wins. */
  set(entry: E): void {
    this.#root = insert(this.#root, entry, 0)
  }

  /** Fills an empty index. It keeps `entries`, and asks for each entry again whenever it needs it. */
  fill(entries: SortedEntries<E>): void {
    if (this.size > 0) throw new Error('only an empty index can be filled')
    this.#root = trieOf(entries, 0, entries.length)
  }

  delete(key: string): void {
    if (this.get(key)) this.#root = remove(this.#root, key)
  }

  /** A hash of the whole index. Two digests are equal exactly when the keys, sequences and ids are. */
  digest(): string {
    return toHex(fromBinary(hashOf(this.#root)))
  }

  /** The size and the digest that the index would have with only the classes below this one, which is under 16. */
  below(keyClass: number): { count: number; digest: string } {
    const root = joined(Array.from({ length: keyClass }, (_, one) => narrow(this.#root, prefixOfClass(one))))
    return { count: root.count, digest: toHex(fromBinary(hashOf(root))) }
  }

  /**
   * Computes missing hashes a little at a time, so that the next digest or summary does not block the event
   * loop.
   */
  warm(signal?: AbortSignal): Promise<void> {
    return inSlices(unhashed(this.#root), hashOf, signal)
  }

  /** The same, when nobody is waiting for them yet. */
  warmInBackground(signal?: AbortSignal): Promise<void> {
    return inBackground(unhashed(this.#root), hashOf, signal)
  }

  /**
   * The entries whose keys start with these bytes, in key order. The index may change meanwhile: no key
   * comes twice, and none that stays is missed, though an entry may have been replaced or deleted by the
   * time that it comes.
   */
  *entries(prefix = ''): Iterable<E> {
    const range = prefixOf(prefix)
    let batch = this.list([range], ITERATION_BATCH)
    yield* batch
    while (batch.length === ITERATION_BATCH) {
      batch = this.list([range], ITERATION_BATCH, batch.at(-1)?.key)
      yield* batch
    }
  }

  /** The first `limit` entries whose keys are above `after`, in ranges that ascend and do not overlap. */
  list(prefixes: readonly Prefix[], limit: number, after = ''): E[] {
    const found: E[] = []
    for (const prefix of prefixes) {
      if (found.length >= limit) break
      for (const entry of collect(narrow(this.#root, prefix), after, limit - found.length)) found.push(entry)
    }
    return found
  }

  count(prefix: Prefix): number {
    return narrow(this.#root, prefix).count
  }

  summarize(prefix: Prefix): Summary {
    return summaryOf(prefix, narrow(this.#root, prefix))
  }

  /** Divides a range of two or more entries at the first nibble on which they disagree. */
  split(prefix: Prefix): Summary[] {
    const node = narrow(this.#root, prefix)
    const { sample, depth, children } = node instanceof Branch ? node : branchOf(node.entries)
    const stem = prefixOf(sample).slice(0, depth)
    return children.flatMap((child, nibble) => (child ? summaryOf(stem + nibble.toString(16), child) : []))
  }
}
