import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { MINUTE_MS, SECOND_MS } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { NEUTRAL_REPUTATION } from '../../core/trust.js'
import type { Signer } from '../../crypto/signature.js'
import type { Context } from '../../kernel/context.js'
import type { Job } from '../../kernel/scheduler.js'
import type { Gossip } from '../../net/gossip.js'
import type { Ledger } from '../ledger/index.js'
import type { Reputations } from '../peers/index.js'
import { signClaim } from './claim-format.js'
import { MIN_CHANGE, type ClaimIntake } from './claim-intake.js'
import type { Sessions } from './sessions.js'

/**
 * The most claims published in a minute. It is fewer than peers accept, so that a slow network that bunches
 * them up does not make this node look like a spammer.
 */
const LOW_SCORES_PER_MINUTE = 8
/**
 * Scores of neutral or better are published only up to this many, which leaves room for a warning at any
 * time.
 */
const HIGH_SCORES_PER_MINUTE = 3
/** Claims expire, so one that is still true is published again after this long. */
const REPEAT_MS = LIMITS.claimAgeMs / 2

export interface ClaimsDeps {
  readonly gossip: Gossip
  readonly nodeKey: Signer
  readonly ledger: Ledger
  readonly sessions: Sessions
  readonly reputations: Reputations
  readonly claimIntake: ClaimIntake
}

/**
 * Gossips reputation. A claim says that its issuer gives some subject a certain score. This publishes the
 * node's own scores as claims, and takes in and relays those of verified and pinned peers.
 */
export class Claims {
  /** The last claim that this node published about each subject. */
  readonly #published = new Map<KeyId, { score: number; atMs: number }>()
  readonly #job: Job
  /** When a peer last connected. It has missed every claim published before then. */
  #lastConnectionMs = -Infinity
  /** When the latest claims came by gossip, the oldest first. */
  readonly #heardMs: number[] = []

  constructor(
    private readonly context: Context,
    private readonly deps: ClaimsDeps,
  ) {
    this.#job = context.scheduler.define('claims', MINUTE_MS, () => this.#publish())
  }

  /** Call it once the host has started, since it subscribes to gossip. */
  start(): void {
    const { reputations, sessions, gossip } = this.deps
    this.#job.start()
    reputations.changed.listen(() => this.#job.soon(SECOND_MS / 2))
    sessions.opened.listen(() => {
      this.#lastConnectionMs = this.context.clock.now()
      this.#job.soon(SECOND_MS)
    })
    gossip.subscribe('claims', async (peerId, wire) => {
      const sender = sessions.get(peerId)?.key
      return sender !== undefined && (await this.#receive(wire, sender))
    })
  }

  /**
   * Takes in a claim from gossip, and returns whether to relay it. `sender` may be relaying it for its
   * issuer.
   */
  async #receive(wire: Uint8Array, sender: KeyId): Promise<boolean> {
    const { reputations, claimIntake } = this.deps
    const { claim, refusal } = await claimIntake.take(wire, sender)
    if (!refusal || refusal === 'unverified-issuer') this.#noteClaim()
    if (!refusal) return true
    // A peer that only relayed the claim is blamed only if it is malformed. It may honestly have judged the
    // rest differently: it may know an older node key of the issuer, or have counted a different minute.
    if (refusal === 'malformed') reputations.observe(sender, 'protocol_violation')
    else if (claim?.issuer !== sender) return false
    else if (refusal === 'bad-signature') reputations.observe(sender, 'invalid_signature')
    // The issuer is blamed only if it sent all of the recent claims itself. Otherwise a third party could use
    // up its allowance, by relaying its older claims all at once.
    else if (refusal === 'too-many' && claimIntake.recentArrivals(sender).every(({ direct }) => direct))
      reputations.observe(sender, 'spam')
    else if (refusal === 'about-itself' || refusal === 'out-of-range')
      reputations.observe(sender, 'protocol_violation')
    return false
  }

  #noteClaim(): void {
    if (this.#heardMs.push(this.context.clock.now()) > LIMITS.heardClaims) this.#heardMs.shift()
  }

  /** If every node of a large swarm praised each of its peers, that would be most of an idle node's traffic. */
  #hasHeardEnough(nowMs: number): boolean {
    const [oldestMs = -Infinity] = this.#heardMs
    return this.#heardMs.length >= LIMITS.heardClaims && Math.abs(nowMs - oldestMs) < REPEAT_MS
  }

  /** Throws unless a claim that the user makes could be sent now. */
  requireRoom(): void {
    const { ledger, sessions, claimIntake } = this.deps
    if (sessions.all().length === 0) {
      throw new KithError('UNREACHABLE', {
        message: 'a reason goes only to the peers that are connected, and none is',
        hint: 'connect to one, or leave the reason out; nothing has been recorded',
      })
    }
    if (claimIntake.recentArrivals(ledger.keyring.me).length < LOW_SCORES_PER_MINUTE) return
    throw new KithError('REFUSED', {
      message: `this node has made ${LOW_SCORES_PER_MINUTE} claims in the last minute, and more would count as spam`,
      hint: 'wait a minute, or leave the reason out; nothing has been recorded',
    })
  }

  /** Gossips a claim that this identity has signed. */
  async send(wire: Uint8Array): Promise<void> {
    const { ledger, gossip, claimIntake } = this.deps
    claimIntake.recentArrivals(ledger.keyring.me).push({ atMs: this.context.clock.now(), direct: true })
    await gossip.publish('claims', wire)
  }

  async #publish(): Promise<void> {
    const { ledger, reputations, nodeKey, sessions, claimIntake } = this.deps
    const { me } = ledger.keyring
    const nowMs = this.context.clock.now()
    for (const [subject, { atMs }] of this.#published)
      if (nowMs - atMs > 4 * REPEAT_MS) this.#published.delete(subject)
    if (sessions.all().length === 0) return

    // Only scores from what this node has seen itself are published. If they included claims, one lie would
    // be repeated by every node that heard it.
    const scores = reputations.keys().map((subject) => ({ subject, score: reputations.own(subject) }))
    for (const { subject, score } of scores.sort((a, b) => a.score - b.score)) {
      const published = this.#published.get(subject)
      const isLow = score < NEUTRAL_REPUTATION
      const isDueAgain = !published || nowMs - published.atMs >= REPEAT_MS
      const hasChanged = Math.abs(score - (isDueAgain ? NEUTRAL_REPUTATION : published.score)) >= MIN_CHANGE
      // A warning about a malicious peer is repeated for those that have connected since.
      const wasMissed =
        published && published.atMs < this.#lastConnectionMs + SECOND_MS && reputations.isMalicious(subject)
      const isRepeat = wasMissed === true && nowMs - published.atMs > 10 * SECOND_MS
      const sent = claimIntake.recentArrivals(me)
      if (!(hasChanged || isRepeat) || subject === me) continue
      const takesBackWarning = published !== undefined && published.score < NEUTRAL_REPUTATION
      if (!isLow && !takesBackWarning && this.#hasHeardEnough(nowMs)) continue
      if (sent.length >= (isLow ? LOW_SCORES_PER_MINUTE : HIGH_SCORES_PER_MINUTE)) return
      const atMs = Math.max(Math.floor(nowMs), (published?.atMs ?? 0) + 1)
      this.#published.set(subject, { score, atMs })
      await this.send(signClaim(nodeKey, { issuer: me, subject, score, atMs }))
    }
  }
}
