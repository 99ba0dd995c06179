import { LIMITS } from '../../base/limits.js'
import type { Place } from '../../core/keyring/eviction.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { KeyId } from '../../core/keys.js'

/** When the web holds less than this share of what it did after an eviction, there is room again. */
const ROOMY = 0.75

/**
 * Which keys of my web get no new room. Between lifts it only tightens, and an eviction never lifts it,
 * however much that frees. Otherwise a node would fetch and evict the same statements for ever.
 */
export class Crowding {
  /** As of the last review. */
  #places: ReadonlyMap<KeyId, Place> = new Map()
  /** For each contact that has lost statements, the distance from which its keys get no more room. */
  readonly #cutoffs = new Map<KeyId, number>()
  readonly #losers = new Set<KeyId>()
  #since: { timeMs: number; webUnits: number } | undefined

  cut(cutoffs: ReadonlyMap<KeyId, number>, losers: Iterable<KeyId>): void {
    for (const key of losers) this.#losers.add(key)
    for (const [contact, distance] of cutoffs) {
      this.#cutoffs.set(contact, Math.min(distance, this.#cutoffs.get(contact) ?? Infinity))
    }
  }

  /** Takes in the outcome of a review. `evicted` says whether that took anything from the web. */
  update(places: ReadonlyMap<KeyId, Place>, webUnits: number, nowMs: number, evicted: boolean): void {
    this.#places = places
    for (const key of this.#losers) if (!places.has(key)) this.#losers.delete(key)
    if (evicted) this.#since = { timeMs: this.#since?.timeMs ?? nowMs, webUnits }
    if (evicted || !this.#since) return
    const isStale = Math.abs(nowMs - this.#since.timeMs) >= LIMITS.crowdedOutMs
    if (!isStale && webUnits >= ROOMY * this.#since.webUnits) return
    this.#since = undefined
    this.#cutoffs.clear()
    this.#losers.clear()
  }

  /** One way in through a contact with room is enough, so a flooder's vouch shuts nobody out. */
  excludes(key: KeyId, { facts, network, me }: Keyring): boolean {
    if (this.#cutoffs.size === 0) return false
    if (this.#losers.has(key)) return true
    const routes = facts.vouchesFor(key).filter(({ issuer }) => network.distanceOf(issuer) !== undefined)
    if (routes.some(({ issuer }) => issuer === me)) return this.#cutoffs.get(key) === 0
    return routes.every(({ issuer }) => {
      const distance = (network.distanceOf(issuer) ?? 0) + 1
      const contacts = this.#places.get(issuer)?.contacts ?? [network.contactOf(issuer) ?? issuer]
      return contacts.every((contact) => distance >= (this.#cutoffs.get(contact) ?? Infinity))
    })
  }
}
