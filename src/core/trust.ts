import { KithError } from '../base/errors.js'
import { listOf, quote } from '../base/text.js'

/** How far I rely on a key's own vouches, from least to most. */
export const TRUST_LEVELS = ['none', 'low', 'medium', 'high', 'ultimate'] as const
export type Trust = (typeof TRUST_LEVELS)[number]

/** Confidence is counted in whole sixtieths, so that every node agrees exactly. */
export const FULL = 60

/** How much confidence can pass through a vouch at each level of trust. */
export const CAPACITY: Readonly<Record<Trust, number>> = {
  none: 0,
  low: 20,
  medium: 30,
  high: FULL,
  ultimate: FULL,
}

export const MAX_DISTANCE = 5

export const NEUTRAL_REPUTATION = 0.5

export function higherTrust(a: Trust, b: Trust): Trust {
  return TRUST_LEVELS.indexOf(a) >= TRUST_LEVELS.indexOf(b) ? a : b
}

/** The most confidence that may pass through a key of this reputation: none up to 0.15, rising to all of it at 0.40. */
export function standingFor(reputation: number): number {
  const thousandths = Math.round(reputation * 1000)
  return Math.max(0, Math.min(FULL, Math.floor(((thousandths - 150) * FULL) / 250)))
}

export function parseTrust(text: string): Trust {
  const trust = TRUST_LEVELS.find((level) => level === text.trim().toLowerCase())
  if (trust !== undefined) return trust
  throw new KithError('BAD_USAGE', {
    message: `${quote(text, 40)} is not a trust level`,
    hint: `use ${listOf(TRUST_LEVELS, 'or')}`,
  })
}
