// What the page adds to `kith show`: how far each step of a path is trusted, and what became of vouches that are gone.
import { LIMITS } from '../../base/limits.js'
import { formatTime } from '../../base/time.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import { isIdentity, type KeyId } from '../../core/keys.js'
import { FULL } from '../../core/trust.js'
import { keyText, parseIdentity } from '../../formats/keys/key-text.js'
import type { ExplainedBinding } from '../../kernel/views.js'
import { hasSupport, labelOf } from '../../modules/names/index.js'
import type { ExplanationView, ShowView } from './views.js'

export function cardsOf(keyring: Keyring, name: string, bindings: readonly ExplainedBinding[]): ShowView {
  const trustBetween = (from: KeyId, to: KeyId): string | null =>
    keyring.facts.vouchesFor(to).find(({ issuer }) => issuer === from)?.content.trust ?? null
  const cardOf = (binding: ExplainedBinding): ExplanationView => {
    const onPaths = new Set(binding.paths.map(({ keys }) => keys.at(-1)))
    return {
      ...binding,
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
    disputed: isDisputed(keyring, keyring.rate(name)),
    gone: goneVouches(keyring, name).slice(0, LIMITS.pageKeysPerName),
  }
}

/**
 * Whether people give the name to different keys, of which none has enough support to win or to be in conflict.
 * One person may well vouch for someone's laptop and phone, so plain keys with a voucher in common do not count.
 */
export function isDisputed({ facts }: Keyring, ratings: readonly Rating[]): boolean {
  const [first, ...others] = ratings.filter(
    ({ status, key, source }) => status === 'partial' && key === source,
  )
  if (!first || others.length === 0) return false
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
