// The part of a node that wants to know how the hosts stand. It asks once, and confirmations then come as hosts sign
// them. If some stay away, it asks anew, which mends a way that has broken. If they still do, it names them, and
// they report to everyone as in a small fleet. So no node in between can keep a host from being heard.
import { eventually, Mutex } from '../../base/async.js'
import { LIMITS } from '../../base/limits.js'
import { MINUTE_MS, SECOND_MS } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { tagOf } from '../../core/kinds/ask.js'
import { seatOf } from '../../core/team/charters.js'
import { confirmsOnRequest } from '../../core/team/node-words.js'
import type { Team } from '../../core/team/team.js'
import type { Signer } from '../../crypto/signature.js'
import type { Context } from '../../kernel/context.js'
import type { Job } from '../../kernel/scheduler.js'
import { awaitedNodes, stateToConfirm } from '../access/index.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import type { Sessions } from '../sync/index.js'
import type { Relay } from './relay.js'

export interface AskerDeps {
  readonly nodeKey: Signer
  readonly author: Author
  readonly ledger: Ledger
  readonly teamState: TeamState
  readonly sessions: Sessions
  readonly relay: Relay
  /** The node is online for one command. */
  readonly dialOnly: boolean
  /** Whether something in this node needs the hosts' standing all the time, as alerts do. */
  readonly isWatched: () => boolean
}

interface Asked {
  readonly atMs: number
  readonly forMs: number
  /** The node keys that it named as unheard. */
  readonly named: ReadonlySet<KeyId>
  /** Those whose confirmations have come since. */
  readonly heard: Set<KeyId>
}

/** How long a node goes on listening after a command has wanted to know. */
const BRIEF_MS = 5 * MINUTE_MS
/** An ask is renewed when this much of its time has gone. */
const RENEWAL = 0.8
/** The pause after a change, so that a removal does not wait for this node to look. */
const SETTLE_MS = 500

/** How long there must have been no news before a host counts as missed. A larger fleet takes longer to answer. */
const patienceFor = (hosts: number): number => SECOND_MS + 5 * hosts
/** That time is counted in steps, so that a stretch in which this node was too busy to listen counts as just one. */
const STEPS = 8

export class Asker {
  readonly #job: Job
  readonly #looking = new Mutex()
  #isStarted = false
  #asked: Asked | undefined
  #wantedUntilMs = -Infinity
  /** The hosts that are behind or unheard, and not named: at which state, how often asked for, and how long awaited. */
  #missed = { state: '', count: 0, asks: 0, steps: 0, stepAtMs: 0 }

  constructor(
    private readonly context: Context,
    private readonly deps: AskerDeps,
  ) {
    this.#job = context.scheduler.define('confirmations', MINUTE_MS, () => this.#look())
  }

