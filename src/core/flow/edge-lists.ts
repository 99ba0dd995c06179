import { CAPACITY, TRUST_LEVELS, type Trust } from '../trust.js'
import { withRoom } from './arrays.js'

// An entry packs the key at the far end of an edge with the edge's trust.
const TRUST_BITS = 3
const TRUST_MASK = (1 << TRUST_BITS) - 1
const CAPACITIES = Uint8Array.from(TRUST_LEVELS, (trust) => CAPACITY[trust])
const ULTIMATE = TRUST_LEVELS.indexOf('ultimate')

export const NO_ENTRY = -1

export const entryFor = (key: number, trust: Trust): number =>
  (key << TRUST_BITS) | TRUST_LEVELS.indexOf(trust)
export const farEndOf = (entry: number): number => entry >> TRUST_BITS
export const capacityOf = (entry: number): number =>
  entry === NO_ENTRY ? 0 : CAPACITIES[entry & TRUST_MASK]!
export const lengthOf = (entry: number): number => ((entry & TRUST_MASK) === ULTIMATE ? 0 : 1)

/** One sorted list of edges for each key, all in one array, so that a search reads memory in runs. */
export class EdgeLists {
  entries = new Int32Array(0)
  start = new Int32Array(0)
  count = new Int32Array(0)
  private room = new Int32Array(0)
  private used = 0

  makeRoomFor(keys: number): void {
    this.start = withRoom(this.start, keys)
    this.count = withRoom(this.count, keys)
    this.room = withRoom(this.room, keys)
  }

  /** One key's entries, as a view that is valid until the next change to any list. */
  of(owner: number): Int32Array {
    return this.entries.subarray(this.start[owner], this.endOf(owner))
  }

  endOf(owner: number): number {
    return this.start[owner]! + this.count[owner]!
  }

  find(owner: number, farEnd: number): number {
    const at = this.placeOf(owner, farEnd)
    return this.isAt(owner, at, farEnd) ? this.entries[at]! : NO_ENTRY
  }

  /** Adds an entry, or replaces the one with the same far end. */
  put(owner: number, entry: number): void {
    if (this.count[owner] === this.room[owner]) this.enlarge(owner)
    const at = this.placeOf(owner, farEndOf(entry))
    if (!this.isAt(owner, at, farEndOf(entry))) {
      const end = this.endOf(owner)
      if (at < end) this.entries.copyWithin(at + 1, at, end)
      this.count[owner]!++
    }
    this.entries[at] = entry
  }

  /** Gives a key that has no entry all of these. Of two with the same far end, the one with more trust is kept. */
  begin(owner: number, given: readonly number[]): void {
    this.entries = withRoom(this.entries, this.used + given.length)
    const { entries, used } = this
    entries.set(given, used)
    entries.subarray(used, used + given.length).sort()
    let end = used
    for (let at = used; at < used + given.length; at++) {
      if (end > used && farEndOf(entries[end - 1]!) === farEndOf(entries[at]!)) end--
      entries[end++] = entries[at]!
    }
    this.start[owner] = used
    this.count[owner] = this.room[owner] = end - used
    this.used = end
  }

  /** Makes these lists, which must be empty, the same edges as `other` seen from their far ends. */
  mirror(other: EdgeLists): void {
    const { start, count, room } = this
    for (let owner = 0; owner < other.count.length; owner++)
      for (let at = other.start[owner]!; at < other.endOf(owner); at++) room[farEndOf(other.entries[at]!)]!++
    for (let owner = 0; owner < room.length; owner++) {
      start[owner] = this.used
      this.used += room[owner]!
    }
    this.entries = new Int32Array(other.entries.length)
    for (let owner = 0; owner < other.count.length; owner++) {
      for (let at = other.start[owner]!; at < other.endOf(owner); at++) {
        const entry = other.entries[at]!
        const farEnd = farEndOf(entry)
        this.entries[start[farEnd]! + count[farEnd]!++] = (owner << TRUST_BITS) | (entry & TRUST_MASK)
      }
    }
  }

  remove(owner: number, farEnd: number): void {
    const at = this.placeOf(owner, farEnd)
    if (!this.isAt(owner, at, farEnd)) return
    this.entries.copyWithin(at, at + 1, this.endOf(owner))
    this.count[owner]!--
  }

  private isAt(owner: number, at: number, farEnd: number): boolean {
    return at < this.endOf(owner) && farEndOf(this.entries[at]!) === farEnd
  }

  private placeOf(owner: number, farEnd: number): number {
    let low = this.start[owner]!
    let high = this.endOf(owner)
    while (low < high) {
      const middle = (low + high) >>> 1
      if (farEndOf(this.entries[middle]!) < farEnd) low = middle + 1
      else high = middle
    }
    return low
  }

  private enlarge(owner: number): void {
    const room = Math.max(4, 2 * this.count[owner]!)
    if (this.used + room > this.entries.length) this.compact(room)
    this.entries.copyWithin(this.used, this.start[owner]!, this.endOf(owner))
    this.start[owner] = this.used
    this.room[owner] = room
    this.used += room
  }

  /** Moves to an array sized for what is in use now, which frees the gaps that moved and emptied lists left. */
  private compact(extra: number): void {
    const { entries, start, count, room } = this
    let needed = extra
    for (let owner = 0; owner < count.length; owner++) {
      room[owner] = Math.min(room[owner]!, 2 * count[owner]!)
      needed += room[owner]!
    }
    // Compacting takes a pass over every key. One extra place for each key makes it rare enough, even with
    // few edges.
    this.entries = new Int32Array(2 * needed + count.length)
    this.used = 0
    for (let owner = 0; owner < count.length; owner++) {
      for (let i = 0; i < count[owner]!; i++) this.entries[this.used + i] = entries[start[owner]! + i]!
      start[owner] = this.used
      this.used += room[owner]!
    }
  }
}
