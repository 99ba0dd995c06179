// How much confidence reaches a set of vouchers from me, worked out as a maximum flow. The rest of Kith uses
// `Graph` and `Network`; the other files of this folder serve those two.
//
// The problem, with every amount in whole sixtieths:
//   edge      A vouch, from its issuer to its subject. Its trust limits how much it can carry.
//   standing  The most that a key's reputation lets it carry.
//   distance  The fewest edges from me to a key, not counting `ultimate` ones.
//   weight    The most that can pass through a key: 60 divided by its distance, and at most its standing.
//   reach     The keys that have any weight. A survey is the pass that finds them. The root is me.
//   voucher   A key that vouches for what is being rated. Flow starts at me and ends at the vouchers.
//
// The method is to find a route that can take more, send as much as fits, and repeat:
//   gate      Half of a key. Edges arrive at its entrance and leave from its exit, and the way from the one
//             to the other is limited by the key's weight.
//   step      A move from one gate to another: along an edge, through a key, or backwards to undo flow.
//   room      How much more a step can take.
//   route     Steps with room, from my exit to a voucher's.
//   path      A piece of the finished flow, as a list of keys, for showing to the user.
//
// Two things are remembered between queries, only to save time:
//   cut       A bottleneck. It shows that a flow is at its maximum, with no search to prove it.
//   trail     The edges of a flow that was hard to find. A search for nearby vouchers tries them first.
//
// I trust Ana `low` (20) and Ben `medium` (30), and both trust Cy `high`. Together they could bring 50 to Cy,
// but he is at distance 2 and so weighs 30. What Cy alone vouches for has a confidence of 30.
import { FULL } from '../trust.js'
import { NOBODY } from './arrays.js'
import type { Path } from './decompose.js'
import { farEndOf } from './edge-lists.js'
import type { Graph } from './graph.js'
import { Reach } from './reach.js'
import { Solver } from './solver.js'
import { StandingCache } from './standing-cache.js'

export type { Path }

/** The graph as one key sees it. A change to the graph costs nothing here until the next question is asked. */
export class Network<K extends string> {
  private readonly standings: StandingCache<K>
  private readonly reach: Reach<K>
  private readonly solver: Solver<K>
  /** Keys whose standing may have changed. */
  private readonly recheck = new Set<number>()
  private seenVersion = 0
  private needsSurvey = true
  private surveys = 0

  /**
   * `standingOf` gives 0 to 60, and a key at 0 carries nothing. It must not change the graph or use this
   * network.
   */
  constructor(
    private readonly graph: Graph<K>,
    private readonly me: K,
    standingOf: (key: K) => number,
  ) {
    this.standings = new StandingCache(graph, standingOf)
    this.reach = new Reach(graph, this.standings)
    this.solver = new Solver(this.reach)
  }

  /** Makes the network ask for this key's standing again, when it next needs it. */
  standingChanged(key: K): void {
    const id = this.graph.idOf(key)
    if (id === NOBODY) return
    this.standings.forget(id)
    this.recheck.add(id)
  }

  /** A number that rises whenever any answer may have changed. Vouches by keys out of reach never raise it. */
  get generation(): number {
    this.catchUp()
    return this.surveys
  }

  /** How many edges and keys the flow searches have looked at: a measure of work that needs no clock. */
  get effort(): number {
    return this.solver.effort
  }

  /** Undefined for a key that is out of reach: too far away, or with a standing of 0. */
  distanceOf(key: K): number | undefined {
    this.catchUp()
    return key === this.me ? 0 : this.reach.distanceOf(this.graph.idOf(key))
  }

  /** Whether any edge into the key, even a `none` one, is from me or from a key within reach. */
  hasIssuerInReach(key: K): boolean {
    this.catchUp()
    const id = this.graph.idOf(key)
    return id !== NOBODY && this.graph.incoming.of(id).some((entry) => this.reach.includes(farEndOf(entry)))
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

  /**
   * The maximum flow from me to the vouchers, in sixtieths. No flow passes through `without`, which is the
   * key being rated, but the distances are those of the whole graph.
   */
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

  /** Surveys the graph again, if anything that can affect an answer has changed since the last survey. */
  private catchUp(): void {
    const { graph, reach, recheck } = this
    if (this.seenVersion !== graph.changes.version || recheck.size > 0) {
      for (const table of [this.standings, reach, this.solver]) table.makeRoomFor(graph.idLimit)
      this.needsSurvey ||= this.edgesChanged() || [...recheck].some((id) => reach.weightIsStale(id))
      this.seenVersion = graph.changes.version
      recheck.clear()
    }
    if (!this.needsSurvey) return
    // If `standingOf` throws, `needsSurvey` stays set, so that half a survey is never used.
    reach.survey(this.rootId())
    this.solver.forget()
    this.surveys++
    this.needsSurvey = false
  }

  private edgesChanged(): boolean {
    const { changes } = this.graph
    const root = this.rootId()
    if (root !== this.reach.root) return true
    if (root === NOBODY) return false
    if (changes.changedSince(this.seenVersion, root)) return true
    return changes.flowChangedSince(this.seenVersion, (issuer) => this.reach.includes(issuer))
  }

  /**
   * My number, or NOBODY if I vouch for no key. The graph also numbers me while someone merely vouches for
   * me, and that number coming and going must not cause a survey.
   */
  private rootId(): number {
    const id = this.graph.idOf(this.me)
    return id !== NOBODY && this.graph.outgoing.count[id]! > 0 ? id : NOBODY
  }
}