  start(): void {
    const { ledger, sessions, relay } = this.deps
    ledger.changed.listen(() => this.#wake(SETTLE_MS))
    sessions.opened.listen(() => this.#wake(SETTLE_MS))
    // With its last link, this node has lost every way back to it.
    sessions.closed.listen(() => {
      if (sessions.withHosts().length === 0) this.#asked = undefined
    })
    relay.heard.listen((nodes) => {
      for (const node of nodes) this.#asked?.heard.add(node)
    })
    this.#wake(0)
  }

  /** From now on, and for some minutes, this node keeps up with the hosts. */
  attend(): void {
    const nowMs = this.context.clock.now()
    this.#wantedUntilMs = nowMs + BRIEF_MS
    if (!this.#isListening(nowMs)) this.#wake(0)
  }

  /** The same, and if it was not listening, it waits until all have answered or no more do. */
  async hear(): Promise<void> {
    const wasListening = this.#isListening(this.context.clock.now())
    this.attend()
    if (wasListening) return
    await this.#look()
    const [asked, hosts] = [this.#asked, this.#quietNodes()]
    if (!asked) return
    let last = { count: 0, atMs: performance.now() }
    const isOver = (): boolean => {
      if (asked.heard.size > last.count) last = { count: asked.heard.size, atMs: performance.now() }
      return hosts.every((node) => asked.heard.has(node)) || performance.now() - last.atMs > SECOND_MS
    }
    await eventually(isOver, { timeoutMs: LIMITS.hearingMs, signal: this.context.stopping })
  }

  /** `kith sync` on a laptop brings the hosts' standing. On a server it does not, or each would ask all the others. */
  async hearAfterSync(): Promise<void> {
    const { team, membership } = this.deps.teamState
    if (team && (seatOf(team.charter, team.me) || !membership.hostList.keys.has(team.me))) await this.hear()
  }

  /** The job starts only in a fleet that is large. */
  #wake(delayMs: number): void {
    if (this.#isStarted) return this.#job.soon(delayMs)
    if (this.deps.ledger.isInBulkLoad || !this.#isWanted() || this.#quietNodes().length === 0) return
    this.#isStarted = true
    this.#job.start()
  }

  #isListening(nowMs: number): boolean {
    return this.#asked !== undefined && Math.abs(nowMs - this.#asked.atMs) < this.#asked.forMs * RENEWAL
  }

  #isStanding(): boolean {
    const { teamState, ledger, dialOnly, isWatched } = this.deps
    const { charter } = teamState
    return (
      !dialOnly && charter !== undefined && (seatOf(charter, ledger.index.me) !== undefined || isWatched())
    )
  }

  #isWanted(): boolean {
    return this.#isStanding() || this.context.clock.now() < this.#wantedUntilMs
  }

  /** The node keys of the other hosts that confirm only to those who ask. */
  #quietNodes(): KeyId[] {
    const { team, membership } = this.deps.teamState
    return membership.hostList.hosts.flatMap((host) =>
      team && host.identity !== team.me && confirmsOnRequest(team, host) ? host.nodeKeys.slice(0, 1) : [],
    )
  }

  #look(): Promise<void> {
    return this.#looking.run(async () => {
      const { teamState, sessions } = this.deps
      const team = this.#isWanted() && sessions.withHosts().length > 0 ? teamState.team : undefined
      const hosts = team ? this.#quietNodes() : []
      if (!team || hosts.length === 0) return
      const [asked, nowMs] = [this.#asked, this.context.clock.now()]
      const behind = awaitedNodes(team, teamState.membership.hostList)
      const stillNamed = behind.filter((node) => asked?.named.has(node))
      if (!asked || !this.#isListening(nowMs)) return this.#ask(team, stillNamed)

      const missed = behind.filter((node) => !asked.named.has(node))
      const state = stateToConfirm(team)
      const last = this.#missed
      const asks = state === last.state && missed.length > 0 ? last.asks : 0
      const isStuck = state === last.state && missed.length === last.count
      // The waits grow: to name a host is costly, and one that has answered may stay behind for long.
      const stepMs = (patienceFor(hosts.length) * 3 ** asks) / STEPS
      const hasWaited = Math.abs(nowMs - last.stepAtMs) >= stepMs
      const steps = isStuck ? last.steps + Number(hasWaited) : 0
      const stepAtMs = isStuck && !hasWaited ? last.stepAtMs : nowMs
      this.#missed = { state, count: missed.length, asks, steps, stepAtMs }
      if (missed.length === 0) {
        // A host that is named reports to everyone, so one that is back is soon let off.
        const isDue = stillNamed.length < asked.named.size && nowMs - asked.atMs > BRIEF_MS
        return isDue ? this.#ask(team, stillNamed) : undefined
      }
      if (steps < STEPS) return this.#job.soon(stepAtMs + stepMs + 1 - nowMs)
      const unheard = asks > 0 ? missed.filter((node) => !asked.heard.has(node)) : []
      this.#missed.asks++
      return this.#ask(team, [...stillNamed, ...unheard])
    })
  }

  async #ask(team: Team, unheard: readonly KeyId[]): Promise<void> {
    const { ledger, author, nodeKey } = this.deps
    const forMs = this.#isStanding() ? LIMITS.askMs : BRIEF_MS
    const named = unheard.slice(0, LIMITS.unheardHosts)
    this.#asked = { atMs: this.context.clock.now(), forMs, named: new Set(named), heard: new Set() }
    this.#missed.steps = 0
    this.#job.soon(SETTLE_MS)
    const ask = { type: 'ask', team: team.charter.team, forMs, unheard: named.map(tagOf) } as const
    await ledger.commit([author.sign(nodeKey, ask)], 'self')
  }
}
