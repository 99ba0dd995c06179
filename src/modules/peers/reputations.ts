import { LIMITS } from '../../base/limits.js'
import { MultiMap } from '../../base/multimap.js'
import { MINUTE_MS } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { isChecked } from '../../core/peer-state.js'
import { afterEvent, aged, isMalicious, withHearsay, type Behaviour } from '../../core/reputation.js'
import { NEUTRAL_REPUTATION } from '../../core/trust.js'
import type { StoredClaim, ScoreRecord } from '../../store/record-schemas.js'
import { Records } from '../../store/records.js'
import type { Context } from '../../kernel/context.js'
import { Signal } from '../../kernel/events.js'
import type { TrustStore } from './trust-store.js'

/**
 * How long a claim is kept: twice the age at which a new one is refused. So by the time that one is
 * forgotten, it is too old to be replayed.
 */
const CLAIM_KEPT_MS = 2 * LIMITS.claimAgeMs
/** Closer to neutral than this, a score rounds to neutral wherever it is used. */
const NEGLIGIBLE = 0.0005

export interface ReputationsDeps {
  readonly trust: TrustStore
  /** Whether an issuer's claims still count. They stop when its key is revoked, retired or blocked. */
  readonly isCredible: (issuer: KeyId) => boolean
}

/**
 * How well each peer behaves, from 0 to 1. A reputation blends two things:
 * - the own score, from what this node has seen the peer do, which fades back to neutral with time;
 * - claims, also called hearsay: the own scores that other nodes report for that peer. Only the latest claim
 *   of each verified or pinned issuer counts.
 */
export class Reputations {
  readonly changed: Signal<KeyId>
  readonly #scores: Records<'scores'>
  readonly #claims: Records<'claims'>
  /** For each subject, the issuers that have made a claim about it. */
  readonly #claimants = new MultiMap<KeyId, KeyId>()

  constructor(
    private readonly context: Context,
    private readonly deps: ReputationsDeps,
  ) {
    const { store, logger } = context
    this.#scores = new Records(store, 'scores')
    this.#claims = new Records(store, 'claims')
    this.changed = new Signal(logger)
  }

  start(): void {
    const { scheduler } = this.context
    this.deps.trust.changed.listen((issuer) => this.reconsiderClaimsBy(issuer))
    scheduler.add('ageing', MINUTE_MS, () => this.#age())
    scheduler.add('seen-claims', MINUTE_MS, () => this.#pruneClaims())
  }

  async load(): Promise<void> {
    await Promise.all([this.#scores.load(), this.#claims.load()])
    for (const [, { subject, issuer }] of this.#claims.entries()) this.#claimants.add(subject, issuer)
  }

  /** Every key with a score or a claim. */
  keys(): KeyId[] {
    return [...new Set([...this.#scores.entries().map(([key]) => key), ...this.#claimants.keys()])]
  }

  recordOf(key: KeyId): ScoreRecord | undefined {
    return this.#scores.get(key)
  }

  /** The score from what this node has seen for itself. */
  own(key: KeyId): number {
    const record = this.#scores.get(key)
    return record ? aged(record.own, this.context.clock.now() - record.atMs) : NEUTRAL_REPUTATION
  }

  claimsAbout(subject: KeyId): StoredClaim[] {
    return [...this.#claimants.get(subject)]
      .flatMap((issuer) => this.latestClaim(issuer, subject) ?? [])
      .filter((claim) => !this.#isExpired(claim) && this.acceptsClaimsBy(claim.issuer))
  }

  acceptsClaimsBy(issuer: KeyId): boolean {
    return isChecked(this.deps.trust.stateOf(issuer)) && this.deps.isCredible(issuer)
  }

  latestClaim(issuer: KeyId, subject: KeyId): StoredClaim | undefined {
    return this.#claims.get(`${issuer} ${subject}`)
  }

  /** The own score, blended with the claims. */
  score(key: KeyId): number {
    const claims = this.claimsAbout(key).map(({ score }) => score)
    return withHearsay(this.own(key), claims, this.context.settings.hearsayWeight)
  }

  isMalicious(key: KeyId): boolean {
    return isMalicious(this.own(key), this.score(key))
  }

  async record(key: KeyId, behaviour: Behaviour): Promise<void> {
    const nowMs = this.context.clock.now()
    const { events = 0, lastSuccessMs } = this.#scores.get(key) ?? {}
    const isSuccess = behaviour === 'success'
    // At most one success a minute counts, or a peer could cancel any misbehaviour with a stream of harmless
    // requests.
    if (isSuccess && Math.abs(nowMs - (lastSuccessMs ?? -Infinity)) < MINUTE_MS) return
    const own = afterEvent(this.own(key), behaviour)
    const record = { own, events: events + 1, atMs: nowMs, lastSuccessMs: isSuccess ? nowMs : lastSuccessMs }
    await this.#announceDuring([key], this.#scores.set(key, record))
  }

  /** As `record`, for callers that do not wait. */
  observe(key: KeyId, behaviour: Behaviour): void {
    if (!this.context.stopping.aborted) this.context.tasks.add(this.record(key, behaviour))
  }

  async storeClaim(claim: StoredClaim): Promise<void> {
    const { issuer, subject } = claim
    this.#claimants.add(subject, issuer)
    await this.#announceDuring([subject], this.#claims.set(`${issuer} ${subject}`, claim))
  }

  /** Sets imported scores, in one write. */
  async adopt(records: readonly (readonly [KeyId, ScoreRecord])[]): Promise<void> {
    await this.#announceDuring(
      records.map(([key]) => key),
      this.#scores.setMany(records),
    )
  }

  async forget(key: KeyId): Promise<boolean> {
    const existed = this.#scores.get(key) !== undefined
    if (existed) await this.#announceDuring([key], this.#scores.set(key, undefined))
    return existed
  }

  /** Emits `changed` for every subject of an issuer's claims, which may have begun or ceased to count. */
  reconsiderClaimsBy(issuer: KeyId): void {
    for (const subject of this.#claimants.keys()) {
      if (this.#claimants.get(subject).has(issuer)) this.changed.emit(subject)
    }
  }

  // Emits `changed` without waiting for the write, so that a peer that turns malicious is cut off at once.
  async #announceDuring(keys: readonly KeyId[], write: Promise<void>): Promise<void> {
    for (const key of keys) this.changed.emit(key)
    await write
  }

  #isExpired({ atMs }: StoredClaim): boolean {
    return Math.abs(this.context.clock.now() - atMs) >= CLAIM_KEPT_MS
  }

  async #age(): Promise<void> {
    const nowMs = this.context.clock.now()
    const faded = ({ atMs }: ScoreRecord, key: KeyId): boolean =>
      nowMs - atMs > CLAIM_KEPT_MS && Math.abs(this.own(key) - NEUTRAL_REPUTATION) < NEGLIGIBLE
    await this.#announceDuring(this.keys(), this.#scores.deleteWhere(faded).then())
  }

  async #pruneClaims(): Promise<void> {
    for (const [, { subject, issuer }] of await this.#claims.deleteWhere((claim) => this.#isExpired(claim))) {
      if (!this.latestClaim(issuer, subject)) this.#claimants.delete(subject, issuer)
      this.changed.emit(subject)
    }
  }
}
