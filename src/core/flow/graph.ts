import type { Numbering } from '../../base/numbering.js'
import type { Trust } from '../trust.js'
import { NOBODY, withRoom } from './arrays.js'
import { ChangeLog } from './change-log.js'
import { capacityOf, EdgeLists, entryFor, farEndOf, lengthOf } from './edge-lists.js'

/**
 * Who relies on whom, and how far. It is the same whoever looks at it. Each key has a number, its id, for as
 * long as an edge mentions it, and after that the number is reused. Only `fill`, `setEdgesInto` and `raiseEdge`
 * are meant for use outside this folder.
 */
export class Graph<K extends string> {
  readonly outgoing = new EdgeLists()
  readonly incoming = new EdgeLists()
  readonly changes = new ChangeLog()
  /** 1 for each id that has ever issued an `ultimate` edge. So a key with a 0 has none. */
  issuedUltimate = new Uint8Array(0)
  private readonly ids = new Map<K, number>()
  private readonly keys: (K | undefined)[] = []
  private readonly freeIds: number[] = []
  private serials = new Float64Array(0)
  private lastSerial = 0

  /**
   * Fills an empty graph. It comes to the same as a `raiseEdge` for each edge that `list` adds. Keys are given
   * by the caller's own numbers, so that each is looked up only once.
   */
  fill(
    keys: Numbering<K>,
    list: (issuer: number, addEdge: (subject: number, trust: Trust) => void) => void,
  ): void {
    const ids = new Int32Array(keys.size).fill(NOBODY)
    const idFor = (key: number): number =>
      ids[key] === NOBODY ? (ids[key] = this.addKey(keys.at(key))) : ids[key]!
    const entries: number[] = []
    const addEdge = (subject: number, trust: Trust): void =>
      void entries.push(entryFor(idFor(subject), trust))
    for (let issuer = 0; issuer < keys.size; issuer++) {
      list(issuer, addEdge)
      if (entries.length === 0) continue
      const from = idFor(issuer)
      this.outgoing.begin(from, entries)
      if (entries.some((entry) => lengthOf(entry) === 0)) this.issuedUltimate[from] = 1
      this.changes.record(
        from,
        entries.some((entry) => capacityOf(entry) > 0),
      )
      entries.length = 0
    }
    this.incoming.mirror(this.outgoing)
  }

  /** Replaces every edge into `subject`, given the highest trust of each issuer. Self-made edges are ignored. */
  setEdgesInto(subject: K, edges: ReadonlyMap<K, Trust>): void {
    const id = this.numberFor(subject)
    for (const entry of this.incoming.of(id).slice().reverse()) {
      if (!edges.has(this.keyOf(farEndOf(entry)))) this.removeEdge(entry, id)
    }
    for (const [issuer, trust] of edges) {
      if (issuer !== subject) this.putEdge(this.numberFor(issuer), id, trust)
    }
    this.releaseIfUnused(id)
  }

  /** Gives the edge between two different keys at least this trust. */
  raiseEdge(issuer: K, subject: K, trust: Trust): void {
    const [from, to] = [this.numberFor(issuer), this.numberFor(subject)]
    // Of two entries for the same key, the one with more trust is the larger number.
    if (entryFor(from, trust) > this.incoming.find(to, from)) this.putEdge(from, to, trust)
  }

  /** Every key's number is below this. */
  get idLimit(): number {
    return this.keys.length
  }

  idOf(key: K): number {
    return this.ids.get(key) ?? NOBODY
  }

  keyOf(id: number): K {
    return this.keys[id]!
  }

  /**
   * Changes each time that this id is given to a key, so that a cache can tell when an id has been reused.
   * Never zero.
   */
  serialOf(id: number): number {
    return this.serials[id]!
  }

  private putEdge(issuer: number, subject: number, trust: Trust): void {
    const before = this.incoming.find(subject, issuer)
    const after = entryFor(issuer, trust)
    if (before === after) return
    if (lengthOf(after) === 0) this.issuedUltimate[issuer] = 1
    this.incoming.put(subject, after)
    this.outgoing.put(issuer, entryFor(subject, trust))
    this.changes.record(issuer, capacityOf(before) > 0 || capacityOf(after) > 0)
  }

  private removeEdge(entry: number, subject: number): void {
    const issuer = farEndOf(entry)
    this.incoming.remove(subject, issuer)
    this.outgoing.remove(issuer, subject)
    this.changes.record(issuer, capacityOf(entry) > 0)
    this.releaseIfUnused(issuer)
  }

  private numberFor(key: K): number {
    return this.ids.get(key) ?? this.addKey(key)
  }

  /** Numbers a key that has no number. */
  private addKey(key: K): number {
    const id = this.freeIds.pop() ?? this.keys.length
    this.ids.set(key, id)
    this.keys[id] = key
    if (id >= this.serials.length) {
      this.serials = withRoom(this.serials, id + 1)
      this.issuedUltimate = withRoom(this.issuedUltimate, this.serials.length)
      for (const table of [this.outgoing, this.incoming, this.changes]) table.makeRoomFor(this.serials.length)
    }
    this.serials[id] = ++this.lastSerial
    return id
  }

  private releaseIfUnused(id: number): void {
    if (this.incoming.count[id]! > 0 || this.outgoing.count[id]! > 0) return
    this.ids.delete(this.keyOf(id))
    this.keys[id] = undefined
    this.freeIds.push(id)
  }
}
