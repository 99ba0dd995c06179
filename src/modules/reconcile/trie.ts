// The tree behind SlotIndex: a Merkle trie that branches on one hex digit of the key at a time. Each node
// caches its hash, and a change clears the hashes on its path.
import { binaryHash } from '../../base/bytes.js'
import { firstDifference, isWithin, nibbleOfKey, nibbleOfPrefix, type Prefix } from './nibbles.js'

/** All that reconciliation knows of a statement: its slot, and enough to tell which of two wins that slot. */
export interface SlotHeader {
  /** Class ‖ issuer ‖ kind ‖ slot length ‖ slot, one character a byte. No key is a prefix of another. */
  readonly key: string
  readonly sequence: number
  /** The statement's SHA-256, one character a byte. */
  readonly id: string
}

/**
 * A set of at most this many entries is always a bucket, and a larger one always a branch. So the shape of
 * the trie, and every hash in it, depends on the entries and not on the order that they came in. This number
 * is part of the protocol.
 */
const BUCKET_ENTRIES = 32

/** Entries in key order, which never change. `entryAt` may make a new object each time. */
export interface SortedEntries<E> {
  readonly length: number
  entryAt(position: number): E
}

/** A leaf. Until its first change it may have no list of its own, and stand for a stretch of a larger one. */
export class Bucket<E extends SlotHeader> {
  hash: string | undefined = undefined

  constructor(
    private source: E[] | SortedEntries<E>,
    private readonly start = 0,
    private readonly end = source.length,
  ) {}

  get count(): number {
    return Array.isArray(this.source) ? this.source.length : this.end - this.start
  }

  /** In key order. */
  get entries(): readonly E[] {
    return this.#list()
  }

  /** The entries, as a list that the caller may change. */
  edit(): E[] {
    this.hash = undefined
    return (this.source = this.#list())
  }

  #list(): E[] {
    const { source } = this
    if (Array.isArray(source)) return source
    const list: E[] = []
    for (let position = this.start; position < this.end; position++) list.push(source.entryAt(position))
    return list
  }
}

/** Has at least two children, none of them empty. */
export class Branch<E extends SlotHeader> {
  hash: string | undefined = undefined
  readonly children = new Array<Trie<E> | undefined>(16).fill(undefined)

  /**
   * @param depth The position of the nibble that picks a child.
   * @param sample A key, perhaps deleted since, that agrees with every key below up to `depth`.
   */
  constructor(
    readonly depth: number,
    readonly sample: string,
    public count: number,
  ) {}
}

export type Trie<E extends SlotHeader> = Bucket<E> | Branch<E>

/** Where `key` is among sorted entries, or would be. */
function positionOf(entries: readonly SlotHeader[], key: string): number {
  let low = 0
  let high = entries.length
  // A peer sends its statements in key order, so a new one mostly belongs at the end.
  if (high === 0 || (entries[high - 1] as SlotHeader).key < key) return high
  while (low < high) {
    const middle = (low + high) >> 1
    if ((entries[middle] as SlotHeader).key < key) low = middle + 1
    else high = middle
  }
  return low
}

export function find<E extends SlotHeader>(root: Trie<E>, key: string): E | undefined {
  let node: Trie<E> | undefined = root
  while (node instanceof Branch) node = node.children[nibbleOfKey(key, node.depth)]
  const entries = node?.entries
  const entry = entries?.[positionOf(entries, key)]
  return entry?.key === key ? entry : undefined
}

/** Divides two or more sorted entries at the first nibble on which they disagree. */
export function branchOf<E extends SlotHeader>(entries: readonly E[]): Branch<E> {
  const first = (entries[0] as E).key
  const last = (entries.at(-1) as E).key
  const branch = new Branch<E>(firstDifference(first, last, 0, first.length * 2), first, entries.length)
  let start = 0
  for (let end = 1; end <= entries.length; end++) {
    const nibble = nibbleOfKey((entries[start] as E).key, branch.depth)
    const next = entries[end]
    if (next && nibbleOfKey(next.key, branch.depth) === nibble) continue
    branch.children[nibble] = new Bucket(entries.slice(start, end))
    start = end
  }
  return branch
}

/** The trie of a stretch of sorted entries. It is the one that inserting each would give. */
export function trieOf<E extends SlotHeader>(entries: SortedEntries<E>, start: number, end: number): Trie<E> {
  if (end - start <= BUCKET_ENTRIES) return new Bucket(entries, start, end)
  const keyAt = (position: number): string => entries.entryAt(position).key
  const first = keyAt(start)
  const branch = new Branch<E>(
    firstDifference(first, keyAt(end - 1), 0, first.length * 2),
    first,
    end - start,
  )
  for (let from = start; from < end;) {
    const nibble = nibbleOfKey(keyAt(from), branch.depth)
    let low = from + 1
    for (let high = end; low < high;) {
      const middle = (low + high) >> 1
      if (nibbleOfKey(keyAt(middle), branch.depth) === nibble) low = middle + 1
      else high = middle
    }
    branch.children[nibble] = trieOf(entries, from, low)
    from = low
  }
  return branch
}

/**
 * Adds or replaces an entry. Returns the node that takes the place of `node`.
 * @param agreed How many leading nibbles the key is already known to share with those under `node`.
 */
