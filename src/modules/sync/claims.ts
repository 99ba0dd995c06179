import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { MINUTE_MS, SECOND_MS } from '../../base/time.js'
import { keyOf, type KeyId } from '../../core/keys.js'
import { NEUTRAL_REPUTATION } from '../../core/trust.js'
import type { Signer } from '../../crypto/signature.js'
import { readSignedFrame, signFrame } from '../../crypto/signed-frame.js'
import type { Context } from '../../kernel/context.js'
import type { Job } from '../../kernel/scheduler.js'
import { identityField } from '../../net/frames.js'
import type { Gossip } from '../../net/gossip.js'
import type { StoredClaim } from '../../store/record-schemas.js'
import type { Ledger } from '../ledger/index.js'
import type { Reputations } from '../peers/index.js'
import type { Sessions } from './sessions.js'

const VERSION = 1
const CLAIM = z.tuple([z.literal(VERSION), identityField, identityField, z.int(), z.int().nonnegative()])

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
/**
 * A score is published when it is this far from what peers last heard, or from neutral if they have heard
 * nothing lately.
 */
const MIN_CHANGE = 0.04
/** Claims expire, so one that is still true is published again after this long. */
const REPEAT_MS = LIMITS.claimAgeMs / 2

export type ClaimRefusal =
  | 'malformed'
  | 'unknown-version'
  | 'own'
  | 'unverified-issuer'
  | 'about-itself'
  | 'out-of-range'
  | 'too-old'
  | 'from-the-future'
  | 'repeat'
  | 'bad-signature'
  | 'too-many'

export function signClaim(nodeKey: Signer, { issuer, subject, score, atMs }: StoredClaim): Uint8Array {
  return signFrame(nodeKey, 'claim', [
    VERSION,
    keyOf(issuer).bytes,
    keyOf(subject).bytes,
    Math.round(score * 1000),
    atMs,
  ])
}

export function readClaim(
  wire: Uint8Array,
): { claim: StoredClaim; isSignedBy: (key: Uint8Array) => boolean } | 'malformed' | 'unknown-version' {
  const frame = wire.length <= LIMITS.claimBytes ? readSignedFrame('claim', wire) : undefined
  const version = frame?.fields[0]
  if (typeof version === 'number' && version > VERSION) return 'unknown-version'
  const fields = CLAIM.safeParse(frame?.fields).data
  if (!frame || !fields) return 'malformed'
  const [, issuer, subject, thousandths, atMs] = fields
  return {
    claim: { issuer, subject, score: thousandths / 1000, atMs },
    isSignedBy: (key) => frame.isSignedBy(key),
  }
}

interface Arrival {
  readonly atMs: number
  readonly direct: boolean
}

export interface ClaimsDeps {
  readonly gossip: Gossip
  readonly nodeKey: Signer
  readonly ledger: Ledger
  readonly sessions: Sessions
  readonly reputations: Reputations
}

/**
 * Gossips reputation. A claim says that its issuer gives some subject a certain score. This publishes the
 * node's own scores as claims, and takes in and relays those of verified and pinned peers.
 */
export class Claims {
  /** When each issuer's claims of the last minute came, my own included, and whether from the issuer itself. */
  readonly #recent = new Map<KeyId, Arrival[]>()
  /** The last claim that this node published about each subject. */
  readonly #published = new Map<KeyId, { score: number; atMs: number }>()
  readonly #job: Job
  /** When a peer last connected. It has missed every claim published before then. */
  #lastConnectionMs = -Infinity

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
    const { ledger, reputations } = this.deps
    const { claim, refusal } = this.#examine(wire)
    if (claim && !refusal) {
      this.#recentArrivals(claim.issuer).push({
        atMs: this.context.clock.now(),
        direct: claim.issuer === sender,
      })
      await reputations.storeClaim(claim)
      return true
    }
    ledger.drop(`claim-${refusal ?? 'malformed'}`)
    // A peer that only relayed the claim is blamed only if it is malformed. It may honestly have judged the
    // rest differently: it may know an older node key of the issuer, or have counted a different minute.
    if (refusal === 'malformed') reputations.observe(sender, 'protocol_violation')
    else if (claim?.issuer !== sender) return false
    else if (refusal === 'bad-signature') reputations.observe(sender, 'invalid_signature')
    // The issuer is blamed only if it sent all of the recent claims itself. Otherwise a third party could use
    // up its allowance, by relaying its older claims all at once.
    else if (refusal === 'too-many' && this.#recentArrivals(sender).every(({ direct }) => direct))
      reputations.observe(sender, 'spam')
    else if (refusal === 'about-itself' || refusal === 'out-of-range')
      reputations.observe(sender, 'protocol_violation')
    return false
  }

  #examine(wire: Uint8Array): { claim?: StoredClaim; refusal?: ClaimRefusal | undefined } {
    const read = readClaim(wire)
    if (typeof read === 'string') return { refusal: read }
    return { claim: read.claim, refusal: this.#objectionTo(read.claim, read.isSignedBy) }
  }

  #objectionTo(claim: StoredClaim, isSignedBy: (key: Uint8Array) => boolean): ClaimRefusal | undefined {
    const { issuer, subject, score, atMs } = claim
    const { ledger, reputations } = this.deps
    const { me, facts } = ledger.keyring
    const ageMs = this.context.clock.now() - atMs
    const node = facts.nodes.get(issuer)
    if (issuer === me) return 'own'
    if (!node || !reputations.acceptsClaimsBy(issuer)) return 'unverified-issuer'
    if (issuer === subject) return 'about-itself'
    if (score < 0 || score > 1) return 'out-of-range'
    if (ageMs > LIMITS.claimAgeMs) return 'too-old'
    if (ageMs < -LIMITS.clockSkewMs) return 'from-the-future'
    if (atMs <= (reputations.latestClaim(issuer, subject)?.atMs ?? -1)) return 'repeat'
    if (!isSignedBy(node.nodeKey)) return 'bad-signature'
    return this.#recentArrivals(issuer).length >= LIMITS.claimsPerMinute ? 'too-many' : undefined
  }

  #recentArrivals(issuer: KeyId): Arrival[] {
    const nowMs = this.context.clock.now()
    const times = (this.#recent.get(issuer) ?? []).filter(({ atMs }) => Math.abs(nowMs - atMs) < MINUTE_MS)
    this.#recent.set(issuer, times)
    return times
  }

  async #publish(): Promise<void> {
    const { ledger, reputations, gossip, nodeKey, sessions } = this.deps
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
      const sent = this.#recentArrivals(me)
      if (!(hasChanged || isRepeat) || subject === me) continue
      if (sent.length >= (isLow ? LOW_SCORES_PER_MINUTE : HIGH_SCORES_PER_MINUTE)) return
      const atMs = Math.max(Math.floor(nowMs), (published?.atMs ?? 0) + 1)
      sent.push({ atMs: nowMs, direct: true })
      this.#published.set(subject, { score, atMs })
      await gossip.publish('claims', signClaim(nodeKey, { issuer: me, subject, score, atMs }))
    }
  }
}
