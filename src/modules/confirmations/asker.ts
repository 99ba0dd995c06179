// The part of a node that wants to know how the hosts stand. It asks once, and confirmations then come as hosts sign
// them. If some stay away, it asks anew, which mends a way that has broken. If they still do, it names them, and
// they report to everyone as in a small fleet. So no node in between can keep a host from being heard.
import { eventually, Mutex } from '../../base/async.js'
import { LIMITS } from '../../base/limits.js'
import { MINUTE_MS, SECOND_MS } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { tagOf } from '../../core/kinds/ask.js'
import { seatOf } from '../../core/team/charters.js'
import { confirmsOnRequest, wordBy } from '../../core/team/node-words.js'
import type { Team } from '../../core/team/team.js'
import type { Signer } from '../../crypto/signature.js'
import type { Context } from '../../kernel/context.js'
import type { Signal } from '../../kernel/events.js'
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
  /** While alerts have a listener, they need the hosts' standing all the time. */
  readonly alerts: { readonly hasListeners: boolean; readonly attended: Signal }
}

interface Asked {
  readonly atMs: number
  readonly forMs: number
  /** The node keys that it named as unheard, each with the run that it was in. A later run may not know of it. */
  readonly named: ReadonlyMap<KeyId, string | undefined>
  /** Those whose confirmations have come since. */
  readonly heard: Set<KeyId>
}

/** How long a node goes on listening after a command has wanted to know. */
const BRIEF_MS = 5 * MINUTE_MS
/** An ask is renewed when this much of its time has gone. */
const RENEWAL = 0.8
/** The pause after a change, so that a removal does not wait for this node to look. */
const SETTLE_MS = 500
/** How long a command waits for a further answer, and for the first, which every busy node on the way delays. */
const SILENCE_MS = SECOND_MS
const FIRST_SILENCE_MS = 5 * SECOND_MS

/** How long there must have been no news before a host counts as missed. A larger fleet takes longer to answer. */
const patienceFor = (hosts: number): number => SECOND_MS + 5 * hosts
/** That time is counted in steps, so that a stretch in which this node was too busy to listen counts as just one. */
const STEPS = 8
const FIRST_NAMED = 8

const runOf = (team: Team, node: KeyId): string | undefined =>
  wordBy(team, node, 'report')?.content.runs[0]?.id

const isNamed = (team: Team, asked: Asked | undefined, node: KeyId): boolean =>
  asked !== undefined && asked.named.has(node) && asked.named.get(node) === runOf(team, node)

export class Asker {
  readonly #job: Job
  readonly #looking = new Mutex()
  #isStarted = false
  #asked: Asked | undefined
  /** Set while commands wait for the answers to a new ask. */
  #hearing: Promise<void> | undefined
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
    const { ledger, sessions, relay, alerts } = this.deps
    alerts.attended.listen(() => this.#wake(0))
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
    if (!wasListening) this.#hearing ??= this.#hearAll().finally(() => (this.#hearing = undefined))
    await this.#hearing
  }

  /** `kith sync` on a laptop brings the hosts' standing. On a server it does not, or each would ask all the others. */
  async hearAfterSync(): Promise<void> {
    const { team, membership } = this.deps.teamState
    if (team && (seatOf(team.charter, team.me) || !membership.hostList.keys.has(team.me))) await this.hear()
  }

  async #hearAll(): Promise<void> {
    const endMs = performance.now() + LIMITS.hearingMs
    // The job may ask anew meanwhile, and the answers to each ask count.
    const heard = new Set<KeyId>()
    const stopListening = this.deps.relay.heard.listen((nodes) => {
      for (const node of nodes) heard.add(node)
    })
    try {
      await this.#look()
      if (!this.#isListening(this.context.clock.now())) return
      const hosts = this.#quietNodes()
      // An ask can overtake a change that this node has brought, so a host's first answer may not be its last.
      const countOwed = (): number => {
        const unheard = hosts.filter((node) => !heard.has(node)).length
        return unheard > 0 ? hosts.length + unheard : this.#behind().length
      }
      await this.#awaitAnswers(countOwed, () => (heard.size > 0 ? SILENCE_MS : FIRST_SILENCE_MS), endMs)
      await this.#nameAtOnce(heard, endMs)
    } finally {
      stopListening()
    }
  }

