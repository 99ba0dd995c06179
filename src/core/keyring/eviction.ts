import { compareText } from '../../base/text.js'
import type { Word } from './facts.js'
import type { Keyring } from './keyring.js'
import { identityFormOf, isIdentity, type KeyId } from '../keys.js'

/** How a key is reached: how far it is, and up to two of my direct contacts that lead to it. */
export interface Place {
  distance: number
  readonly contacts: KeyId[]
}

/**
 * Places every identity that my web names, by its strongest tie: an introduction, else a live vouch,
 * else any mention. So a contact who has withdrawn a vouch never pays for what another one lets in.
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
    return [...words.map(({ content }) => content), ...(facts.profiles.get(issuer)?.keys ?? [])]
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
    .filter((key) => key === content.key || facts.vouchesFor(key).some((live) => live === word))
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
        // My own contacts answer for themselves, whoever else names them.
        if (key === me || places.get(key)?.contacts[0] === key) continue
        if (issuer !== me && !(introduces && isInReach)) continue
        const contact = through ?? key
        if (lead(places, key, distance, contact) && isInReach) queue.push([key, contact])
      }
    }
  }
  return places
}

/** Adds the keys that have no place yet behind the contacts of those who name them. */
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

/** Notes that a contact leads to a key. True if that is news, and there was room for it. */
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
 * Frees `excess` units from the farthest keys behind the contacts that hold the most. `shed` evicts
 * up to so many units of one issuer's statements, and says how many it did. Returns, for each contact
 * that lost any, the nearest distance at which it did.
 */
export function evictBehindContacts(
  places: ReadonlyMap<KeyId, Place>,
  holdings: ReadonlyMap<KeyId, number>,
  excess: number,
  shed: (issuer: KeyId, units: number) => number,
): Map<KeyId, number> {
  const accounts = chargeToContacts(places, holdings)
  const level = levelThatFrees(
    Array.from(accounts.values(), ({ total }) => total),
    excess,
  )
  const cutoffs = new Map<KeyId, number>()
  for (const [contact, { total, members }] of accounts) {
    let over = total - level
    if (over <= 0) continue
    // The contact itself goes last: `ultimate` can put its puppets at its own distance.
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
 * A key that two contacts lead to is charged to the one that holds less. Otherwise a flooder could
 * have an honest key evicted with its puppets, just by vouching for it.
 */
function chargeToContacts(
  places: ReadonlyMap<KeyId, Place>,
  holdings: ReadonlyMap<KeyId, number>,
): Map<KeyId, Account> {
  const accounts = new Map<KeyId, Account>()
  const totalOf = (contact: KeyId): number => accounts.get(contact)?.total ?? 0
  for (const count of [1, 2]) {
    for (const [key, { distance, contacts }] of places) {
      const units = holdings.get(key)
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
