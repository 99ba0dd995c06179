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
 * Anyone can list anyone's public key in a profile. So where two trusted names claim one SSH key, a vouch
 * beats a profile, and two profiles are a conflict. Ana and Ben both list the same key, and it is served for
 * neither. I vouch for it as Ana's, and it is hers. One identity under two names is no dispute.
 */
export function disputeOver(rating: Rating, facts: Facts, ratingsOf: RatingsOf): KeyDispute | undefined {
  const { name, key, source, status } = rating
  if (status !== 'trusted' || source === key || typeOf(key) !== 'ssh') return undefined

  const isTrustedAs = (other: string, claimant: KeyId): boolean =>
    ratingsOf(other).some((rival) => rival.key === claimant && rival.source === claimant && rival.contends)
  const otherNameOf = (claimant: KeyId): string | undefined =>
    [...facts.namesOf(claimant)]
      .sort()
      .find((other) => other !== name && isTrustedAs(other, claimant) && !isTrustedAs(other, source))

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