  /** A node that is online for one command will not be there to name a host later. */
  async #nameAtOnce(heard: ReadonlySet<KeyId>, endMs: number): Promise<void> {
    const named = await this.#looking.run(async () => {
      const { team } = this.deps.teamState
      const unheard = this.#behind().filter((node) => !heard.has(node))
      if (!team || unheard.length === 0 || unheard.length > LIMITS.hostsNamedAtOnce) return []
      await this.#ask(team, unheard)
      return unheard
    })
    const countOwed = (): number => this.#behind().filter((node) => named.includes(node)).length
    if (named.length > 0) await this.#awaitAnswers(countOwed, () => SILENCE_MS, endMs)
  }

  /** Waits until no answer is owed, or none has come for a while. That too is counted in steps. */
  async #awaitAnswers(countOwed: () => number, patienceMs: () => number, endMs: number): Promise<void> {
    const everyMs = SILENCE_MS / 20 + this.deps.teamState.membership.hostList.hosts.length / 4
    let last = { owed: Infinity, steps: 0 }
    const isOver = (): boolean => {
      const owed = countOwed()
      last = owed < last.owed ? { owed, steps: 0 } : { ...last, steps: last.steps + 1 }
      return owed === 0 || last.steps * everyMs >= patienceMs()
    }
    const timeoutMs = Math.max(0, endMs - performance.now())
    await eventually(isOver, { timeoutMs, everyMs, signal: this.context.stopping })
  }

  #behind(): KeyId[] {
    const { team, membership } = this.deps.teamState
    return team ? awaitedNodes(team, membership.hostList) : []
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
    const { teamState, ledger, dialOnly, alerts } = this.deps
    const { charter } = teamState
    return (
      !dialOnly &&
      charter !== undefined &&
      (seatOf(charter, ledger.index.me) !== undefined || alerts.hasListeners)
    )
  }

  #isWanted(): boolean {
    const { teamState, nodeKey } = this.deps
    if (!this.#isStanding() && this.context.clock.now() >= this.#wantedUntilMs) return false
    // Nobody answers a former member.
    return !teamState.membership.shownTo(nodeKey.publicKey)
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
      const behind = this.#behind()
      const stillNamed = behind.filter((node) => isNamed(team, asked, node))
      if (!asked || !this.#isListening(nowMs)) return this.#ask(team, stillNamed)

      const missed = behind.filter((node) => !isNamed(team, asked, node))
      const state = stateToConfirm(team)
      const last = this.#missed
      const asks = state === last.state && missed.length > 0 ? last.asks : 0
      const unheard = missed.filter((node) => !asked.heard.has(node))
      const count = missed.length + unheard.length
      const isStuck = state === last.state && count === last.count
      // To name a host is costly, so that waits longer. One that has answered may stay behind for long.
      const stepMs =
        (patienceFor(hosts.length) * 3 ** (unheard.length > 0 ? Math.min(asks, 1) : asks)) / STEPS
      const hasWaited = Math.abs(nowMs - last.stepAtMs) >= stepMs
      const steps = isStuck ? last.steps + Number(hasWaited) : 0
      const stepAtMs = isStuck && !hasWaited ? last.stepAtMs : nowMs
      this.#missed = { state, count, asks, steps, stepAtMs }
      if (missed.length === 0) {
        // A host that is named reports to everyone, so one that is back is soon let off.
        const isDue = stillNamed.length < asked.named.size && nowMs - asked.atMs > BRIEF_MS
        return isDue ? this.#ask(team, stillNamed) : undefined
      }
      if (steps < STEPS) return this.#job.soon(stepAtMs + stepMs + 1 - nowMs)
      // A few are named at first. If the whole fleet is merely slow, to name it all would bury it in reports.
      const room = asks === 0 ? 0 : FIRST_NAMED * 4 ** (asks - 1)
      this.#missed.asks++
      return this.#ask(team, [...stillNamed, ...unheard.slice(0, room)])
    })
  }

  async #ask(team: Team, unheard: readonly KeyId[]): Promise<void> {
    const { ledger, author, nodeKey } = this.deps
    const forMs = this.#isStanding() ? LIMITS.askMs : BRIEF_MS
    const named = unheard.slice(0, LIMITS.unheardHosts)
    const runs = new Map(named.map((node) => [node, runOf(team, node)]))
    this.#asked = { atMs: this.context.clock.now(), forMs, named: runs, heard: new Set() }
    this.#missed.steps = 0
    this.#job.soon(SETTLE_MS)
    const ask = { type: 'ask', team: team.charter.team, forMs, unheard: named.map(tagOf) } as const
    await ledger.commit([author.sign(nodeKey, ask)], 'self')
  }
}
