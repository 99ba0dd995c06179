import { withRoom } from './arrays.js'
import { Frontier } from './frontier.js'
import type { Residual } from './residual.js'
import { exitOf, gateOf, joinRoute, keyAt, roomOf, stepTo, type Route } from './steps.js'
import type { Trail } from './trails.js'

const LAST_MARK = 2 ** 31 - 1

// The near end takes gates in this order: first those where a trail ends and what lies beyond them, then the
// rest.
const PAST_TRAIL = 0
const ELSEWHERE = 1

/**
 * Looks for any route with room, from two ends at once: the near end starts at me, and the far end at the
 * vouchers. It always works at the end that has cost less so far, so a search that fails costs about twice
 * the smaller side of the bottleneck that stopped it.
 *
 * The near end spreads evenly. The far end takes first the keys that are fewest hops from me, so it mostly
 * heads straight for me.
 */
export class Search<K extends string> {
  private readonly near = new Frontier()
  private readonly far = new Frontier()
  /** Which end found each gate. Every search takes new marks, so nothing has to be cleared. */
  private marks = new Int32Array(0)
  /** For each gate, the step by which it was found. */
  private links = new Int32Array(0)

  constructor(private readonly residual: Residual<K>) {}

  makeRoomFor(keys: number): void {
    this.marks = withRoom(this.marks, 2 * keys)
    this.links = withRoom(this.links, 2 * keys)
    for (const end of [this.near, this.far]) end.makeRoomFor(2 * keys)
  }

  /** How many edges and gates the last search looked at. */
  get effort(): number {
    return this.near.effort + this.far.effort
  }

  /** The gates that the last search found from the vouchers' end. */
  get gatesNearVouchers(): Int32Array {
    return this.far.all
  }

  /** A trail changes the order of the search and nothing else. */
  findRoute(vouchers: readonly number[], trail: Trail | undefined): Route | undefined {
    const { near, far } = this
    const { graph, hops } = this.residual.reach
    const { outgoing, incoming } = graph
    this.restart()
    for (const voucher of vouchers) this.visit(far, exitOf(voucher), 0, hops[voucher]!)
    let route = trail && this.follow(trail)

    while (!route && !near.isEmpty && !far.isEmpty) {
      // The next gate's edges are counted in advance, so that a key with very many waits while the other end
      // is cheaper.
      const nearEffort = near.effort + 1 + outgoing.count[keyAt(near.peek())]!
      const farEffort = far.effort + 1 + incoming.count[keyAt(far.peek())]!
      if (nearEffort < farEffort) {
        near.effort = nearEffort
        route = this.expand(near, far)
      } else {
        far.effort = farEffort
        route = this.expand(far, near)
      }
    }
    return route
  }

  /** Finds every gate that more flow could get to from me. The answer is valid until the next search. */
  flood(): (gate: number) => boolean {
    const { near, far } = this
    this.restart()
    while (!near.isEmpty) this.expand(near, far)
    return (gate) => this.marks[gate] === near.mark
  }

  private restart(): void {
    if (this.far.mark + 2 > LAST_MARK) {
      this.marks.fill(0)
      this.far.mark = 0
    }
    this.near.restart(this.far.mark + 1)
    this.far.restart(this.far.mark + 2)
    this.visit(this.near, exitOf(this.residual.reach.root), 0, ELSEWHERE)
  }

  /**
   * Spreads the near end along the trail's edges, and along steps that undo flow. That is sure to reach one
   * of the trail's ends, provided that less has been sent than the trail carried and that none of its keys is
   * left out.
   */
  private follow({ subjects }: Trail): Route | undefined {
    const { residual, marks, near, far } = this
    const gates = [exitOf(residual.reach.root)]
    for (const gate of gates) {
      const count = residual.listToward(gate, subjects.get(keyAt(gate)))
      near.effort += 1 + count
      for (let i = 0; i < count; i++) {
        const next = gateOf(residual.steps[i]!)
        const room = roomOf(residual.steps[i]!)
        if (marks[next] === far.mark) return this.join(gate, next, room)
        if (marks[next] === near.mark) continue
        this.visit(
          near,
          next,
          stepTo(gate, room),
          subjects.get(keyAt(next))?.length === 0 ? PAST_TRAIL : ELSEWHERE,
        )
        gates.push(next)
      }
    }
    return undefined
  }

  /** Takes the next gate of one end and visits its neighbours. Returns a route if it meets the other end. */
  private expand(end: Frontier, other: Frontier): Route | undefined {
    const { residual, marks } = this
    const { steps } = residual
    const { hops } = residual.reach
    const ahead = end === this.near
    const rank = end.lowestRank
    const gate = end.take()
    const count = ahead ? residual.listAhead(gate) : residual.listBehind(gate)
    for (let i = 0; i < count; i++) {
      const next = gateOf(steps[i]!)
      const room = roomOf(steps[i]!)
      const mark = marks[next]
      if (mark === other.mark) return ahead ? this.join(gate, next, room) : this.join(next, gate, room)
      if (mark !== end.mark) this.visit(end, next, stepTo(gate, room), ahead ? rank : hops[keyAt(next)]!)
    }
    return undefined
  }

  private visit(end: Frontier, gate: number, link: number, rank: number): void {
    this.marks[gate] = end.mark
    this.links[gate] = link
    end.add(gate, rank)
  }

  private join(nearGate: number, farGate: number, room: number): Route {
    return joinRoute(nearGate, farGate, room, (gate) => this.links[gate]!)
  }
}
