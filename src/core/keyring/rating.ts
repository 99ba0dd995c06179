import { LIMITS } from '../../base/limits.js'
import { compareText } from '../../base/text.js'
import { KEY_TYPES, NO_USES, typeOf, USES, type KeyId, type Use } from '../keys.js'
import type { Fact } from '../kinds/content.js'
import type { Vouch } from '../kinds/vouch.js'
import { FULL } from '../trust.js'
import {
  contest,
  keepDisputesOpen,
  STATUSES,
  type Candidate,
  type FlowTo,
  type Outcome,
  type Status,
} from './contest.js'
import type { Facts, GrantedName } from './facts.js'

/** What this node makes of one name and key. */
export interface Rating {
  readonly name: string
  readonly key: KeyId
  /** Confidence. Zero for a key that is revoked, blocked or retired. */
  readonly sixtieths: number
  /** The confidence that its vouches would give it, were it not revoked, blocked or retired. */
  readonly support: number
  readonly status: Status
  readonly uses: readonly Use[]
  /** This key, or the identity whose profile lists it. Without `person`, the confidence comes from its vouches. */
  readonly source: KeyId
  /** Set if `source` is a device that has its confidence from its person: that person's first key. */
  readonly person?: KeyId
  /** The label of `source`, if that is a device other than its person's first. */
  readonly device?: string
  /** I have vouched for it under this name, or it is my own key under my own name. */
  readonly mine: boolean
  /** Given this name by a quorum of my team. */
  readonly granted: boolean
  /**
   * When the last of my own vouches and my team's grants for it expires. Undefined if there are none, or one
   * never does.
   */
  readonly until: number | undefined
  /** It is trusted, or would be if what peers say of each other were ignored. */
  readonly contends: boolean
  /** It is in conflict only because another trusted name lists it too, and neither has proved it. */
  readonly isContested?: true
}

export interface RatingContext {
  readonly me: KeyId
  readonly facts: Facts
  /** In sixtieths. */
  readonly threshold: number
  readonly flow: FlowTo
  /** The flow by the reputations that I have seen for myself. Undefined if what peers say changes no standing. */
  readonly firstHandFlow: FlowTo | undefined
}

type Claim = Candidate & { readonly vouches: readonly Fact<Vouch>[]; readonly grants: readonly GrantedName[] }

/** Every key put forward for a name: by a vouch, by its own profile or by my team. */
export function claimsOn(name: string, { me, facts }: Pick<RatingContext, 'me' | 'facts'>): Claim[] {
  const vouchesByKey = facts.vouchesUnder(name)
  const claimants = [...facts.claimants.get(name)]
  const granted = [...facts.grantsByName.get(name)]
  for (const key of [...claimants, ...granted.map((grant) => grant.key)])
    if (!vouchesByKey.has(key)) vouchesByKey.set(key, [])
  return Array.from(vouchesByKey, ([key, vouches]) => {
    const vouchers = new Set(vouches.map(({ issuer }) => issuer))
    if (key === me && claimants.includes(me)) vouchers.add(me)
    const grants = granted.filter((grant) => grant.key === key)
    return { key, vouches, vouchers, grants, mine: vouchers.has(me), granted: grants.length > 0 }
  })
}

/**
 * Rates every key put forward for a name, the best first, without regard to other names. The keys that an
 * identity lists in its profile share that identity's rating, and so do its devices.
 */
export function rateName(name: string, context: RatingContext): Rating[] {
  const vouched = withDevices(rateClaims(name, context), context.facts)
  if (!vouched.some(({ key }) => context.facts.profiles.get(key)?.keys.length)) return vouched.sort(byMerit)
  const best = new Map(vouched.map((rating) => [rating.key, rating]))
  for (const identity of vouched.sort(byMerit)) {
    for (const { key, uses } of context.facts.profiles.get(identity.key)?.keys ?? []) {
      const bar = context.facts.lineage.barOf(key)
      const barred = bar && { status: bar, sixtieths: 0, contends: false }
      const listed = { ...identity, key, uses, mine: false, ...barred }
      const other = best.get(key)
      best.set(key, other ? merge(other, listed) : listed)
    }
  }
  return [...best.values()].sort(byMerit)
}

/** Adds each identity's devices, which have its rating unless they are barred, or have a better one of their own. */
function withDevices(claims: Rating[], { devices, lineage }: Facts): Rating[] {
  if (!claims.some(({ key }) => devices.listOf(key))) return claims
  const best = new Map(claims.map((rating) => [rating.key, rating]))
  const firsts = claims.filter(({ key }) => devices.personsOf(key).length === 0)
  for (const person of firsts.sort(byMerit)) {
    for (const { key, label } of devices.of(person.key)) {
      const bar = lineage.barOf(key)
      const barred = bar && { status: bar, sixtieths: 0, contends: false }
      const shared = { ...person, key, source: key, person: person.key, mine: false, ...barred }
      const own = best.get(key)
      best.set(key, { ...(own ? merge(own, shared) : shared), device: label })
    }
  }
  return [...best.values()]
}

/**
 * A person's devices are never each other's rivals. Ana vouches for Ben's first key, and Cy for his tablet's. Each key
 * is judged as if the other had not been put forward, so both are trusted.
 */
