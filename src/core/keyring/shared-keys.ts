import { identityFormOf, typeOf, type KeyId } from '../keys.js'
import type { Facts } from './facts.js'
import type { Rating } from './rating.js'

type RatingsOf = (name: string) => readonly Rating[]

/** Another name that claims the same SSH key. `grant` is one of my team's that has since ended. */
export interface KeyDispute {
  readonly name: string
  readonly by: 'vouch' | 'grant' | 'proof' | 'profile'
}

/**
 * Anyone can list anyone's public key in a profile. So where two names claim one SSH key, a vouch or a grant
 * beats a profile, a profile with a proof beats one without, and two without are a conflict. Ana and Ben both
 * list the same key, and it is trusted as neither's. Ana proves it, and it is hers, even once she has left my
 * team. One identity under two names is no dispute.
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
  const formerNameOf = (claimant: KeyId): string | undefined =>
    [claimant, ...facts.devices.personsOf(claimant)]
      .flatMap((one) => [...facts.formerNames.get(one)])
      .sort()
      .find((other) => other !== name && !isTrustedAs(other, source))

  for (const form of [key, identityFormOf(key)]) {
    const other = form && otherNameOf(form)
    if (other !== undefined) return { name: other, by: 'vouch' }
  }
  const grantee = formerNameOf(key)
  if (grantee !== undefined) return { name: grantee, by: 'grant' }
  if (facts.formerNames.get(key).has(name)) return undefined

  const listers = [...facts.listers.get(key)]
  if (listers.length < 2) return undefined
  const family = facts.familyOf(source)
  if (listers.some((lister) => family.has(lister) && facts.possessions.proofOf(lister, key))) return undefined
  const rivals = listers.filter((lister) => !family.has(lister)).sort()
  for (const rival of rivals) {
    const other = otherNameOf(rival) ?? formerNameOf(rival)
    if (other !== undefined && facts.possessions.proofOf(rival, key)) return { name: other, by: 'proof' }
  }
  for (const rival of rivals) {
    const other = otherNameOf(rival)
    if (other !== undefined) return { name: other, by: 'profile' }
  }
  return undefined
}
