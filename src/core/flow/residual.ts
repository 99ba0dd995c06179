import { NOBODY, withRoom } from './arrays.js'
import { capacityOf, farEndOf } from './edge-lists.js'
import { Flow } from './flow.js'
import type { Reach } from './reach.js'
import { entranceOf, exitOf, isExit, keyAt, stepTo } from './steps.js'

/** The steps by which more flow can still go, given what has been sent: in textbooks, the residual graph. */
export class Residual<K extends string> {
  readonly flow = new Flow()
  /** Where the `list` methods write. */
  steps = new Int32Array(0)
  private count = 0
  private without = NOBODY
  private skipIdleEntrances = false

  constructor(readonly reach: Reach<K>) {}

  makeRoomFor(keys: number): void {
    this.flow.makeRoomFor(keys)
    // A gate has at most one step for each key.
    this.steps = withRoom(this.steps, keys)
  }

  /**
   * Starts again with no flow. An entrance is idle if its key carries nothing, and then it leads only to that
   * key's exit. Skipping idle entrances halves a search, but the number of steps then no longer tells which
   * of two routes is shorter.
   */
  reset(without: number, { skipIdleEntrances }: { skipIdleEntrances: boolean }): void {
    this.flow.clear()
    this.without = without
    this.skipIdleEntrances = skipIdleEntrances
  }

  /** Lists the steps out of a gate, and returns how many there are. */
  listAhead(gate: number): number {
    const { flow } = this
    const key = keyAt(gate)
    this.count = 0
    if (isExit(gate)) {
      this.offer(entranceOf(key), flow.through[key]!)
      this.listEdgesOutOf(key)
    } else {
      this.offer(exitOf(key), this.reach.weight[key]! - flow.through[key]!)
      for (let edge = flow.firstInto(key); edge; edge = edge.nextIn)
        this.offer(exitOf(edge.issuer), edge.amount)
    }
    return this.count
  }

  /** Lists only those steps out of a gate that undo flow, cross its key or lead to one of `subjects`. */
  listToward(gate: number, subjects: readonly number[] = []): number {
    if (!isExit(gate)) return this.listAhead(gate)
    const key = keyAt(gate)
    this.count = 0
    this.offer(entranceOf(key), this.flow.through[key]!)
    for (const subject of subjects)
      this.offerEdge(key, subject, capacityOf(this.reach.graph.incoming.find(subject, key)))
    return this.count
  }

  /** Lists the steps into a gate other than my exit, and returns how many there are. */
  listBehind(gate: number): number {
    const { flow } = this
    const key = keyAt(gate)
    const carried = flow.through[key]!
    const unused = this.reach.weight[key]! - carried
    this.count = 0
    if (!isExit(gate)) {
      this.offer(exitOf(key), carried)
      this.listEdgesInto(key, this.reach.weight[key]!)
    } else if (carried === 0 && this.skipIdleEntrances) {
      this.listEdgesInto(key, unused)
    } else {
      this.offer(entranceOf(key), unused)
      for (let edge = flow.firstOutOf(key); edge; edge = edge.nextOut) {
        this.offer(entranceOf(edge.subject), edge.amount)
      }
    }
    return this.count
  }

  private listEdgesOutOf(issuer: number): void {
    const { outgoing } = this.reach.graph
    const { entries } = outgoing
    for (let at = outgoing.start[issuer]!, end = outgoing.endOf(issuer); at < end; at++) {
      this.offerEdge(issuer, farEndOf(entries[at]!), capacityOf(entries[at]!))
    }
  }

  private offerEdge(issuer: number, subject: number, capacity: number): void {
    const { flow, reach } = this
    const weight = reach.weight[subject]!
    if (weight === 0 || subject === this.without || (reach.mine[subject] === 1 && issuer !== reach.root))
      return
    if (flow.through[subject] === 0 && this.skipIdleEntrances)
      this.offer(exitOf(subject), Math.min(capacity, weight))
    else this.offer(entranceOf(subject), capacity - flow.along(issuer, subject))
  }

  private listEdgesInto(subject: number, limit: number): void {
    const { graph, weight, mine, root } = this.reach
    const { entries, start } = graph.incoming
    const { flow, without } = this
    if (mine[subject] === 1) {
      const room = capacityOf(graph.incoming.find(subject, root)) - flow.along(root, subject)
      this.offer(exitOf(root), Math.min(room, limit))
      return
    }
    const idle = flow.through[subject] === 0
    for (let at = start[subject]!, end = graph.incoming.endOf(subject); at < end; at++) {
      const entry = entries[at]!
      const issuer = farEndOf(entry)
      if (weight[issuer] === 0 || issuer === without) continue
      const room = capacityOf(entry) - (idle ? 0 : flow.along(issuer, subject))
      this.offer(exitOf(issuer), Math.min(room, limit))
    }
  }

  private offer(gate: number, room: number): void {
    if (room > 0) this.steps[this.count++] = stepTo(gate, room)
  }
}
