import { identityFormOf, typeOf, type KeyId } from '../keys.js'
import type { Facts } from './facts.js'
import type { Rating } from './rating.js'

type RatingsOf = (name: string) => readonly Rating[]

/** Another trusted name that claims the same SSH key. */
export interface KeyDispute {
  readonly name: string
  readonly by: 'vouch' | 'profile'
}

/**
 * Anyone can list anyone's public key in a profile. So where two trusted names claim one SSH key, a
 * vouch beats a profile, and two profiles are a conflict. One identity under two names is no dispute.
 */
export function disputeOver(rating: Rating, facts: Facts, ratingsOf: RatingsOf): KeyDispute | undefined {
  const { name, key, source, status } = rating
  if (status !== 'trusted' || source === key || typeOf(key) !== 'ssh') return undefined

  const holds = (other: string, holder: KeyId): boolean =>
    ratingsOf(other).some((rival) => rival.key === holder && rival.source === holder && rival.contends)
  const otherNameOf = (holder: KeyId): string | undefined =>
    [...facts.namesOf(holder)]
      .sort()
      .find((other) => other !== name && holds(other, holder) && !holds(other, source))

  for (const form of [key, identityFormOf(key)]) {
    const other = form && otherNameOf(form)
    if (other !== undefined) return { name: other, by: 'vouch' }
  }
  for (const lister of [...facts.listers.get(key)].sort()) {
    const other = lister === source ? undefined : otherNameOf(lister)
    if (other !== undefined) return { name: other, by: 'profile' }
  }
  return undefined
}
