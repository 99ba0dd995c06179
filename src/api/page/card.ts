// What the page adds to `kith show`: how far each step of a path is trusted, and what became of vouches that are gone.
import { LIMITS } from '../../base/limits.js'
import { formatTime } from '../../base/time.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import { isIdentity, type KeyId } from '../../core/keys.js'
import { FIRST_DEVICE } from '../../core/names.js'
import { FULL } from '../../core/trust.js'
import { keyText, parseIdentity } from '../../formats/keys/key-text.js'
import type { ExplainedBinding } from '../../kernel/views.js'
import { hasSupport, labelOf } from '../../modules/names/index.js'
import type { ExplanationView, ShowView } from './views.js'

export function cardsOf(keyring: Keyring, name: string, bindings: readonly ExplainedBinding[]): ShowView {
  const trustBetween = (from: KeyId, to: KeyId): string | null =>
    keyring.facts.vouchesFor(to).find(({ issuer }) => issuer === from)?.content.trust ?? null
  const { facts, network } = keyring
  const ratings = keyring.rate(name)
  const [byText, devices] = [
    new Map(ratings.map((one) => [keyText(one.key), one])),
    devicesAmong(keyring, ratings),
  ]
  const vouches = facts.vouchesUnder(name)
  /** A person's devices vouch for each other. That counts for nothing here, but they are no strangers. */
  const ownVouchesFor = (key: KeyId): number => {
    const family = facts.familyOf(key)
    return (vouches.get(key) ?? []).filter(
      ({ issuer }) => issuer !== key && family.has(issuer) && network.distanceOf(issuer) === undefined,
    ).length
  }
  const cardOf = (binding: ExplainedBinding): ExplanationView => {
    const rating = byText.get(binding.key)
    const onPaths = new Set(binding.paths.map(({ keys }) => keys.at(-1)))
    return {
      ...binding,
      on: (rating && devices.get(rating.source)) ?? null,
      restsOnPerson: rating?.person !== undefined,
      strangers: binding.strangers - (rating ? ownVouchesFor(rating.person ?? rating.source) : 0),
      paths: binding.paths.map((path) => {
        const keys = path.keys.map(parseIdentity)
        return { ...path, trust: keys.map((key, i) => trustBetween(keys[i - 1] ?? keyring.me, key)) }
      }),
      vouchers: binding.vouchers.toSorted((a, b) => Number(onPaths.has(b.key)) - Number(onPaths.has(a.key))),
    }
  }
  return {
    bindings: bindings.slice(0, LIMITS.pageKeysPerName).map(cardOf),
    total: bindings.length,
    threshold: keyring.threshold / FULL,
    disputed: isDisputed(keyring, ratings),
    gone: goneVouches(keyring, name).slice(0, LIMITS.pageKeysPerName),
  }
}

/**
 * The keys under a name that are one person's devices. Each goes with the best first key that lists it, so an
 * impostor's devices stay with the impostor.
 */
function devicesAmong({ facts }: Keyring, ratings: readonly Rating[]): Map<KeyId, ExplanationView['on']> {
  const found = new Map<KeyId, ExplanationView['on']>()
  for (const { key: first } of ratings) {
    if (facts.devices.personsOf(first).length > 0) continue
    const others = facts.devices.of(first).filter(({ key }) => !found.has(key))
    if (others.length === 0) continue
    for (const { key, label } of [{ key: first, label: FIRST_DEVICE }, ...others])
      found.set(key, { person: keyText(first), key: keyText(key), label })
  }
  return found
}

/**
 * Whether people give the name to different keys, of which none has enough support to win or to be in conflict.
 * One person may well vouch for someone's laptop and phone, so plain keys with a voucher in common do not count.
 * Nor do one person's devices.
 */
export function isDisputed({ facts }: Keyring, ratings: readonly Rating[]): boolean {
  const [first, ...rest] = ratings.filter(
    ({ status, key, source, person }) => status === 'partial' && key === source && !person,
  )
  if (!first || rest.length === 0) return false
  const family = facts.familyOf(first.key)
  const others = rest.filter(({ key }) => !family.has(key))
  const vouches = facts.vouchesUnder(first.name)
  const backers = new Set(vouches.get(first.key)?.map(({ issuer }) => issuer))
  return others.some(
    ({ key }) =>
      (isIdentity(key) && isIdentity(first.key)) ||
      !vouches.get(key)?.some(({ issuer }) => backers.has(issuer)),
  )
}

/** A sentence for each vouch under the name that counted once and does not now. Strangers' are left out. */
function goneVouches(keyring: Keyring, name: string): string[] {
  const { facts, me, network } = keyring
  const texts = [...facts.wordsByName.get(name)].flatMap(({ issuer, content, sequence }) => {
    if (issuer !== me && facts.devices.personsOf(issuer).includes(content.key)) return []
    const label = issuer === me ? 'you' : labelOf(keyring, issuer)
    if (label === keyText(issuer) && !keyring.isNamedByWeb(issuer)) return []
    const who = label === keyText(issuer) ? `someone whom nobody vouches for now (${label})` : label
    if (content.type === 'withdrawal') return `${who} withdrew a vouch for it at ${formatTime(sequence)}`
    if ((content.expiresAt ?? Infinity) <= facts.nowMs)
      return `a vouch by ${who} expired at ${formatTime(content.expiresAt ?? 0)}`
    const bar = facts.lineage.barOf(issuer)
    if (bar) return `${who} vouched for it, with a key that is ${bar} now`
    const isUnbacked = network.distanceOf(issuer) === undefined && !keyring.rate(name).some(hasSupport)
    return isUnbacked ? `${who} vouched for it, but you do not rely on their word` : []
  })
  return [...new Set(texts)]
}
