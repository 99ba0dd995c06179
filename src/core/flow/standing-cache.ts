import { FULL } from '../trust.js'
import { withRoom } from './arrays.js'
import type { Graph } from './graph.js'

/** Asks for each key's standing once, until told to forget it. */
export class StandingCache<K extends string> {
  private values = new Uint8Array(0)
  private serials = new Float64Array(0)

  constructor(
    private readonly graph: Graph<K>,
    private readonly standingOf: (key: K) => number,
  ) {}

  makeRoomFor(keys: number): void {
    this.values = withRoom(this.values, keys)
    this.serials = withRoom(this.serials, keys)
  }

  of(id: number): number {
    const serial = this.graph.serialOf(id)
    if (this.serials[id] !== serial) {
      const standing = this.standingOf(this.graph.keyOf(id))
      // A byte would wrap a negative standing round to a high one. NaN also fails this test.
      this.values[id] = standing > 0 ? Math.min(FULL, Math.floor(standing)) : 0
      this.serials[id] = serial
    }
    return this.values[id]!
  }

  forget(id: number): void {
    if (id < this.serials.length) this.serials[id] = 0
  }
}
