// Scores, and the claims by which one node tells others of them.
import { bytes } from '../../base/arguments.js'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { printable } from '../../base/text.js'
import { isWellFormed } from '../../base/utf8.js'
import type { Signer } from '../../crypto/signature.js'
import { nullMeansAbsent, text } from '../../kernel/operations/fields.js'
import { requireOnline, type NodeCondition } from '../../kernel/operations/needs.js'
import { inProcessOnly, operationsOn } from '../../kernel/operations/operation.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import type { Reputations } from '../peers/index.js'
import { readReputationClaim, signClaim } from './claim-format.js'
import type { ClaimIntake } from './claim-intake.js'
import type { Claims } from './claims.js'
import type { Peers } from './peers.js'

export interface ReputationDeps extends NodeCondition {
  readonly online: { readonly claims: Claims } | undefined
  readonly author: Author
  readonly ledger: Ledger
  readonly peers: Peers
  readonly reputations: Reputations
  readonly claimIntake: ClaimIntake
}

const operation = operationsOn<ReputationDeps>()

const reason = nullMeansAbsent(text.optional())

function requireReason(words: string): void {
  if (
    Buffer.byteLength(words) <= LIMITS.claimReasonBytes &&
    printable(words) === words &&
    isWellFormed(words)
  )
    return
  throw new KithError('BAD_USAGE', {
    message: 'the reason is too long, or has control characters',
    hint: `give one line of up to ${LIMITS.claimReasonBytes} bytes`,
  })
}

/** Only the score from what this node has seen itself is claimed, so that no hearsay is passed on as its own. */
function claimAbout(deps: ReputationDeps, key: Signer, who: string, words: string): Uint8Array {
  const { ledger, peers, reputations, claimIntake } = deps
  const subject = peers.keyOf(who)
  const claim = { issuer: ledger.keyring.me, subject, score: reputations.own(subject), reason: words }
  return Uint8Array.from(signClaim(key, { ...claim, atMs: claimIntake.nextDateMs() }))
}

export const REPUTATION_OPERATIONS = {
  reputation: operation({
    needs: 'running',
    permission: 'read',
    input: { who: text.optional() },
    run: ({ peers }, { who }) => peers.reputation(who),
  }),
  report: operation({
    needs: 'running',
    permission: 'change',
    signs: true,
    input: { who: text, behaviour: text, reason },
    run: async (deps, { who, behaviour, reason: words }) => {
      if (words === undefined) return deps.peers.report(who, behaviour)
      // All that can refuse comes before the event is recorded, so that trying again does not count it twice.
      requireReason(words)
      const { claims } = requireOnline(deps)
      return deps.author.change(async (key) => {
        claims.requireRoom()
        const scores = await deps.peers.report(who, behaviour)
        await claims.send(claimAbout(deps, key, who, words))
        return scores
      })
    },
  }),
  'claim-make': inProcessOnly(
    operation({
      needs: 'running',
      permission: 'change',
      input: { who: text, reason },
      run: (deps, { who, reason: words = '' }) => {
        requireReason(words)
        return deps.author.change((key) =>
          Promise.resolve(readReputationClaim(claimAbout(deps, key, who, words))),
        )
      },
    }),
  ),
  'claim-import': inProcessOnly(
    operation({
      needs: 'running',
      permission: 'change',
      input: { claim: bytes },
      run: async ({ claimIntake }, { claim }) => {
        const { refusal = null } = await claimIntake.take(claim)
        return { accepted: refusal === null, refusal }
      },
    }),
  ),
}
