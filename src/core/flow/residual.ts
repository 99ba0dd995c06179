import { NOBODY, withRoom } from './arrays.js'
import { capacityOf, farEndOf } from './edge-lists.js'
import { Flow } from './flow.js'
import type { Reach } from './reach.js'
import { entranceOf, exitOf, isExit, keyAt, stepTo } from './steps.js'

/** The steps by which more flow can still go, given what has been sent. */
export class Residual<K extends string> {
  readonly flow = new Flow()
  /** Where `listAhead` and `listBehind` write. */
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
   * Starts again with no flow. The entrance of a key that carries nothing leads only to its exit: skipping
   * it halves a search, but then the number of steps no longer tells which of two routes is shorter.
   */
  reset(without: number, { skipIdleEntrances }: { skipIdleEntrances: boolean }): void {
    this.flow.clear()
    this.without = without
    this.skipIdleEntrances = skipIdleEntrances
  }

  /** How much more can go along an edge and on through its subject. */
  roomThrough(issuer: number, subject: number): number {
    const { graph, weight, mine, root } = this.reach
    if (subject === this.without || (mine[subject] === 1 && issuer !== root)) return 0
    const onEdge = capacityOf(graph.incoming.find(subject, issuer)) - this.flow.along(issuer, subject)
    return Math.min(onEdge, weight[subject]! - this.flow.through[subject]!)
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

  /** Lists the steps into a gate other than my exit, and returns how many there are. */
  listBehind(gate: number): number {
    const { flow } = this
    const key = keyAt(gate)
    const carried = flow.through[key]!
    const spare = this.reach.weight[key]! - carried
    this.count = 0
    if (!isExit(gate)) {
      this.offer(exitOf(key), carried)
      this.listEdgesInto(key, this.reach.weight[key]!)
    } else if (carried === 0 && this.skipIdleEntrances) {
      this.listEdgesInto(key, spare)
    } else {
      this.offer(entranceOf(key), spare)
      for (let edge = flow.firstOutOf(key); edge; edge = edge.nextOut) {
        this.offer(entranceOf(edge.subject), edge.amount)
      }
    }
    return this.count
  }

  private listEdgesOutOf(issuer: number): void {
    const { graph, weight, mine, root } = this.reach
    const { entries, start } = graph.outgoing
    const { flow, without, skipIdleEntrances } = this
    const { through } = flow
    for (let at = start[issuer]!, end = graph.outgoing.endOf(issuer); at < end; at++) {
      const entry = entries[at]!
      const subject = farEndOf(entry)
      const limit = weight[subject]!
      if (limit === 0 || subject === without || (mine[subject] === 1 && issuer !== root)) continue
      if (through[subject] === 0 && skipIdleEntrances)
        this.offer(exitOf(subject), Math.min(capacityOf(entry), limit))
      else this.offer(entranceOf(subject), capacityOf(entry) - flow.along(issuer, subject))
    }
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
