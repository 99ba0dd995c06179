import { evictBehindContacts, placeKeys } from '../../core/eviction.js'
import type { KeyId } from '../../core/keys.js'
import { issuerOfSlot, KIND, kindOfSlot } from '../../core/slot.js'
import type { Change } from '../../store/store.js'
import type { Context } from '../context.js'
import { EvictedHeaders } from './headers.js'
import type { Held } from './held.js'
import type { Holdings } from './holdings.js'

/** Evicting goes down to this share of a limit, so that it is not needed again at once. */
const LOW_WATER = 0.9
/** Below this share of the limit, there is room again for those who were crowded out. */
const ROOMY = 0.75

/** Within one issuer, what is evicted first. A withdrawal outlasts the vouches that it may override. */
const EVICTION_ORDER = ['opaque', 'vouch', 'withdrawal', 'profile', 'node', 'rotate', 'revoke']

/** Decides what there is room for, and what makes way. Storage is charged to the issuer. */
export class Quota {
  readonly headers: EvictedHeaders
  readonly #maxUnits: number
  readonly #maxPending: number
  /** Exact after each review, and added to since. */
  #pendingUnits = 0
  /** For each contact that has lost statements, the distance from which its keys get no more room. */
  #cutoffs = new Map<KeyId, number>()

  constructor(
    { store, settings }: Context,
    private readonly holdings: Holdings,
    /** Whether the user has dealings with a key, apart from any vouch. */
    private readonly isAcquainted: (key: KeyId) => boolean,
  ) {
    this.#maxUnits = settings.maxStatements
    this.#maxPending = settings.maxPending
    this.headers = new EvictedHeaders(store, this.#maxUnits)
  }

  get isExceeded(): boolean {
    return this.holdings.units > this.#maxUnits || this.#pendingUnits > this.#maxPending
  }

  /**
   * Whether a statement that beats what is in its slot may come in. A stranger's fresh news may push
   * out older strangers. What reconciliation offers may not, or two full nodes would trade for ever.
   */
  admits(key: string, sequence: number, fresh: boolean): boolean {
    const { keyring, index, units } = this.holdings
    const issuer = issuerOfSlot(key)
    if (issuer === keyring.me || index.get(key) || this.isVital(key, issuer)) return true
    if (this.headers.isOlder(key, issuer, sequence)) return false
    if (keyring.isInWeb(issuer)) return units < ROOMY * this.#maxUnits || !this.#isCrowdedOut(issuer)
    const fits = this.#pendingUnits < this.#maxPending && units < LOW_WATER * this.#maxUnits
    return fits || (fresh && this.#pendingUnits > 0)
  }

  /** Counts a statement that is about to be stored. */
  charge({ key, issuer, units }: Held): void {
    const { keyring, index } = this.holdings
    if (!keyring.isInWeb(issuer)) this.#pendingUnits += units - (index.get(key)?.units ?? 0)
  }

  /** Counts afresh, and evicts what does not fit. Returns the changes to store, which memory has had already. */
  review(): Change[] {
    const changes: Change[] = []
    const { holdings } = this
    const target = Math.floor(LOW_WATER * this.#maxUnits)
    const wasFull = holdings.units > this.#maxUnits
    if (holdings.units < ROOMY * this.#maxUnits) this.#cutoffs.clear()
    this.#evictStrangers(wasFull ? target : Infinity, changes)

    // Evicting a vouch can leave strangers behind it, so each round clears those too.
    for (let before = Infinity; wasFull && holdings.units > target && holdings.units < before;) {
      before = holdings.units
      const units = new Map(Array.from(holdings.byIssuer, ([issuer, share]) => [issuer, share.units]))
      const shed = (issuer: KeyId, most: number): number => this.#shed(issuer, most, changes)
      const cutoffs = evictBehindContacts(placeKeys(holdings.keyring), units, before - target, shed)
      this.#cutoffs = new Map([...this.#cutoffs, ...cutoffs])
      this.#evictStrangers(target, changes)
    }
    const isHeld = (key: string): boolean => holdings.index.get(key) !== undefined
    return changes.concat(this.headers.tidy(isHeld, (issuer) => this.#isNamed(issuer)))
  }

  #evictStrangers(targetUnits: number, changes: Change[]): void {
    const { keyring, byIssuer } = this.holdings
    const strangers = [...byIssuer].filter(([issuer]) => !keyring.isInWeb(issuer))
    this.#pendingUnits = strangers.reduce((sum, [, { units }]) => sum + units, 0)
    const overPool =
      this.#pendingUnits > this.#maxPending ? this.#pendingUnits - LOW_WATER * this.#maxPending : 0
    let excess = Math.max(overPool, this.holdings.units - targetUnits)
    if (excess <= 0) return

    // First any stranger that hogs the pool, then the longest held, and last the revoked.
    const rank = ([issuer, { units }]: (typeof strangers)[number]): number =>
      units > (1 - LOW_WATER) * this.#maxPending ? 0 : keyring.facts.lineage.revoked.has(issuer) ? 2 : 1
    for (const [issuer] of strangers.sort((a, b) => rank(a) - rank(b))) {
      if (excess <= 0) break
      const freed = this.#shed(issuer, excess, changes)
      excess -= freed
      this.#pendingUnits -= freed
    }
  }

  #shed(issuer: KeyId, most: number, changes: Change[]): number {
    const order = ({ content }: Held): number => EVICTION_ORDER.indexOf(content.type)
    const statements = this.holdings
      .issuedBy(issuer)
      .sort((a, b) => order(a) - order(b) || b.sequence - a.sequence)
    let freed = 0
    for (const held of statements) {
      if (freed >= most) break
      if (this.isVital(held.key, issuer)) continue
      this.holdings.put(held.key, undefined)
      // `tidy` drops the header again if the issuer is a stranger.
      changes.push({ table: 'statements', key: held.key }, this.headers.keep(held))
      freed += held.units
    }
    return freed
  }

  /** The revocation of a key that I know of, or one of the two rotations that it takes to show a fork. */
  isVital(key: string, issuer: KeyId): boolean {
    const kind = kindOfSlot(key)
    if (kind !== KIND.revoke && kind !== KIND.rotate) return false
    const { keyring, index } = this.holdings
    const others = keyring.facts.lineage.rotationsFrom(issuer).size - (index.get(key) ? 1 : 0)
    return (kind === KIND.revoke || others < 2) && (this.#isNamed(issuer) || this.isAcquainted(issuer))
  }

  #isNamed(key: KeyId): boolean {
    return this.holdings.keyring.isNamedByWeb(key)
  }

  #isCrowdedOut(key: KeyId): boolean {
    if (this.#cutoffs.size === 0) return false
    const { facts, network, me } = this.holdings.keyring
    const routes = facts.vouchesFor(key).filter(({ issuer }) => network.distanceOf(issuer) !== undefined)
    if (routes.some(({ issuer }) => issuer === me)) return this.#cutoffs.get(key) === 0
    return routes.every(({ issuer }) => {
      const cutoff = this.#cutoffs.get(network.contactOf(issuer) ?? issuer) ?? Infinity
      return (network.distanceOf(issuer) ?? 0) + 1 >= cutoff
    })
  }
}
