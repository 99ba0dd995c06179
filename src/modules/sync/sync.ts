import { equalBytes } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { durationOf, SECOND_MS } from '../../base/time.js'
import { encodeCbor } from '../../core/cbor.js'
import { SYNC_CLASS } from '../../core/kinds/kind.js'
import type { Fault } from '../../core/statements/statement.js'
import type { Context } from '../../kernel/context.js'
import { Signal } from '../../kernel/events.js'
import type { Job } from '../../kernel/scheduler.js'
import type { Protocol } from '../../net/frames.js'
import { isFault, type Ledger, type Outcome } from '../ledger/index.js'
import type { Reputations } from '../peers/index.js'
import { answer, MAX_FETCHED, pull, RemoteIndex, SettledRanges } from '../reconcile/index.js'
import type { Session, Sessions } from './sessions.js'

export const SYNC: Protocol = {
  name: '/kith/sync/1',
  requestBytes: LIMITS.syncRequestBytes,
  responseBytes: LIMITS.syncResponseBytes,
}

/** Says "I have something new, so reconcile with me". */
export const NUDGE: Protocol = { name: '/kith/nudge/1', requestBytes: 16, responseBytes: 16 }

/** The classes below this one are reconciled. */
const CLASSES = SYNC_CLASS.onRequest
const NOTHING = encodeCbor([])
/** The shortest pause between two pulls from one peer, however often it nudges. */
const REST_MS = 100
/**
 * The most invalid statements in one delivery that count against a peer. This many make any peer malicious.
 */
const SCORED_FAULTS = 25

/** The state of reconciliation with one peer. */
interface Progress {
  readonly settled: SettledRanges
  /** `Ledger.roomVersion` when `settled` was last cleared. */
  roomVersion: number
  /** The pull that is under way. */
  pulling: Promise<void> | undefined
  /** A reconciliation has been asked for since the last one began. */
  wanted: boolean
  nudge: 'none' | 'due' | 'sending' | 'sending, and due'
  /** When the last pull ended. */
  lastMs: number
  /** The shortest pause before the next pull: as long as the last one took. */
  restMs: number
}

export function behaviourOf(fault: Fault): 'invalid_signature' | 'protocol_violation' {
  return fault === 'bad-signature' ? 'invalid_signature' : 'protocol_violation'
}

export interface SyncDeps {
  readonly ledger: Ledger
  readonly sessions: Sessions
  readonly reputations: Reputations
  /** Runs after each complete pull from a peer. */
  readonly onSynced: (session: Session) => Promise<void>
}

/**
 * Pulls from each peer: on connecting, on a timer, and when the peer nudges. This is what makes sure that
 * every statement arrives. Gossip only makes it faster.
 */
export class Sync {
  /** A pull has ended, and has added statements that other peers may lack. `few` has them, if there are only a few. */
  readonly pulled: Signal<{ session: Session; few: readonly Uint8Array[] | undefined }>
  readonly #progress = new Map<Session, Progress>()
  readonly #intervalMs: number
  readonly #job: Job

  constructor(
    private readonly context: Context,
    private readonly deps: SyncDeps,
  ) {
    this.pulled = new Signal(context.logger)
    this.#intervalMs = durationOf(context.settings.syncInterval) ?? 30 * SECOND_MS
    this.#job = context.scheduler.define('sync', this.#intervalMs, () => this.#tick())
  }

