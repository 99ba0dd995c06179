// The one exchange by which a newcomer asks a witness to take it in. A node that is recovering a seat uses it
// too, with its spare in place of a token.
import * as z from 'zod'
import { LIMITS } from '../../../base/limits.js'
import { bytesField, identityField, type Protocol } from '../../../net/frames.js'

export const JOIN: Protocol = {
  name: '/kith/join/1',
  requestBytes: LIMITS.helloBytes + 256,
  responseBytes: LIMITS.helloBytes + 256,
  timeoutMs: LIMITS.helloTimeoutMs,
}

/** The witness's answer. refusals.ts says what each but `welcome` means. */
export const VERDICTS = [
  'welcome',
  'unknown',
  'waiting',
  'used',
  'expired',
  'withdrawn',
  'wrong-name',
  'name-taken',
  'refused',
] as const

export type Verdict = (typeof VERDICTS)[number]

/**
 * The newcomer's hello, the token's public key, and the token's signature over the newcomer's identity. With a token for a
 * device, the newcomer's consent follows.
 */
export const JOIN_REQUEST = z.tuple([bytesField(), identityField, bytesField(64), bytesField(64).optional()])

/** The verdict, and the witness's hello if that is `welcome`. */
export const JOIN_ANSWER = z.tuple([z.enum(VERDICTS), bytesField()])
