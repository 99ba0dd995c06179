import { LIMITS } from '../../base/limits.js'
import { MINUTE_MS } from '../../base/time.js'
import { keyOf, type KeyId } from '../../core/keys.js'
import type { Context } from '../../kernel/context.js'
import type { ClaimRefusal } from '../../kernel/views.js'
import type { StoredClaim } from '../../store/record-schemas.js'
import type { Ledger } from '../ledger/index.js'
import type { Reputations } from '../peers/index.js'
import { readClaim } from './claim-format.js'

/**
 * A score is published when it is this far from what peers last heard, or from neutral if they have heard
 * nothing lately.
 */
export const MIN_CHANGE = 0.04

interface Arrival {
  readonly atMs: number
  readonly direct: boolean
}

/** Checks and stores other nodes' claims, whether they come by gossip or from a program. */
export class ClaimIntake {
  /** When each issuer's claims of the last minute came, my own included, and whether from the issuer itself. */
  readonly #recent = new Map<KeyId, Arrival[]>()
  #lastDateMs = 0

  constructor(
    private readonly context: Context,
    private readonly deps: { readonly ledger: Ledger; readonly reputations: Reputations },
  ) {}

  /** `sender` is the peer that it came from, if any. */
  async take(wire: Uint8Array, sender?: KeyId): Promise<{ claim?: StoredClaim; refusal?: ClaimRefusal }> {
    const { ledger, reputations } = this.deps
    const read = readClaim(wire)
    if (typeof read === 'string') {
      ledger.drop(`claim-${read}`)
      return { refusal: read }
    }
    const { claim } = read
    const refusal = this.#objectionTo(claim, read.isSignedBy)
    if (refusal) {
      ledger.drop(`claim-${refusal}`)
      return { claim, refusal }
    }
    this.recentArrivals(claim.issuer).push({
      atMs: this.context.clock.now(),
      direct: claim.issuer === sender,
    })
    // A node repeats its scores with no reason. The reason that it gave stands until the score moves.
    const last = reputations.latestClaim(claim.issuer, claim.subject)
    const reason =
      claim.reason ?? (last && Math.abs(last.score - claim.score) < MIN_CHANGE ? last.reason : undefined)
    await reputations.storeClaim(reason === undefined ? claim : { ...claim, reason })
    return { claim }
  }

  recentArrivals(issuer: KeyId): Arrival[] {
    const nowMs = this.context.clock.now()
    const times = (this.#recent.get(issuer) ?? []).filter(({ atMs }) => Math.abs(nowMs - atMs) < MINUTE_MS)
    this.#recent.set(issuer, times)
    return times
  }

  /** The time for a claim of my own. Two in one millisecond differ, or the second would be refused as a repeat. */
  nextDateMs(): number {
    const nowMs = Math.floor(this.context.clock.now())
    const isJustAhead = this.#lastDateMs >= nowMs && this.#lastDateMs < nowMs + MINUTE_MS
    return (this.#lastDateMs = isJustAhead ? this.#lastDateMs + 1 : nowMs)
  }

  #objectionTo(claim: StoredClaim, isSignedBy: (key: Uint8Array) => boolean): ClaimRefusal | undefined {
    const { issuer, subject, score, atMs, reason } = claim
    const { ledger, reputations } = this.deps
    const { me, facts } = ledger.keyring
    const ageMs = this.context.clock.now() - atMs
    const signer = reason === undefined ? facts.nodes.get(issuer)?.nodeKey : keyOf(issuer).bytes
    if (issuer === me) return 'own'
    if (!signer || !reputations.acceptsClaimsBy(issuer)) return 'unverified-issuer'
    if (issuer === subject) return 'about-itself'
    if (score < 0 || score > 1) return 'out-of-range'
    if (ageMs > LIMITS.claimAgeMs) return 'too-old'
    if (ageMs < -LIMITS.clockSkewMs) return 'from-the-future'
    if (atMs <= (reputations.latestClaim(issuer, subject)?.atMs ?? -1)) return 'repeat'
    if (!isSignedBy(signer)) return 'bad-signature'
    return this.recentArrivals(issuer).length >= LIMITS.claimsPerMinute ? 'too-many' : undefined
  }
}
