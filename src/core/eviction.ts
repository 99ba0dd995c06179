import { compareText } from '../base/text.js'
import type { Keyring } from './keyring/keyring.js'
import { isIdentity, type KeyId } from './keys.js'

/** How a key is reached: how far it is, and up to two of my direct contacts that lead to it. */
export interface Place {
  distance: number
  readonly contacts: KeyId[]
}

/** Places every identity that my web names, whether in a live vouch or not. */
export function placeKeys(keyring: Keyring): Map<KeyId, Place> {
  const { facts, network, me } = keyring
  const places = new Map<KeyId, Place>()
  const queue: [key: KeyId, contact: KeyId | undefined][] = [[me, undefined]]
  const leads = new Set<string>()
  for (const [issuer, through] of queue) {
    const beyond = (network.distanceOf(issuer) ?? 0) + 1
    for (const { content } of facts.wordsByIssuer.get(issuer)) {
      if (!isIdentity(content.key)) continue
      for (const key of facts.lineage.line(content.key)) {
        const place = places.get(key) ?? { distance: beyond, contacts: [] }
        // My own contacts answer for themselves, whoever else names them.
        if (key === me || (place.contacts[0] === key && issuer !== me)) continue
        places.set(key, place)
        place.distance = Math.min(place.distance, beyond)
        const contact = through ?? key
        const isNew = !place.contacts.includes(contact)
        if (isNew && place.contacts.length === 2) continue
        if (isNew) place.contacts.push(contact)
        const introduces = content.type === 'vouch' && content.trust !== 'none' && !facts.isExpired(content)
        const lead = `${key} ${contact}`
        if (!introduces || network.distanceOf(key) === undefined || leads.has(lead)) continue
        leads.add(lead)
        queue.push([key, contact])
      }
    }
  }
  return places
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
