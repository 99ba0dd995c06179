// Whose statements to evict when my web of trust outgrows the store. Each key's storage is charged to one of my
// contacts (the keys that I vouch for myself), and the contacts charged the most are cut first. So a contact
// who brings in a flood of made-up keys loses those, and my other contacts lose nothing.
import { compareText } from '../../base/text.js'
import { identityFormOf, isIdentity, type KeyId } from '../keys.js'
import type { Word } from './facts.js'
import type { Keyring } from './keyring.js'
import { isSameWord } from './words.js'

/** How a key is reached: how far it is, and up to two of my direct contacts that lead to it. */
export interface Place {
  distance: number
  readonly contacts: KeyId[]
}

/**
 * Finds the contacts that lead to each identity in my web. Only the strongest kind of tie is used: a vouch that
 * passes on trust, or else any live vouch, or else any mention. If Ben has withdrawn his vouch for Eve and Cy
 * still vouches for her, her statements are charged to Cy alone.
 */
export function placeKeys(keyring: Keyring): Map<KeyId, Place> {
  const { facts } = keyring
  const places = placeIntroduced(keyring)
  const inReach = [...places.keys()].filter((key) => keyring.network.distanceOf(key) !== undefined)
  const wordsOf = (issuer: KeyId): Word[] => [...facts.wordsByIssuer.get(issuer)]
  placeBehind(keyring, places, inReach, (issuer) =>
    wordsOf(issuer).flatMap((word) => vouchedBy(keyring, word)),
  )
  const inWeb = [keyring.me, ...places.keys()]
  placeBehind(keyring, places, inWeb, (issuer) => {
    const words =
      issuer === keyring.me || keyring.network.distanceOf(issuer) !== undefined ? wordsOf(issuer) : []
    const own = [...(facts.profiles.get(issuer)?.keys ?? []), ...facts.devices.of(issuer)]
    return [...words.map(({ content }) => content), ...own]
      .map(({ key }) => identityFormOf(key) ?? key)
      .flatMap((key) => (isIdentity(key) ? facts.lineage.line(key) : []))
  })
  return places
}

/** The identities that a word is a live vouch for: its subject, and heirs that it still speaks for. */
function vouchedBy({ facts }: Keyring, word: Word): KeyId[] {
  const { content } = word
  if (content.type !== 'vouch' || !isIdentity(content.key) || facts.isExpired(content)) return []
  return facts.lineage
    .line(content.key)
    .filter((key) => key === content.key || facts.vouchesFor(key).some((live) => isSameWord(live, word)))
}

function placeIntroduced(keyring: Keyring): Map<KeyId, Place> {
  const { facts, network, me } = keyring
  const places = new Map<KeyId, Place>()
  const queue: [key: KeyId, contact: KeyId | undefined][] = [[me, undefined]]
  for (const [issuer, through] of queue) {
    const distance = (network.distanceOf(issuer) ?? 0) + 1
    for (const word of facts.wordsByIssuer.get(issuer)) {
      const introduces = word.content.type === 'vouch' && word.content.trust !== 'none'
      for (const key of vouchedBy(keyring, word)) {
        const isInReach = network.distanceOf(key) !== undefined
        // A contact of mine is charged to itself, whoever else vouches for it.
        if (key === me || places.get(key)?.contacts[0] === key) continue
        if (issuer !== me && !(introduces && isInReach)) continue
        const contact = through ?? key
        if (lead(places, key, distance, contact) && isInReach) queue.push([key, contact])
      }
    }
  }
  return places
}

/** Places the keys that have no place yet. Each gets the contacts of the issuers that name it. */
function placeBehind(
  { network, me }: Keyring,
  places: Map<KeyId, Place>,
  issuers: readonly KeyId[],
  namedBy: (issuer: KeyId) => KeyId[],
): void {
  const added = new Map<KeyId, Place>()
  for (const issuer of issuers) {
    const place = places.get(issuer)
    const distance = (network.distanceOf(issuer) ?? place?.distance ?? 0) + 1
    for (const key of namedBy(issuer)) {
      if (key === me || places.has(key) || added.get(key)?.contacts[0] === key) continue
      for (const contact of place?.contacts ?? [key]) lead(added, key, distance, contact)
    }
  }
  for (const [key, place] of added) places.set(key, place)
}

/** Notes that a contact leads to a key. False if that was known, or the key has two contacts already. */
function lead(places: Map<KeyId, Place>, key: KeyId, distance: number, contact: KeyId): boolean {
  const place = places.get(key) ?? { distance, contacts: [] }
  places.set(key, place)
  place.distance = Math.min(place.distance, distance)
  if (place.contacts.length === 2 || place.contacts.includes(contact)) return false
  place.contacts.push(contact)
  return true
}

interface Account {
  total: number
  readonly members: { key: KeyId; distance: number; units: number }[]
}

/**
 * Frees `excess` units from the farthest keys behind the contacts that are charged the most. `shed` evicts
 * up to so many units of one issuer's statements, and says how many it did. Returns, for each contact
 * that lost any, the nearest distance at which it did.
 */
export function evictBehindContacts(
  places: ReadonlyMap<KeyId, Place>,
  unitsByIssuer: ReadonlyMap<KeyId, number>,
  excess: number,
  shed: (issuer: KeyId, units: number) => number,
): Map<KeyId, number> {
  const accounts = chargeToContacts(places, unitsByIssuer)
  const level = levelThatFrees(
    Array.from(accounts.values(), ({ total }) => total),
    excess,
  )
  const cutoffs = new Map<KeyId, number>()
  for (const [contact, { total, members }] of accounts) {
    let over = total - level
    if (over <= 0) continue
    // The contact itself goes last. Distance alone would not ensure that, since `ultimate` trust adds none.
    const rank = ({ key, distance }: Account['members'][number]): number => (key === contact ? 0 : distance)
    members.sort((a, b) => rank(b) - rank(a) || b.units - a.units || compareText(a.key, b.key))
    for (const member of members) {
      if (over <= 0) break
      over -= shed(member.key, over)
      cutoffs.set(contact, rank(member))
    }
  }
  return cutoffs
}

/**
 * A key that two contacts lead to is charged to the one with the smaller total. Otherwise a contact who floods
 * the store could have an honest key evicted along with the flood, just by vouching for it.
 */
function chargeToContacts(
  places: ReadonlyMap<KeyId, Place>,
  unitsByIssuer: ReadonlyMap<KeyId, number>,
): Map<KeyId, Account> {
  const accounts = new Map<KeyId, Account>()
  const totalOf = (contact: KeyId): number => accounts.get(contact)?.total ?? 0
  for (const count of [1, 2]) {
    for (const [key, { distance, contacts }] of places) {
      const units = unitsByIssuer.get(key)
      if (contacts.length !== count || units === undefined) continue
      const contact = contacts.reduce((least, other) => (totalOf(other) < totalOf(least) ? other : least))
      const account = accounts.get(contact) ?? { total: 0, members: [] }
      accounts.set(contact, account)
      account.total += units
      account.members.push({ key, distance, units })
    }
  }
  return accounts
}

/** The highest level such that cutting every total down to it frees `excess`. */
function levelThatFrees(totals: number[], excess: number): number {
  totals.sort((a, b) => b - a)
  let sum = 0
  for (const [i, total] of totals.entries()) {
    sum += total
    const level = Math.floor((sum - excess) / (i + 1))
    if (level >= (totals[i + 1] ?? 0)) return level
  }
  return 0
}