  start(): void {
    const { ledger, sessions } = this.deps
    this.#job.start()
    sessions.opened.listen((session) => {
      const { roomVersion } = ledger
      const idle = { pulling: undefined, nudge: 'none', lastMs: -Infinity, restMs: 0 } as const
      this.#progress.set(session, { ...idle, settled: new SettledRanges(), roomVersion, wanted: true })
      this.#job.soon()
    })
    sessions.closed.listen((session) => this.#progress.delete(session))
    ledger.changed.listen(() => {
      if ([...this.#progress.values()].some((progress) => this.#mayHaveNewRoom(progress)))
        this.#job.soon(REST_MS)
    })
  }

  async listen(): Promise<void> {
    const { ledger, sessions } = this.deps
    const source = {
      index: ledger.index.bySlot,
      classes: CLASSES,
      read: (keys: string[]) => ledger.read(keys),
    }
    const answerPull = async (session: Session, request: Uint8Array): Promise<Uint8Array> => {
      await source.index.warm(this.context.stopping)
      return answer(request, { ...source, shows: sessions.shownTo(session) })
    }
    const answerNudge = (session: Session): Promise<Uint8Array> => {
      this.pullSoon(session)
      return Promise.resolve(NOTHING)
    }
    await sessions.serve(SYNC, answerPull, { toHosts: true })
    await sessions.serve(NUDGE, answerNudge, { toHosts: true })
  }

  pullSoon(session: Session): void {
    const progress = this.#progress.get(session)
    if (progress) progress.wanted = true
    this.#job.soon()
  }

  /** Tells peers that there is something to fetch. */
  nudge(which: (session: Session) => boolean): void {
    for (const [session, progress] of this.#progress) {
      if (!which(session)) continue
      progress.nudge = progress.nudge.startsWith('sending') ? 'sending, and due' : 'due'
      this.#job.soon(10)
    }
  }

  /**
   * Pulls now, unless a complete pull has begun since `sinceMs`, which is by `performance.now()`. Says
   * whether one has by the end.
   */
  async pullSince(session: Session, sinceMs: number): Promise<boolean> {
    const progress = this.#progress.get(session)
    const isFresh = (): boolean => (session.syncedFromMs ?? -Infinity) >= sinceMs
    await progress?.pulling
    if (progress && !isFresh() && session.link.isOpen) await this.#startPull(session, progress)
    return isFresh()
  }

  /** Whether a peer has the very statements that this node has in these slots. */
  async isHeldBy({ link }: Session, slots: readonly string[]): Promise<boolean> {
    const peer = new RemoteIndex((request) => link.request(SYNC, request))
    for (let at = 0; at < slots.length;) {
      const theirs = await peer.fetch(slots.slice(at, at + MAX_FETCHED))
      const mine = await this.deps.ledger.read(slots.slice(at, (at += theirs.length)))
      if (!mine.every((wire, i) => !wire || equalBytes(wire, theirs[i] ?? NOTHING))) return false
    }
    return true
  }

  /** Whether a peer has just what this node has. `state` changes whenever it takes something. */
  async compareWith({ link }: Session): Promise<{ state: string; isSame: boolean }> {
    const { bySlot } = this.deps.ledger.index
    const theirs = await new RemoteIndex((request) => link.request(SYNC, request)).survey(CLASSES)
    await bySlot.warm(this.context.stopping)
    const isSame =
      theirs.reduce((sum, { count }) => sum + count, 0) === this.deps.ledger.shared.count &&
      theirs.every(({ prefix, fingerprint }) => bySlot.summarize(prefix).fingerprint === fingerprint)
    return { state: theirs.map(({ fingerprint }) => fingerprint).join(), isSame }
  }

  /** Whether statements that were turned down in earlier pulls from this peer may now be wanted. */
  #mayHaveNewRoom({ roomVersion }: Progress): boolean {
    return roomVersion !== this.deps.ledger.roomVersion
  }

  #tick(): void {
    const { clock, tasks } = this.context
    // A node with many peers pulls no more often, in all, than one with a few.
    const intervalMs = this.#intervalMs * Math.max(1, this.#progress.size / LIMITS.pullsPerInterval)
    for (const [session, progress] of this.#progress) {
      if (progress.nudge === 'due') tasks.add(this.#sendNudge(session, progress))
      if (progress.pulling) continue
      const gapMs = progress.wanted || this.#mayHaveNewRoom(progress) ? progress.restMs : intervalMs
      const leftMs = gapMs - Math.abs(clock.now() - progress.lastMs)
      if (leftMs > 0) this.#job.soon(leftMs)
      else void this.#startPull(session, progress)
    }
  }

  async #sendNudge(session: Session, progress: Progress): Promise<void> {
    progress.nudge = 'sending'
    await session.link
      .request(NUDGE, NOTHING)
      .catch((error: unknown) => this.deps.sessions.blame(session, error))
    progress.nudge = (progress.nudge as Progress['nudge']) === 'sending' ? 'none' : 'due'
    if (progress.nudge === 'due') this.#job.soon(REST_MS)
  }

  #startPull(session: Session, progress: Progress): Promise<void> {
    if (progress.pulling) return progress.pulling
    progress.pulling = this.#pull(session, progress)
    this.context.tasks.add(progress.pulling)
    return progress.pulling
  }

  async #pull(session: Session, progress: Progress): Promise<void> {
    const { context } = this
    const { ledger } = this.deps
    if (this.#mayHaveNewRoom(progress)) progress.settled.clear()
    progress.roomVersion = ledger.roomVersion
    progress.wanted = false
    const startMs = performance.now()
    let added = 0
    const few: Uint8Array[] = []
    try {
      await ledger.index.bySlot.warm(context.stopping)
      const { rounds, fetched, complete } = await pull({
        index: ledger.index.bySlot,
        classes: CLASSES,
        settled: progress.settled,
        ask: (request) => session.link.request(SYNC, request),
        wants: (key, sequence) => ledger.wants(key, sequence),
        deliver: async (wires) => {
          const outcomes = await ledger.submit(wires, 'sync', session.link.peerId)
          added += this.#scoreAndCount(session, outcomes)
          if (added <= LIMITS.gossipBurst) few.push(...wires.filter((_, at) => outcomes[at] === 'added'))
          await ledger.index.bySlot.warm(context.stopping)
        },
      })
      if (complete) this.deps.reputations.observe(session.key, 'success')
      if (complete) session.syncedFromMs = startMs
      if (complete) await this.deps.onSynced(session)
      context.events.emit({ event: 'sync', peerId: session.link.peerId, fetched, rounds })
    } catch (error) {
      this.deps.sessions.blame(session, error)
    }
    const restMs = Math.max(REST_MS, performance.now() - startMs)
    Object.assign(progress, { pulling: undefined, lastMs: context.clock.now(), restMs })
    if (added > 0) this.pulled.emit({ session, few: added <= LIMITS.gossipBurst ? few : undefined })
    this.#job.soon(restMs)
  }

  /** Counts invalid statements against the peer, and returns how many statements were added. */
  #scoreAndCount({ key }: Session, outcomes: readonly Outcome[]): number {
    for (const fault of outcomes.filter(isFault).slice(0, SCORED_FAULTS)) {
      this.deps.reputations.observe(key, behaviourOf(fault))
    }
    return outcomes.filter((outcome) => outcome === 'added').length
  }
}
