import { FULL } from '../trust.js'
import { NOBODY } from './arrays.js'
import type { Path } from './decompose.js'
import type { Graph } from './graph.js'
import { Reach } from './reach.js'
import { Solver } from './solver.js'
import { Standings } from './standings.js'

export type { Path }

/** A graph as one key sees it. Changes cost nothing here until the next question, `generation` included. */
export class Network<K extends string> {
  private readonly standings: Standings<K>
  private readonly reach: Reach<K>
  private readonly solver: Solver<K>
  /** Keys whose standing may have changed. */
  private readonly doubted = new Set<number>()
  private seenVersion = 0
  private stale = true
  private surveys = 0

  /** `standingOf` gives 0 to 60, where 0 drops the key. It must not change the graph or use this network. */
  constructor(
    private readonly graph: Graph<K>,
    private readonly me: K,
    standingOf: (key: K) => number,
  ) {
    this.standings = new Standings(graph, standingOf)
    this.reach = new Reach(graph, this.standings)
    this.solver = new Solver(this.reach)
  }

  /** Has the key's standing asked for again, when it is next needed. */
  standingChanged(key: K): void {
    const id = this.graph.idOf(key)
    if (id === NOBODY) return
    this.standings.forget(id)
    this.doubted.add(id)
  }

  /** Rises whenever any answer may have changed, and never for what keys out of reach say. */
  get generation(): number {
    this.catchUp()
    return this.surveys
  }

  /** How many edges and keys the flow searches have looked at: a measure of work that needs no clock. */
  get effort(): number {
    return this.solver.effort
  }

  /** Undefined for a key that is dropped or too far. */
  distanceOf(key: K): number | undefined {
    this.catchUp()
    return key === this.me ? 0 : this.reach.distanceOf(this.graph.idOf(key))
  }

  weightOf(key: K): number {
    this.catchUp()
    if (key === this.me) return FULL
    const id = this.graph.idOf(key)
    return id === NOBODY ? 0 : this.reach.weight[id]!
  }

  /** My direct contact on a shortest way to the key; of several, the one that sorts first. */
  contactOf(key: K): K | undefined {
    this.catchUp()
    const contact = this.reach.contactOf(this.graph.idOf(key))
    return contact === NOBODY ? undefined : this.graph.keyOf(contact)
  }

  /** The maximum flow from me to the vouchers, in sixtieths, with `without` left out after distances are fixed. */
  flowTo(vouchers: Iterable<K>, without?: K): number {
    const query = this.queryFor(vouchers, without)
    return query === 'mine' ? FULL : this.solver.flowTo(query.vouchers, query.without)
  }

  /** The paths of one maximum flow, shortest first. They depend only on the edges and standings. */
  pathsTo(vouchers: Iterable<K>, without?: K): Path<K>[] {
    const query = this.queryFor(vouchers, without)
    if (query === 'mine') return [{ via: [], amount: FULL }]
    return this.solver
      .pathsTo(query.vouchers, query.without)
      .map(({ via, amount }) => ({ via: via.map((id) => this.graph.keyOf(id)), amount }))
  }

  private queryFor(
    vouchers: Iterable<K>,
    without: K | undefined,
  ): { vouchers: number[]; without: number } | 'mine' {
    const keys = new Set(vouchers)
    if (keys.has(this.me)) return 'mine'
    this.catchUp()
    const leftOut = without === undefined || without === this.me ? NOBODY : this.graph.idOf(without)
    const ids: number[] = []
    for (const key of keys) {
      const id = this.graph.idOf(key)
      if (id !== leftOut && this.reach.includes(id)) ids.push(id)
    }
    return { vouchers: ids, without: leftOut }
  }

  private catchUp(): void {
    const { graph, reach, doubted } = this
    if (this.seenVersion !== graph.changes.version || doubted.size > 0) {
      for (const part of [this.standings, reach, this.solver]) part.makeRoomFor(graph.idLimit)
      this.stale ||= this.edgesChanged() || [...doubted].some((id) => reach.weightIsStale(id))
      this.seenVersion = graph.changes.version
      doubted.clear()
    }
    if (!this.stale) return
    // If `standingOf` throws, `stale` stays set and half a survey is never used.
    reach.survey(this.rootId())
    this.solver.forget()
    this.surveys++
    this.stale = false
  }

  private edgesChanged(): boolean {
    const { changes } = this.graph
    const root = this.rootId()
    if (root !== this.reach.root) return true
    if (root === NOBODY) return false
    if (changes.changedSince(this.seenVersion, root)) return true
    return changes.flowChangedSince(this.seenVersion, (issuer) => this.reach.includes(issuer))
  }

  /** Others' edges into me give me a number and take it away again, which must not look like a change. */
  private rootId(): number {
    const id = this.graph.idOf(this.me)
    return id !== NOBODY && this.graph.outgoing.count[id]! > 0 ? id : NOBODY
  }
}
