import { withRoom } from './arrays.js'
import type { Residual } from './residual.js'
import { exitOf, gateOf, joinRoute, keyAt, roomOf, stepTo, type Route } from './steps.js'

const LAST_MARK = 2 ** 31 - 1

/** One end of a search: the gates that it has found, in order. */
class End {
  gates = new Int32Array(0)
  found = 0
  expanded = 0
  effort = 0
  mark = 0

  restart(mark: number): void {
    this.found = this.expanded = this.effort = 0
    this.mark = mark
  }
}

/**
 * Looks for any route with room, from me and from the vouchers at once. It always works at the end that has
 * cost less, so a search that fails costs about twice the smaller side of the cut that stopped it.
 */
export class Search<K extends string> {
  private readonly near = new End()
  private readonly far = new End()
  /** Which end found each gate. Every search takes new marks, so nothing has to be cleared. */
  private marks = new Int32Array(0)
  private links = new Int32Array(0)

  constructor(private readonly residual: Residual<K>) {}

  makeRoomFor(keys: number): void {
    this.marks = withRoom(this.marks, 2 * keys)
    this.links = withRoom(this.links, 2 * keys)
    for (const end of [this.near, this.far]) end.gates = withRoom(end.gates, 2 * keys)
  }

  /** How many edges and gates the last search looked at. */
  get effort(): number {
    return this.near.effort + this.far.effort
  }

  /** The gates that the last search found from the vouchers' end. */
  get gatesNearVouchers(): Int32Array {
    return this.far.gates.subarray(0, this.far.found)
  }

  /** `trails` are runs of keys from me to try first. They change the order of the search and nothing else. */
  findRoute(vouchers: readonly number[], trails: readonly (readonly number[])[]): Route | undefined {
    const { near, far } = this
    const { outgoing, incoming } = this.residual.reach.graph
    this.restart()
    for (const voucher of vouchers) this.claim(far, exitOf(voucher), 0)
    let route: Route | undefined
    for (const trail of trails) route ??= this.follow(trail)
    if (trails.length > 0) near.gates.subarray(0, near.found).reverse()

    while (!route && near.expanded < near.found && far.expanded < far.found) {
      // Counting the next gate's edges in advance puts off a hub for as long as the other end is cheaper.
      const nearEffort = near.effort + 1 + outgoing.count[keyAt(near.gates[near.expanded]!)]!
      const farEffort = far.effort + 1 + incoming.count[keyAt(far.gates[far.expanded]!)]!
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

  /** Finds every gate that more flow could get to from me. The answer holds until the next search. */
  flood(): (gate: number) => boolean {
    const { near, far } = this
    this.restart()
    while (near.expanded < near.found) this.expand(near, far)
    return (gate) => this.marks[gate] === near.mark
  }

  private restart(): void {
    if (this.far.mark + 2 > LAST_MARK) {
      this.marks.fill(0)
      this.far.mark = 0
    }
    this.near.restart(this.far.mark + 1)
    this.far.restart(this.far.mark + 2)
    this.claim(this.near, exitOf(this.residual.reach.root), 0)
  }

  private follow(trail: readonly number[]): Route | undefined {
    let issuer = this.residual.reach.root
    for (const subject of trail) {
      const room = this.residual.roomThrough(issuer, subject)
      if (room === 0) break
      const mark = this.marks[exitOf(subject)]
      if (mark === this.far.mark) return this.join(exitOf(issuer), exitOf(subject), room)
      if (mark !== this.near.mark) this.claim(this.near, exitOf(subject), stepTo(exitOf(issuer), room))
      issuer = subject
    }
    return undefined
  }

  private expand(end: End, other: End): Route | undefined {
    const { residual, marks } = this
    const { steps } = residual
    const ahead = end === this.near
    const gate = end.gates[end.expanded++]!
    const count = ahead ? residual.listAhead(gate) : residual.listBehind(gate)
    for (let i = 0; i < count; i++) {
      const next = gateOf(steps[i]!)
      const room = roomOf(steps[i]!)
      const mark = marks[next]
      if (mark === other.mark) return ahead ? this.join(gate, next, room) : this.join(next, gate, room)
      if (mark !== end.mark) this.claim(end, next, stepTo(gate, room))
    }
    return undefined
  }

  private claim(end: End, gate: number, link: number): void {
    this.marks[gate] = end.mark
    this.links[gate] = link
    end.gates[end.found++] = gate
  }

  private join(nearGate: number, farGate: number, room: number): Route {
    return joinRoute(nearGate, farGate, room, (gate) => this.links[gate]!)
  }
}