export function insert<E extends SlotHeader>(node: Trie<E> | undefined, entry: E, agreed: number): Trie<E> {
  if (!node) return new Bucket([entry])
  if (node instanceof Bucket) return insertInBucket(node, entry)

  const depth = firstDifference(entry.key, node.sample, agreed, node.depth)
  const nibble = nibbleOfKey(entry.key, depth)
  if (depth < node.depth) {
    const fork = new Branch<E>(depth, node.sample, node.count + 1)
    fork.children[nibbleOfKey(node.sample, depth)] = node
    fork.children[nibble] = new Bucket([entry])
    return fork
  }
  const before = node.children[nibble]?.count ?? 0
  const child = insert(node.children[nibble], entry, depth + 1)
  node.children[nibble] = child
  node.count += child.count - before
  node.hash = undefined
  return node
}

function insertInBucket<E extends SlotHeader>(bucket: Bucket<E>, entry: E): Trie<E> {
  const entries = bucket.edit()
  const position = positionOf(entries, entry.key)
  if (position === entries.length) entries.push(entry)
  else entries.splice(position, entries[position]?.key === entry.key ? 1 : 0, entry)
  return entries.length > BUCKET_ENTRIES ? branchOf(entries) : bucket
}

/** Removes `key`, which must be under `node`. Returns the node that takes the place of `node`. */
export function remove<E extends SlotHeader>(node: Trie<E>, key: string): Trie<E> {
  if (node instanceof Bucket) {
    const entries = node.edit()
    entries.splice(positionOf(entries, key), 1)
    return node
  }
  node.hash = undefined
  const nibble = nibbleOfKey(key, node.depth)
  const child = remove(node.children[nibble] as Trie<E>, key)
  node.children[nibble] = child.count > 0 ? child : undefined
  node.count--
  if (node.count <= BUCKET_ENTRIES) return new Bucket(collect(node, '', BUCKET_ENTRIES))
  return node.children.find((other) => other?.count === node.count) ?? node
}

/** The trie of the entries in a range. It shares nodes with `root`, so use it before the next change. */
export function narrow<E extends SlotHeader>(root: Trie<E>, prefix: Prefix): Trie<E> {
  let node: Trie<E> | undefined = root
  while (node instanceof Branch && node.depth < prefix.length) {
    node = node.children[nibbleOfPrefix(prefix, node.depth)]
  }
  if (!node) return new Bucket([])
  if (node instanceof Branch) return isWithin(node.sample, prefix) ? node : new Bucket([])
  const within = node.entries.filter((entry) => isWithin(entry.key, prefix))
  return within.length === node.count ? node : new Bucket(within)
}

/** One trie for those of classes 0, 1 and so on, up to 16 of them. It shares their nodes. */
export function joined<E extends SlotHeader>(classes: readonly Trie<E>[]): Trie<E> {
  const count = classes.reduce((sum, one) => sum + one.count, 0)
  if (count <= BUCKET_ENTRIES) return new Bucket(classes.flatMap((one) => collect(one, '', count)))
  const root = new Branch<E>(1, '\0', count)
  for (const [keyClass, one] of classes.entries()) if (one.count > 0) root.children[keyClass] = one
  return classes.find((one) => one.count === count) ?? root
}

/** The first `limit` entries whose keys are above `after`. */
export function collect<E extends SlotHeader>(root: Trie<E>, after: string, limit: number): E[] {
  const found: E[] = []
  const visit = (node: Trie<E> | undefined, floor: string): void => {
    if (!node || found.length >= limit) return
    if (node instanceof Bucket) {
      for (const entry of node.entries)
        if (found.length < limit && (floor === '' || entry.key > floor)) found.push(entry)
    } else if (floor !== '' && firstDifference(floor, node.sample, 0, node.depth) === node.depth) {
      const first = nibbleOfKey(floor, node.depth)
      visit(node.children[first], floor)
      for (const child of node.children.slice(first + 1)) visit(child, '')
    } else if (node.sample > floor) {
      for (const child of node.children) visit(child, '')
    }
  }
  visit(root, after)
  return found
}

/** The node's Merkle hash, one character a byte, by the rule in docs/protocol.md. */
export function hashOf(node: Trie<SlotHeader>): string {
  node.hash ??= binaryHash(node instanceof Bucket ? bucketBytes(node) : branchBytes(node))
  return node.hash
}

/** Each branch whose hash is not known, after those below it. The trie may change meanwhile. */
export function* unhashed(node: Trie<SlotHeader> | undefined): Generator<Trie<SlotHeader>> {
  if (!(node instanceof Branch) || node.hash !== undefined) return
  for (const child of node.children) yield* unhashed(child)
  yield node
}

function branchBytes({ children }: Branch<SlotHeader>): Buffer {
  return Buffer.from(`\x01${children.map((child) => (child ? hashOf(child) : '')).join('')}`, 'latin1')
}

/** Room for a full bucket: a key's length is one byte, a sequence eight, and an id 32. */
const scratch = Buffer.alloc(1 + BUCKET_ENTRIES * (1 + 255 + 8 + 32))

/** The next call overwrites them. */
function bucketBytes({ entries }: Bucket<SlotHeader>): Buffer {
  let at = 1
  for (const entry of entries) at = writeHeader(entry, scratch, at)
  return scratch.subarray(0, at)
}

/** Writes an entry as it is hashed, and says where it ends. */
function writeHeader({ key, sequence, id }: SlotHeader, bytes: Buffer, start: number): number {
  let at = bytes.writeUInt8(key.length, start)
  for (let i = 0; i < key.length; i++) bytes[at++] = key.charCodeAt(i)
  at = bytes.writeUInt32BE(Math.floor(sequence / 2 ** 32), at)
  at = bytes.writeUInt32BE(sequence >>> 0, at)
  for (let i = 0; i < id.length; i++) bytes[at++] = id.charCodeAt(i)
  return at
}
