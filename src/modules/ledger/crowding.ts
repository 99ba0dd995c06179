import { LIMITS } from '../../base/limits.js'
import type { Place } from '../../core/keyring/eviction.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { KeyId } from '../../core/keys.js'

/** When the web has shrunk to this fraction of its size after the last eviction, there is room again. */
const SHRUNK_TO = 0.75

/**
 * After an eviction from the web, remembers which keys are crowded out: they get no new slots. Otherwise the
 * node would fetch and evict the same statements for ever.
 *
 * A key is crowded out if it lost statements, or if it is as far behind a contact as one that did. Say that a
 * key three vouches away, behind Ben, is evicted. Then every key that is three or more away, and reached only
 * through Ben, is crowded out.
 *
 * That ends for all keys at once, after `LIMITS.crowdedOutMs` or when the web has shrunk. The room that an
 * eviction itself frees never ends it.
 */
export class Crowding {
  /** As of the last review. */
  #places: ReadonlyMap<KeyId, Place> = new Map()
  /** For each contact that has lost statements, the distance from which its keys get no more room. */
  readonly #cutoffs = new Map<KeyId, number>()
  /** The keys that have lost statements. */
  readonly #evictedIssuers = new Set<KeyId>()
  /** When the crowding began, and the web's size after the latest eviction. */
  #since: { timeMs: number; webUnits: number } | undefined

  /** Records an eviction from the web. */
  cut(cutoffs: ReadonlyMap<KeyId, number>, evictedIssuers: Iterable<KeyId>): void {
    for (const key of evictedIssuers) this.#evictedIssuers.add(key)
    for (const [contact, distance] of cutoffs) {
      this.#cutoffs.set(contact, Math.min(distance, this.#cutoffs.get(contact) ?? Infinity))
    }
  }

  /** Takes in the outcome of a review. `evicted` says whether that took anything from the web. */
  update(places: ReadonlyMap<KeyId, Place>, webUnits: number, nowMs: number, evicted: boolean): void {
    this.#places = places
    for (const key of this.#evictedIssuers) if (!places.has(key)) this.#evictedIssuers.delete(key)
    if (evicted) this.#since = { timeMs: this.#since?.timeMs ?? nowMs, webUnits }
    if (evicted || !this.#since) return
    const isStale = Math.abs(nowMs - this.#since.timeMs) >= LIMITS.crowdedOutMs
    if (!isStale && webUnits >= SHRUNK_TO * this.#since.webUnits) return
    this.#since = undefined
    this.#cutoffs.clear()
    this.#evictedIssuers.clear()
  }

  /**
   * Whether a key is crowded out. One path through a contact that has room is enough to let it in, so a
   * flooder cannot shut an honest key out by vouching for it. A device has room if its person has.
   */
  excludes(key: KeyId, keyring: Keyring): boolean {
    if (this.#cutoffs.size === 0) return false
    if (this.#evictedIssuers.has(key)) return true
    const own = [key, ...keyring.facts.devices.personsOf(key)]
    return own.every(
      (one) => one !== keyring.me && (this.#evictedIssuers.has(one) || this.#isTooFar(one, keyring)),
    )
  }

  #isTooFar(key: KeyId, { facts, network, me }: Keyring): boolean {
    const vouches = facts.vouchesFor(key).filter(({ issuer }) => network.distanceOf(issuer) !== undefined)
    if (vouches.some(({ issuer }) => issuer === me)) return this.#cutoffs.get(key) === 0
    return vouches.every(({ issuer }) => {
      const distance = (network.distanceOf(issuer) ?? 0) + 1
      const contacts = this.#places.get(issuer)?.contacts ?? [network.contactOf(issuer) ?? issuer]
      return contacts.every((contact) => distance >= (this.#cutoffs.get(contact) ?? Infinity))
    })
  }
}
