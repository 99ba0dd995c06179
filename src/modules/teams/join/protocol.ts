import * as z from 'zod'
import { LIMITS } from '../../../base/limits.js'
import { bytesField, identityField, type Protocol } from '../../../net/frames.js'

export const JOIN: Protocol = {
  name: '/kith/join/1',
  requestBytes: LIMITS.helloBytes + 256,
  responseBytes: LIMITS.helloBytes + 256,
  timeoutMs: LIMITS.helloTimeoutMs,
}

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

export const JOIN_REQUEST = z.tuple([bytesField(), identityField, bytesField(64)])

export const JOIN_ANSWER = z.tuple([z.enum(VERDICTS), bytesField()])
