// Lays out the web of trust for the page: my key in the middle, and the others in rings by their distance.
import { LIMITS } from '../../base/limits.js'
import { MultiMap } from '../../base/multimap.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import type { KeyId } from '../../core/keys.js'
import { FULL } from '../../core/trust.js'
import { keyText } from '../../formats/keys/key-text.js'
import { bestRating, hasSupport } from '../../modules/names/index.js'
import { isDisputed } from './card.js'
import type { KeyView, LinkView, WebView } from './views.js'

/** A key's ring, and the key on the ring inside it through which it was reached. */
interface Place {
  readonly ring: number
  readonly from?: { key: KeyId; kind: LinkView[2] }
}

/**
 * The `mostKeys` keys nearest to me that have any support, mine included, and the links to draw between
 * them.
 */
export function pictureOf(
  keyring: Keyring,
  ratings: readonly Rating[],
  mostKeys: number,
): Omit<WebView, 'version'> {
  const supported = ratings.filter((rating) => rating.source === rating.key && hasSupport(rating))
  const vouchedBy = new MultiMap<KeyId, KeyId>()
  const keys = new Set([keyring.me, ...supported.map(({ key }) => key)])
  for (const key of keys) {
    for (const { issuer } of keyring.facts.vouchesFor(key))
      if (keys.has(issuer) && issuer !== key) vouchedBy.add(issuer, key)
  }
  const granted = supported.filter((rating) => rating.granted && !rating.person).map(({ key }) => key)
  const drawn = [...placesOf(keyring, keys, vouchedBy, granted)].slice(0, mostKeys)
  const indices = new Map(drawn.map(([key], index) => [key, index]))

  const link = (from: KeyId, to: KeyId, kind: LinkView[2]): LinkView[] => {
    const [source, target] = [indices.get(from), indices.get(to)]
    return source === undefined || target === undefined ? [] : [[source, target, kind]]
  }
  const vouches = [...keys].reduce((sum, key) => sum + vouchedBy.get(key).size, 0)
  const thinned = vouches > LIMITS.pageLinks
  const links = drawn.flatMap(([key, { from }]) => [
    ...(from && (thinned || from.kind !== 'vouch') ? link(from.key, key, from.kind) : []),
    ...(thinned ? [] : [...vouchedBy.get(key)].flatMap((subject) => link(key, subject, 'vouch'))),
  ])

  const conflicts = ratings.filter(({ status }) => status === 'conflict')
  const inConflict = new Set(conflicts.map(({ source }) => source))
  const views = drawn.map(([key, { ring, from }]): KeyView => {
    const rating = bestRating(keyring, key)
    return {
      key: keyText(key),
      name: rating?.name ?? keyText(key),
      ...(rating?.device !== undefined && { device: rating.device }),
      status: rating?.status ?? 'unverified',
      confidence: (rating?.sixtieths ?? 0) / FULL,
      conflict: inConflict.has(key),
      disputed: rating?.status === 'partial' && isDisputed(keyring, keyring.rate(rating.name)),
      ring,
      parent: (from && indices.get(from.key)) ?? null,
    }
  })
  const totals = { keys: keys.size, vouches, conflicts: new Set(conflicts.map(({ name }) => name)).size }
  return { keys: views, links, totals, thinned }
}

/**
 * Gives each key its ring by walking outward from me, through keys whose vouches count. The nearest come
 * first.
 */
function placesOf(
  { me, network, facts }: Keyring,
  keys: ReadonlySet<KeyId>,
  vouchedBy: MultiMap<KeyId, KeyId>,
  granted: readonly KeyId[],
): Map<KeyId, Place> {
  const places = new Map<KeyId, Place>([[me, { ring: 0 }]])
  let ring = 1
  for (let inner = [me]; inner.length > 0; ring++) {
    const outer: KeyId[] = []
    const place = (key: KeyId, from: KeyId, kind: LinkView[2]): void => {
      places.set(key, { ring, from: { key: from, kind } })
      outer.push(key)
    }
    // Vouchers take turns to place one key each. Otherwise the first few would be the parents of the whole
    // ring, and their lines would cross the drawing.
    const turns = new Map(
      inner
        .filter((key) => network.distanceOf(key) !== undefined)
        .map((key) => [key, [...vouchedBy.get(key)].reverse()]),
    )
    while (turns.size > 0) {
      for (const [voucher, subjects] of turns) {
        let next = subjects.pop()
        while (next !== undefined && places.has(next)) next = subjects.pop()
        if (next === undefined) turns.delete(voucher)
        else place(next, voucher, 'vouch')
      }
    }
    if (ring === 1) for (const key of granted) if (!places.has(key)) place(key, me, 'grant')
    for (const person of inner)
      for (const { key } of facts.devices.of(person))
        if (keys.has(key) && !places.has(key)) place(key, person, 'device')
    inner = outer
  }
  // A key that the walk missed goes on the outermost ring. It may have inherited its support, as by a
  // rotation.
  for (const key of keys) if (!places.has(key)) places.set(key, { ring: ring - 1 })
  return places
}
