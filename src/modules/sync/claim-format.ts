// A claim has two forms. Version 1 is the bare score that a node publishes by itself, signed by its node key.
// Version 2 has a reason too, and is signed by the identity key, so that it can be checked with nothing else.
import * as z from 'zod'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { formatTime, LATEST_TIME_MS } from '../../base/time.js'
import { keyOf } from '../../core/keys.js'
import type { Signer } from '../../crypto/signature.js'
import { readSignedFrame, signFrame } from '../../crypto/signed-frame.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { ReputationClaim } from '../../kernel/views.js'
import { identityField } from '../../net/frames.js'
import type { StoredClaim } from '../../store/record-schemas.js'

const [BARE, WITH_REASON] = [1, 2]
const REASON = z.string().refine((text) => Buffer.byteLength(text) <= LIMITS.claimReasonBytes)
const CLAIM = z.union([
  z.tuple([z.literal(BARE), identityField, identityField, z.int(), z.int().nonnegative()]),
  z.tuple([
    z.literal(WITH_REASON),
    identityField,
    identityField,
    z.int(),
    z.int().min(0).max(LATEST_TIME_MS),
    REASON,
  ]),
])

/** `key` is the issuer's identity key if the claim has a reason, even an empty one, and otherwise its node key. */
export function signClaim(key: Signer, { issuer, subject, score, atMs, reason }: StoredClaim): Uint8Array {
  const fields = [keyOf(issuer).bytes, keyOf(subject).bytes, Math.round(score * 1000), atMs]
  return signFrame(key, 'claim', reason === undefined ? [BARE, ...fields] : [WITH_REASON, ...fields, reason])
}

export function readClaim(
  wire: Uint8Array,
): { claim: StoredClaim; isSignedBy: (key: Uint8Array) => boolean } | 'malformed' | 'unknown-version' {
  const frame = wire.length <= LIMITS.claimBytes ? readSignedFrame('claim', wire) : undefined
  const version = frame?.fields[0]
  if (typeof version === 'number' && version > WITH_REASON) return 'unknown-version'
  const fields = CLAIM.safeParse(frame?.fields).data
  if (!frame || !fields) return 'malformed'
  const [, issuer, subject, thousandths, atMs, reason] = fields
  return {
    claim: { issuer, subject, score: thousandths / 1000, atMs, ...(reason !== undefined && { reason }) },
    isSignedBy: (key) => frame.isSignedBy(key),
  }
}

/** Checks the form and signature of a claim that an identity has signed. */
export function readReputationClaim(bytes: Uint8Array): ReputationClaim {
  const refusal = (why: string): KithError =>
    new KithError(why === 'bad-signature' ? 'BAD_SIGNATURE' : 'BAD_STATEMENT', {
      message: `the claim was refused: ${why}`,
      hint: 'give the bytes that makeClaim made, unchanged',
    })
  const read = readClaim(bytes)
  if (typeof read === 'string') throw refusal(read)
  const { issuer, subject, score, atMs, reason } = read.claim
  if (reason === undefined || !read.isSignedBy(keyOf(issuer).bytes)) throw refusal('bad-signature')
  if (score < 0 || score > 1) throw refusal('out-of-range')
  return { issuer: keyText(issuer), subject: keyText(subject), score, reason, at: formatTime(atMs), bytes }
}