function contestAmongPeople(
  open: readonly Claim[],
  flow: FlowTo,
  { facts, threshold }: RatingContext,
): Map<KeyId, Outcome> {
  const outcomes = contest(open, flow, threshold)
  const isBeaten = ({ key }: Claim): boolean => {
    const { status, sixtieths = 0 } = outcomes.get(key) ?? {}
    return status !== 'trusted' && sixtieths >= threshold && facts.familyOf(key).size > 1
  }
  const beaten = open.filter(isBeaten)
  // More than one person's worth of keys are in dispute, whatever their families.
  if (beaten.length > LIMITS.devices + 1) return outcomes
  for (const { key } of beaten) {
    const family = facts.familyOf(key)
    const others = open.filter((claim) => claim.key === key || !family.has(claim.key))
    const outcome = contest(others, flow, threshold).get(key)
    if (outcome) outcomes.set(key, outcome)
  }
  return outcomes
}

function rateClaims(name: string, context: RatingContext): Rating[] {
  const { me, facts, flow, firstHandFlow } = context
  const claims = claimsOn(name, context)
  const open = claims.filter(({ key }) => facts.lineage.barOf(key) === undefined)
  const outcomes = contestAmongPeople(open, flow, context)
  const firstHand = firstHandFlow && contestAmongPeople(open, firstHandFlow, context)
  if (firstHand) keepDisputesOpen(outcomes, firstHand)

  return claims.map((claim) => {
    const { key, vouchers, mine, granted } = claim
    const outcome = outcomes.get(key)
    // While Ben was a member, my team's word outranked any other key that someone vouched for as his. His
    // removal must not be what makes that key trusted.
    const isRemoved = facts.removedNames.has(name) && !mine && (outcome?.sixtieths ?? 0) > 0
    const status = isRemoved ? 'blocked' : (outcome?.status ?? facts.lineage.barOf(key) ?? 'unverified')
    const own = claim.vouches.filter(({ issuer }) => issuer === me).map(({ content }) => content)
    const expiries = [...own, ...claim.grants].map(({ expiresAt }) => expiresAt)
    const until = expiries.length > 0 ? Math.max(...expiries.map((expiry) => expiry ?? Infinity)) : Infinity
    return {
      name,
      key,
      sixtieths: isRemoved ? 0 : (outcome?.sixtieths ?? 0),
      support: outcome?.sixtieths ?? (granted ? FULL : flow(vouchers, key)),
      status,
      uses: usesOf(claim, context),
      source: key,
      mine,
      granted,
      until: until === Infinity ? undefined : until,
      contends: status === 'trusted' || (!isRemoved && firstHand?.get(key)?.status === 'trusted'),
    }
  })
}

/**
 * What an SSH key may be used for. My own vouch decides, or else my team's grants. Otherwise a use must be
 * named by all of the key's vouchers, or by enough to reach the threshold. Ana vouches for Cy's key for
 * logins, and a stranger vouches for it as a host key. It stays a login key.
 */
function usesOf(
  { key, vouches, mine, grants }: Claim,
  { me, flow, threshold }: RatingContext,
): readonly Use[] {
  if (typeOf(key) !== 'ssh') return NO_USES
  if (!mine && grants.length > 0) return USES.filter((use) => grants.some(({ uses }) => uses.includes(use)))
  const counted = mine ? vouches.filter(({ issuer }) => issuer === me) : vouches
  return USES.filter((use) => {
    const backers = counted.filter(({ content }) => content.uses.includes(use)).map(({ issuer }) => issuer)
    return backers.length === counted.length || (backers.length > 0 && flow(backers, key) >= threshold)
  })
}

/**
 * One rating for a key that has two under the same name, such as by a vouch and by a profile that lists it.
 * My own vouch stands. If both are trusted their uses add up. Otherwise the better stands, or on a tie the
 * first.
 */
function merge(first: Rating, second: Rating): Rating {
  if (first.mine) return first
  const contends = first.contends || second.contends
  if (first.status === 'trusted' && second.status === 'trusted') {
    const uses = USES.filter((use) => first.uses.includes(use) || second.uses.includes(use))
    return { ...first, uses, sixtieths: Math.max(first.sixtieths, second.sixtieths) }
  }
  // `support` is compared before status. A revoked identity that I believed in then outweighs a stranger's
  // vouch for one of its keys, and that key shows as revoked, not as unverified.
  const weigh = (rating: Rating): number => (rating.status === 'trusted' ? Infinity : rating.support)
  const lead = weigh(first) - weigh(second) || rankOf(second) - rankOf(first)
  return { ...(lead >= 0 ? first : second), contends }
}

const rankOf = ({ status }: Rating): number => STATUSES.indexOf(status)

export function byMerit(a: Rating, b: Rating): number {
  return (
    rankOf(a) - rankOf(b) ||
    b.support - a.support ||
    KEY_TYPES.indexOf(typeOf(a.key)) - KEY_TYPES.indexOf(typeOf(b.key)) ||
    compareText(a.key, b.key) ||
    compareText(a.name, b.name)
  )
}
