import { DAY_MS } from '../base/time.js'
import { NEUTRAL_REPUTATION } from './trust.js'

/** The value that each kind of event pulls a score toward. */
export const BEHAVIOURS = {
  success: 1,
  error: 0.45,
  timeout: 0.4,
  spam: 0.1,
  protocol_violation: 0.05,
  invalid_signature: 0,
} as const
export type Behaviour = keyof typeof BEHAVIOURS

const EVENT_WEIGHT = 0.1
const HALF_LIFE_MS = 7 * DAY_MS
const MALICIOUS_BELOW = 0.15

export function afterEvent(score: number, behaviour: Behaviour): number {
  return (1 - EVENT_WEIGHT) * score + EVENT_WEIGHT * BEHAVIOURS[behaviour]
}

/** A score drifts back to neutral. A clock set back ages nothing. */
export function aged(score: number, elapsedMs: number): number {
  return NEUTRAL_REPUTATION + (score - NEUTRAL_REPUTATION) * 0.5 ** (Math.max(0, elapsedMs) / HALF_LIFE_MS)
}

/**
 * Blends my own score for a peer with the scores that others claim for it. Only the mean of the claims counts,
 * so a hundred of them weigh no more than one.
 */
export function withHearsay(own: number, claims: readonly number[], weight: number): number {
  if (claims.length === 0) return own
  return (1 - weight) * own + (weight * claims.reduce((sum, claim) => sum + claim, 0)) / claims.length
}

export function isMalicious(own: number, reputation: number): boolean {
  return Math.min(own, reputation) < MALICIOUS_BELOW
}
