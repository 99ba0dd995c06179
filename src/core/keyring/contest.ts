import { LIMITS } from '../../base/limits.js'
import { isIdentity, type KeyId } from '../keys.js'
import { FULL } from '../trust.js'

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
  /** Bound by me: by my own vouch, or as my own name. */
  readonly mine: boolean
  /** Given this name by a quorum of my team. */
  readonly granted: boolean
}

export interface Outcome {
  sixtieths: number
  status: Status
}

/** The maximum flow from me to these vouchers, with one key left out of the network. */
export type Flow = (vouchers: Iterable<KeyId>, without?: KeyId) => number

type Scored = Candidate & { readonly sixtieths: number }

/** Decides which of the keys put forward for one name hold it. */
export function contest(
  candidates: readonly Candidate[],
  flow: Flow,
  threshold: number,
): Map<KeyId, Outcome> {
  const scored = candidates.map((candidate) => ({
    ...candidate,
    sixtieths: candidate.granted ? FULL : flow(candidate.vouchers, candidate.key),
  }))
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

function compare(entrants: readonly Scored[], flow: Flow): Map<KeyId, Status> {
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

/** Vouchers who carry nothing must not count toward the limit on groups, or they could force a conflict. */
function withoutStrangers(candidates: readonly Scored[], flow: Flow): Scored[] {
  const counting = new Set(vouchersOf(candidates).filter((voucher) => flow([voucher]) > 0))
  return candidates.map((candidate) => ({
    ...candidate,
    vouchers: new Set([...candidate.vouchers].filter((voucher) => counting.has(voucher))),
  }))
}

function vouchersOf(candidates: readonly Scored[]): KeyId[] {
  return [...new Set(candidates.flatMap(({ vouchers }) => [...vouchers]))]
}

/**
 * One name has one identity, so identities are always rivals. But a person has many SSH and age keys,
 * so such a key is a rival only through vouchers who name it and not the other. If it never were, an
 * impostor could avoid a conflict by bringing an SSH key in place of an identity.
 */
function strongestRival(qualified: readonly Scored[], flow: Flow): (candidate: Scored) => number {
  const groups = new Set(qualified.map(({ vouchers }) => [...vouchers].sort().join()))
  const [first, second] = qualified
    .filter(({ key }) => isIdentity(key))
    .sort((a, b) => b.sixtieths - a.sixtieths)
  const ofAll = vouchersOf(qualified)
  const ofPlainKeys = vouchersOf(qualified.filter(({ key }) => !isIdentity(key)))
  return (candidate) => {
    if (groups.size > LIMITS.rivalGroups && ofPlainKeys.length > 0) return Infinity
    const { key, vouchers } = candidate
    const dissenters = (isIdentity(key) ? ofPlainKeys : ofAll).filter((voucher) => !vouchers.has(voucher))
    const otherIdentity = isIdentity(key) ? (candidate === first ? second : first) : undefined
    return Math.max(otherIdentity?.sixtieths ?? 0, dissenters.length > 0 ? flow(dissenters, key) : 0)
  }
}

/** Hearsay may lower a confidence, but a name that is in dispute without it stays in dispute. */
export function withoutSettlingByHearsay(
  outcomes: Map<KeyId, Outcome>,
  firstHand: ReadonlyMap<KeyId, Outcome>,
): void {
  const statusOf = (key: KeyId): Status | undefined => firstHand.get(key)?.status
  const favoured = [...outcomes].filter(
    ([key, { status }]) =>
      status === 'trusted' && (statusOf(key) === 'conflict' || statusOf(key) === 'outranked'),
  )
  if (favoured.length === 0) return
  for (const [key, outcome] of outcomes) {
    const slighted =
      outcome.status !== 'trusted' && (statusOf(key) === 'conflict' || statusOf(key) === 'trusted')
    if (slighted) outcome.status = 'conflict'
  }
  for (const [, outcome] of favoured) outcome.status = 'conflict'
}
