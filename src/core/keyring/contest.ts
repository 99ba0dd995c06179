// Which key gets a name, when several are put forward for it. Confidence is in whole sixtieths.
import { LIMITS } from '../../base/limits.js'
import { isIdentity, type KeyId } from '../keys.js'
import { FULL } from '../trust.js'

/** From best to worst. Only a `trusted` key is served. */
export const STATUSES = [
  'trusted',
  'conflict',
  'partial',
  'outranked',
  'unverified',
  'retired',
  'blocked',
  'revoked',
] as const
export type Status = (typeof STATUSES)[number]

/** A key that is put forward for a name, and who vouches for it there. */
export interface Candidate {
  readonly key: KeyId
  readonly vouchers: ReadonlySet<KeyId>
  /** I have vouched for it under this name, or it is my own key under my own name. */
  readonly mine: boolean
  /** Given this name by a quorum of my team. */
  readonly granted: boolean
}

export interface Outcome {
  sixtieths: number
  status: Status
}

/** The maximum flow from me to these vouchers, with one key left out of the network. */
export type FlowTo = (vouchers: Iterable<KeyId>, without?: KeyId) => number

type Scored = Candidate & { readonly sixtieths: number }

/**
 * Decides which of the keys put forward for one name are trusted under it. My own choice comes first, then my
 * team's. Failing both, the keys that reach the threshold are compared.
 */
export function contest(
  candidates: readonly Candidate[],
  flow: FlowTo,
  threshold: number,
): Map<KeyId, Outcome> {
  const scored = candidates.map(({ key, vouchers, mine, granted }): Scored => {
    return { key, vouchers, mine, granted, sixtieths: granted ? FULL : flow(vouchers, key) }
  })
  const mine = scored.filter((candidate) => candidate.mine)
  const settled = mine.length > 0 ? mine : scored.filter((candidate) => candidate.granted)
  const qualified = scored.filter(({ sixtieths }) => sixtieths >= threshold)
  const verdicts =
    settled.length > 0
      ? new Map(settled.map(({ key }) => [key, 'trusted' as const]))
      : compare(qualified, flow)
  const otherwise = (sixtieths: number): Status =>
    verdicts.size > 0 ? 'outranked' : sixtieths > 0 ? 'partial' : 'unverified'
  return new Map(
    scored.map(({ key, sixtieths }) => [
      key,
      { sixtieths, status: verdicts.get(key) ?? otherwise(sixtieths) },
    ]),
  )
}

/**
 * A key is trusted if it has more confidence than its strongest rival. Ana and Ben, both trusted `high`, each
 * vouch for a different identity as `cy`. Neither leads, so both are in conflict.
 */
function compare(entrants: readonly Scored[], flow: FlowTo): Map<KeyId, Status> {
  if (entrants.length < 2) return new Map(entrants.map(({ key }) => [key, 'trusted']))
  const qualified = withoutStrangers(entrants, flow)
  const rivalOf = strongestRival(qualified, flow)
  const verdicts = new Map<KeyId, Status>()
  for (const candidate of qualified) {
    const lead = candidate.sixtieths - rivalOf(candidate)
    verdicts.set(candidate.key, lead > 0 ? 'trusted' : lead === 0 ? 'conflict' : 'outranked')
  }
  if (![...verdicts.values()].includes('trusted')) {
    const top = qualified.reduce((most, { sixtieths }) => Math.max(most, sixtieths), 0)
    for (const { key, sixtieths } of qualified) if (sixtieths === top) verdicts.set(key, 'conflict')
  }
  return verdicts
}

/**
 * Drops the vouchers that no flow reaches. Otherwise strangers could force a conflict, by vouching in so many
 * different combinations that `LIMITS.rivalGroups` is passed.
 */
function withoutStrangers(candidates: readonly Scored[], flow: FlowTo): Scored[] {
  const inReach = new Set(vouchersOf(candidates).filter((voucher) => flow([voucher]) > 0))
  return candidates.map((candidate) => ({
    ...candidate,
    vouchers: new Set([...candidate.vouchers].filter((voucher) => inReach.has(voucher))),
  }))
}

function vouchersOf(candidates: readonly Scored[]): KeyId[] {
  return [...new Set(candidates.flatMap(({ vouchers }) => [...vouchers]))]
}

/**
 * The confidence that a candidate has to beat. One name has one identity, so two identities are always
 * rivals.
 *
 * A person has many plain (SSH or age) keys, so where a plain key is involved, only the vouchers who name the
 * other key and not this one count against it. Ana vouches for Cy's laptop and phone keys: they are no
 * rivals. Ben vouches for a third key alone: he counts against both of Ana's, and she against his. Without
 * this, an impostor could avoid a conflict by bringing an SSH key in place of an identity.
 */
function strongestRival(qualified: readonly Scored[], flow: FlowTo): (candidate: Scored) => number {
  const groups = new Set(qualified.map(({ vouchers }) => [...vouchers].sort().join()))
  const [first, second] = qualified
    .filter(({ key }) => isIdentity(key))
    .sort((a, b) => b.sixtieths - a.sixtieths)
  const ofAll = vouchersOf(qualified)
  const ofPlainKeys = vouchersOf(qualified.filter(({ key }) => !isIdentity(key)))
  return (candidate) => {
    // There are too many different sets of vouchers to compare, so no key wins.
    if (groups.size > LIMITS.rivalGroups && ofPlainKeys.length > 0) return Infinity
    const { key, vouchers } = candidate
    const dissenters = (isIdentity(key) ? ofPlainKeys : ofAll).filter((voucher) => !vouchers.has(voucher))
    const otherIdentity = isIdentity(key) ? (candidate === first ? second : first) : undefined
    return Math.max(otherIdentity?.sixtieths ?? 0, dissenters.length > 0 ? flow(dissenters, key) : 0)
  }
}

/**
 * Hearsay, which is what peers say of each other, may lower a confidence but may not pick a winner. Ana's and
 * Ben's keys for `cy` tie on what I have seen for myself, and then peers speak ill of Ben. Ana's key now
 * leads, but both stay in conflict. This changes `outcomes` in place.
 */
export function keepDisputesOpen(
  outcomes: Map<KeyId, Outcome>,
  firstHand: ReadonlyMap<KeyId, Outcome>,
): void {
  const statusOf = (key: KeyId): Status | undefined => firstHand.get(key)?.status
  const wonByHearsay = [...outcomes].filter(
    ([key, { status }]) =>
      status === 'trusted' && (statusOf(key) === 'conflict' || statusOf(key) === 'outranked'),
  )
  if (wonByHearsay.length === 0) return
  for (const [key, outcome] of outcomes) {
    const lostByHearsay =
      outcome.status !== 'trusted' && (statusOf(key) === 'conflict' || statusOf(key) === 'trusted')
    if (lostByHearsay) outcome.status = 'conflict'
  }
  for (const [, outcome] of wonByHearsay) outcome.status = 'conflict'
}
