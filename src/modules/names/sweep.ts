import { inBackground } from '../../base/async.js'
import { parseDuration, SECOND_MS } from '../../base/time.js'
import { says, type Fact } from '../../core/kinds/content.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import type { Context } from '../../kernel/context.js'
import type { Job } from '../../kernel/scheduler.js'
import type { Ledger } from '../ledger/index.js'
import { hasSupport, toBinding } from './bindings.js'

/** Changes that come this close together are swept together. */
const GATHER_MS = 200
const MAX_REPORTED_AT_ONCE = 32
/** A sweep during a bulk load would be out of date at once, so it is put off, but for no longer than this. */
const MAX_DEFERRAL_MS = 30 * SECOND_MS

export interface SweepDeps {
  readonly ledger: Ledger
}

/**
 * Emits a `binding` event whenever a name's keys change in status, confidence or uses. One vouch can affect
 * names far away in the web, so after a change it sweeps: it rates every name again, in the background. It
 * also tells the ledger when a vouch expires.
 */
export class Sweep {
  /** Each name's supported ratings when it was last compared. */
  readonly #reported = new Map<string, readonly Rating[]>()
  readonly #job: Job
  readonly #expiryJob: Job
  /** The state at the start. Nothing is emitted while it lasts: the first sweep only records it. */
  #initial: { keyring: Keyring; revision: number } | undefined
  #swept: { keyring: Keyring; revision: number } | undefined
  #restMs = GATHER_MS
  #checkedMs = performance.now()
  #busyUntilMs = 0
  #nextExpiryMs = Infinity

  constructor(
    private readonly context: Context,
    private readonly deps: SweepDeps,
  ) {
    const everyMs = parseDuration(context.settings.recomputeInterval)
    this.#job = context.scheduler.define('confidence', everyMs, () => this.#sweep())
    this.#expiryJob = context.scheduler.define('expiry', 5 * SECOND_MS, () => this.#expire())
  }

  start(): void {
    const { ledger } = this.deps
    const { keyring } = ledger
    this.#initial = { keyring, revision: keyring.revision }
    this.#job.start()
    this.#expiryJob.start()
    ledger.added.listen(({ statements }) => this.#reportAtOnce(statements))
    ledger.changed.listen(() => {
      if (!ledger.isInBulkLoad) this.#job.soon(this.#restMs)
      // Not here and now: to ask the keyring works out the team, and a removal would wait for that at every hop.
      this.#expiryJob.soon()
    })
  }

  /**
   * Reports on the names that new statements mention, without waiting for the sweep. A large batch is left to
   * the sweep.
   */
  #reportAtOnce(statements: readonly Fact[]): void {
    const startMs = performance.now()
    if (statements.length > MAX_REPORTED_AT_ONCE || startMs < this.#busyUntilMs) return
    for (const name of statements.flatMap((one) => this.#namesIn(one)).slice(0, MAX_REPORTED_AT_ONCE))
      this.#compare(name)
    // A name with very many vouches is costly to rate, and a peer could keep adding to it. So this gets at
    // most a quarter of the time.
    this.#busyUntilMs = startMs + 4 * (performance.now() - startMs)
  }

  #namesIn(fact: Fact): string[] {
    if (says(fact, 'vouch', 'withdrawal')) return [fact.content.name]
    return says(fact, 'revoke', 'rotate') ? [...this.deps.ledger.index.facts.namesOf(fact.issuer)] : []
  }

  #expire(): void {
    const nowMs = this.context.expiryClock.now()
    const passed = this.#nextExpiryMs <= nowMs
    this.#nextExpiryMs = this.deps.ledger.keyring.nextExpiryMs
    this.#expiryJob.soon(this.#nextExpiryMs - nowMs)
    if (passed) this.deps.ledger.webChanged()
  }

  async #sweep(): Promise<void> {
    const startMs = performance.now()
    if (this.deps.ledger.isInBulkLoad && startMs - this.#checkedMs < MAX_DEFERRAL_MS) return
    this.#checkedMs = startMs
    const { keyring } = this.deps.ledger
    const { revision } = keyring
    if (this.#swept?.keyring === keyring && this.#swept.revision === revision) return
    const { stopping } = this.context
    await inBackground(keyring.names(), (name) => this.#compare(name), stopping)
    const isGone = (name: string): boolean => this.deps.ledger.keyring.rate(name).length === 0
    await inBackground(this.#reported.keys(), (name) => isGone(name) && this.#compare(name), stopping)
    this.#swept = { keyring, revision }
    // Resting for as long as it worked leaves a busy node at least half of its time for the rest.
    this.#restMs = Math.max(GATHER_MS, performance.now() - startMs)
  }

  /** Rates a name, and emits an event for each key whose rating differs from the last one recorded. */
  #compare(name: string): void {
    const { keyring } = this.deps.ledger
    const all = keyring.rate(name)
    const now = all.every(hasSupport) ? all : all.filter(hasSupport)
    const before = new Map(this.#reported.get(name)?.map((rating) => [rating.key, rating]))
    if (now.length > 0) this.#reported.set(name, now)
    else this.#reported.delete(name)
    if (keyring === this.#initial?.keyring && keyring.revision === this.#initial.revision) return

    for (const rating of all) {
      const previous = before.get(rating.key)
      before.delete(rating.key)
      const isSame =
        previous?.status === rating.status &&
        previous.sixtieths === rating.sixtieths &&
        previous.uses.join() === rating.uses.join()
      if (!isSame && (previous ?? hasSupport(rating))) this.#emit(rating, previous)
    }
    for (const gone of before.values()) this.#emit({ ...gone, sixtieths: 0, status: 'unverified' }, gone)
  }

  #emit(rating: Rating, previous: Rating | undefined): void {
    this.context.events.emit({ event: 'binding', ...toBinding(rating), previous: previous?.status ?? null })
  }
}
