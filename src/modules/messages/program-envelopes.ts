// Envelopes for a program's own network. They have the form and the checks of those between nodes. But the
// identity key signs them, under a tag of their own, so they need no connection and cannot pass for a node's.
import { KithError, type ErrorCode } from '../../base/errors.js'
import { tooLarge } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { formatBytes } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import { keyOf } from '../../core/keys.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { Context } from '../../kernel/context.js'
import type { OpenedEnvelope } from '../../kernel/views.js'
import type { Author } from '../identity/index.js'
import type { Ledger } from '../ledger/index.js'
import { verdictOn } from '../names/index.js'
import { resolveWho, type TrustStore } from '../peers/index.js'
import { EnvelopeRefused, freshNonce, readEnvelope, signEnvelope, type Envelopes } from './envelopes.js'

const TAG = 'program-envelope'

export interface ProgramEnvelopeDeps {
  readonly context: Context
  readonly author: Author
  readonly ledger: Ledger
  readonly trust: TrustStore
  readonly envelopes: Envelopes
}

const AS_IT_WAS = 'give the bytes that signEnvelope made, unchanged'
const LATER = 'have it sent again in a few minutes'

/** A program is told more than a peer is, and nothing sends its envelope again by itself. */
const ERRORS: Record<Exclude<EnvelopeRefused['reason'], 'late'>, [ErrorCode, why: string, hint: string]> = {
  oversized: ['TOO_LARGE', `is over ${formatBytes(LIMITS.envelopeBytes)}`, AS_IT_WAS],
  malformed: ['ENVELOPE_REFUSED', 'is malformed, or of a later version', AS_IT_WAS],
  redirected: ['ENVELOPE_REFUSED', 'is for another identity', 'have its sender address it to this key'],
  'bad-signature': ['BAD_SIGNATURE', 'has a bad signature', AS_IT_WAS],
  replayed: ['REPLAYED', 'has been opened before', 'drop it, or have its sender sign a new one'],
  'too-many': ['ENVELOPE_REFUSED', 'is one too many from its sender', LATER],
  busy: ['ENVELOPE_REFUSED', 'is one too many for this node', LATER],
}

export function signProgramEnvelope(
  { context, author, ledger, trust }: ProgramEnvelopeDeps,
  to: string,
  payload: Uint8Array,
): Promise<Uint8Array> {
  if (payload.length > LIMITS.messageBytes) throw tooLarge('the payload', LIMITS.messageBytes)
  const destination = resolveWho(to, ledger.keyring, trust, { checkedOnly: true })
  return author.change((key) => {
    const [source, sentAtMs] = [ledger.keyring.me, Math.floor(context.clock.now())]
    const envelope = { source, destination, type: 'request', nonce: freshNonce(), sentAtMs, payload } as const
    return Promise.resolve(Uint8Array.from(signEnvelope(key, envelope, TAG)))
  })
}

export async function openProgramEnvelope(
  { ledger, envelopes }: ProgramEnvelopeDeps,
  wire: Uint8Array,
): Promise<OpenedEnvelope> {
  try {
    const { envelope, frame } = readEnvelope(Buffer.from(wire), TAG)
    const { source, destination, sentAtMs, payload } = envelope
    if (destination !== ledger.keyring.me) throw new EnvelopeRefused('redirected')
    if (!frame.isSignedBy(keyOf(source).bytes)) throw new EnvelopeRefused('bad-signature')
    await envelopes.pruneIfDue()
    // Before the nonce is kept, so that strangers cannot fill the table.
    const { trusted, name, code, reason } = verdictOn(ledger.keyring, source, undefined)
    if (!trusted || name === null) {
      throw new KithError(code === 'UNKNOWN_SIGNER' ? code : 'NOT_TRUSTED', {
        message: `the envelope is from ${keyText(source)}: ${reason}`,
        hint: 'check that key with its owner, and vouch for it',
      })
    }
    await envelopes.takeOnce(envelope)
    return { from: name, key: keyText(source), sentAt: formatTime(sentAtMs), payload }
  } catch (error) {
    if (!(error instanceof EnvelopeRefused) || error.reason === 'late') throw error
    const [code, why, hint] = ERRORS[error.reason]
    throw new KithError(code, { message: `the envelope ${why}`, hint })
  }
}
