import { FULL } from '../trust.js'
import { NOBODY } from './arrays.js'
import { Cuts } from './cuts.js'
import { decompose, type Path } from './decompose.js'
import type { Reach } from './reach.js'
import { Residual } from './residual.js'
import { Search } from './search.js'
import { shortestRoute } from './shortest-route.js'
import { exitOf } from './steps.js'
import { Trails } from './trails.js'

/**
 * A search is costly if it looks at more than this many times √n edges, where n keys are in reach. In an
 * evenly mixed web, its two ends meet after a small multiple of √n.
 */
const COSTLY_PER_ROOT_OF_KEYS = 3

/**
 * Finds maximum flows, by sending flow along one route after another. The vouchers must be distinct keys
 * within reach, other than me and `without`. Every answer is a flow that was really sent: cuts and trails
 * only save searching.
 */
export class Solver<K extends string> {
  private readonly residual: Residual<K>
  private readonly search: Search<K>
  private readonly cuts = new Cuts()
  private readonly trails = new Trails()
  /** The effort of the costly searches that failed since a cut was last looked for. */
  private wasted = 0

  /** How many edges and gates all searches so far have looked at. */
  effort = 0

  constructor(private readonly reach: Reach<K>) {
    this.residual = new Residual(reach)
    this.search = new Search(this.residual)
  }

  makeRoomFor(keys: number): void {
    for (const part of [this.residual, this.search, this.cuts, this.trails]) part.makeRoomFor(keys)
  }

  /** Forgets the cuts and trails. It must be called after every survey. */
  forget(): void {
    this.cuts.clear()
    this.trails.clear()
    this.wasted = 0
  }

  flowTo(vouchers: readonly number[], without: number): number {
    const total = this.saturate(vouchers, without)
    // Finding a cut takes a pass over the whole network, so it waits until failed searches have cost as much.
    // The extra work then stays in proportion, even if no cut is ever of use.
    if (this.wasted > this.reach.edgeCount) this.learnCut(vouchers)
    return total
  }

  /**
   * Sends the maximum flow a second time, by routes that do not depend on earlier queries, and splits it into
   * paths.
   */
  pathsTo(vouchers: readonly number[], without: number): Path<number>[] {
    const { residual } = this
    const { flow } = residual
    const total = this.flowTo(vouchers, without)
    residual.reset(without, { skipIdleEntrances: false })
    while (flow.total < total) {
      const route = shortestRoute(residual, vouchers)!
      flow.send(route.gates, Math.min(route.room, total - flow.total))
    }
    return decompose(flow, this.reach.root, vouchers)
  }

  /** Sends flow until no route is left or a known limit is reached, and returns the total. */
  private saturate(vouchers: readonly number[], without: number): number {
    const { residual, search, reach } = this
    const { flow } = residual
    const ceiling = this.cuts.ceilingFor(vouchers, reach.weight)
    const trail = this.trails.toward(vouchers)
    const costly = COSTLY_PER_ROOT_OF_KEYS * Math.sqrt(reach.keyCount)
    let hardEffort = 0
    residual.reset(without, { skipIdleEntrances: true })
    while (flow.total < ceiling) {
      const route = search.findRoute(vouchers, trail)
      this.effort += search.effort
      if (!route) {
        if (search.effort > costly) this.wasted += search.effort
        break
      }
      if (search.effort > costly) {
        hardEffort += search.effort
        if (!trail) this.trails.mark(search.gatesNearVouchers)
      }
      flow.send(route.gates, Math.min(route.room, ceiling - flow.total))
    }
    // A flow found by way of a trail is longer than that trail, so it never becomes one itself.
    if (trail) trail.credit -= hardEffort
    else if (hardEffort > 0) this.trails.remember(flow, hardEffort)
    return flow.total
  }

  /**
   * Remembers the bottleneck that keeps the flow to these vouchers below 60. Once that flow is at its
   * maximum, the keys that no more can get to lie behind a cut, whose capacity is the size of the flow.
   */
  private learnCut(vouchers: readonly number[]): void {
    const capacity = this.saturate(vouchers, NOBODY)
    this.wasted = 0
    if (capacity === FULL) return
    const isOpen = this.search.flood()
    this.effort += this.reach.edgeCount
    this.cuts.remember(capacity, (key) => this.reach.includes(key) && !isOpen(exitOf(key)))
  }
}
