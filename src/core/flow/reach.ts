import { FULL, MAX_DISTANCE } from '../trust.js'
import { NOBODY, withRoom } from './arrays.js'
import { capacityOf, farEndOf, lengthOf } from './edge-lists.js'
import type { Graph } from './graph.js'
import type { StandingCache } from './standing-cache.js'

const UNSEEN = 255

function weightAt(distance: number, standing: number): number {
  return Math.min(Math.floor(FULL / Math.max(1, distance)), standing)
}

/** The keys within reach of me, with their distances and weights. A `none` edge leads nowhere. */
export class Reach<K extends string> {
  /** My number, or NOBODY while I vouch for no key. */
  root = NOBODY
  /** Zero for every key that is out of reach. */
  weight = new Uint8Array(0)
  /** 1 for me and the keys that I have vouched for. Nobody else's edges into these count. */
  mine = new Uint8Array(0)
  /** How many edges the survey followed to reach each key, `ultimate` ones included. It only guides searches. */
  hops = new Uint8ClampedArray(0)
  /** How many keys have a weight, and how many edges leave those keys. */
  keyCount = 0
  edgeCount = 0
  private distance = new Uint8Array(0)
  private contacts: Int32Array | undefined

  constructor(
    readonly graph: Graph<K>,
    private readonly standings: StandingCache<K>,
  ) {}

  makeRoomFor(keys: number): void {
    const known = this.distance.length
    this.weight = withRoom(this.weight, keys)
    this.mine = withRoom(this.mine, keys)
    this.hops = withRoom(this.hops, keys)
    this.distance = withRoom(this.distance, keys).fill(UNSEEN, known)
  }

  /** Works out every distance and weight afresh. */
  survey(root: number): void {
    this.root = root
    this.weight.fill(0)
    this.mine.fill(0)
    this.distance.fill(UNSEEN)
    this.contacts = undefined
    this.keyCount = this.edgeCount = 0
    if (root === NOBODY) return

    this.mine[root] = 1
    for (const entry of this.graph.outgoing.of(root)) this.mine[farEndOf(entry)] = 1
    this.distance[root] = this.hops[root] = 0
    for (let distance = 0; distance <= MAX_DISTANCE; distance++) this.weighKeysAt(distance)
  }

  /**
   * Whether a change in the key's standing has changed its weight. A key that the survey never came to is not
   * asked about.
   */
  weightIsStale(id: number): boolean {
    const distance = this.distance[id]!
    if (distance === UNSEEN || id === this.root) return false
    return weightAt(distance, this.standings.of(id)) !== this.weight[id]
  }

  includes(id: number): boolean {
    return id !== NOBODY && this.weight[id]! > 0
  }

  distanceOf(id: number): number | undefined {
    return this.includes(id) ? this.distance[id] : undefined
  }

  /** Of my contacts on a shortest way to the key, the one that sorts first. */
  contactOf(id: number): number {
    if (!this.includes(id)) return NOBODY
    this.contacts ??= this.findContacts()
    return this.contacts[id]!
  }

  /**
   * Gives a weight to each key at this distance, and a distance to those that it vouches for. A key behind an
   * `ultimate` edge is at the same distance, and is weighed in the same pass.
   */
  private weighKeysAt(distance: number): void {
    // Taking the keys in the order of their ids reads the edge lists nearly in the order that they lie in
    // memory.
    const level: number[] = []
    const distances = this.distance
    for (let id = 0; id < distances.length; id++) if (distances[id] === distance) level.push(id)
    for (let i = 0; i < level.length; i++) {
      const id = level[i]!
      const weight = id === this.root ? FULL : weightAt(distance, this.standings.of(id))
      if (weight === 0) continue
      this.weight[id] = weight
      this.keyCount++
      this.edgeCount += this.graph.outgoing.count[id]!
      // Most keys of a large web are at the last distance, from which only an `ultimate` edge leads anywhere.
      if (distance < MAX_DISTANCE || this.graph.issuedUltimate[id] === 1)
        this.offerDistances(id, distance, level)
    }
  }

  private offerDistances(issuer: number, distance: number, level: number[]): void {
    const { outgoing } = this.graph
    const { entries } = outgoing
    const { distance: distances, hops, mine, root } = this
    for (let at = outgoing.start[issuer]!, end = outgoing.endOf(issuer); at < end; at++) {
      const entry = entries[at]!
      const subject = farEndOf(entry)
      const offered = distance + lengthOf(entry)
      if (offered > MAX_DISTANCE || offered >= distances[subject]!) continue
      if (capacityOf(entry) === 0 || (mine[subject] === 1 && issuer !== root)) continue
      distances[subject] = offered
      hops[subject] = hops[issuer]! + 1
      if (offered === distance) level.push(subject)
    }
  }

  private findContacts(): Int32Array {
    const { graph, distance } = this
    const contacts = new Int32Array(graph.idLimit).fill(NOBODY)
    const direct = Array.from(graph.outgoing.of(this.root), farEndOf).filter((id) => this.includes(id))
    for (const contact of direct.sort((a, b) => (graph.keyOf(a) < graph.keyOf(b) ? -1 : 1))) {
      contacts[contact] = contact
      const claimed = [contact]
      for (const issuer of claimed) {
        for (const entry of graph.outgoing.of(issuer)) {
          const subject = farEndOf(entry)
          if (contacts[subject] !== NOBODY || this.mine[subject] === 1 || !this.includes(subject)) continue
          if (capacityOf(entry) === 0 || distance[subject] !== distance[issuer]! + lengthOf(entry)) continue
          contacts[subject] = contact
          claimed.push(subject)
        }
      }
    }
    return contacts
  }
}
