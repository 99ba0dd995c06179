import type { ExpiryClock } from '../../base/clock.js'
import { evictBehindContacts, placeKeys } from '../../core/keyring/eviction.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import { sshFormOf, type KeyId } from '../../core/keys.js'
import { KIND } from '../../core/kinds/table.js'
import { issuerOfSlot, kindOfSlot } from '../../core/statements/slot.js'
import type { Context } from '../../kernel/context.js'
import type { Change } from '../../store/store.js'
import { Crowding } from './crowding.js'
import { evictionOrder } from './eviction-order.js'
import type { Retention } from './follower.js'
import { EvictedHeaders } from './headers.js'
import type { StatementIndex } from './statement-index.js'
import type { StoredStatement } from './stored-statement.js'

/** Evicting goes down to this share of a limit, so that it is not needed again at once. */
const LOW_WATER = 0.9

/** Evicts up to so many units of one issuer's statements, and says how many it did. */
type Shed = (issuer: KeyId, most: number, spare?: (key: string) => boolean) => number

const isEnding = (key: string): boolean => kindOfSlot(key)?.endsSigner === true

export interface QuotaDeps {
  readonly index: StatementIndex
  keyring(): Keyring
  retention(): Retention
  /** Whether the user has dealings with a key, apart from any vouch. */
  isAcquainted(key: KeyId): boolean
  /** Empties a slot, in memory. */
  evict(key: string): void
}

/** Decides what there is room for, and what makes way. Storage is charged to the issuer. */
export class Quota {
  readonly headers: EvictedHeaders
  /** Rises only when something that was turned away or evicted may now be let in. */
  roomVersion = 0
  hasTurnedAway = false
  readonly #clock: ExpiryClock
  readonly #maxUnits: number
  readonly #maxPending: number
  readonly #crowding = new Crowding()
  /** Strangers' units that can be evicted. Exact after each review, and added to since. */
  #pending: number | undefined
  /** What the store will hold once the statements admitted to the present write are in. */
  #promisedUnits = 0
  #strangersWait = false
  #retentionMark = ''
  /** As of the last review: the keys that my web names, and those of them that have room. */
  #named = new Set<KeyId>()
  #welcome = new Set<KeyId>()
  /** Answers of `#mayOverride`, until the next write. */
  readonly #overriders = new Map<KeyId, boolean>()

  constructor(
    { store, settings, expiryClock }: Context,
    private readonly deps: QuotaDeps,
  ) {
    this.#clock = expiryClock
    this.#maxUnits = settings.maxStatements
    this.#maxPending = settings.maxPending
    this.headers = new EvictedHeaders(store, this.#maxUnits)
  }

  get isExceeded(): boolean {
    return this.deps.index.units > this.#maxUnits || this.#pendingUnits > this.#maxPending
  }

  /** Whether a statement loses to one that was evicted from its slot. */
  isOutdated(key: string, sequence: number, id?: string): boolean {
    const issuer = issuerOfSlot(key)
    if (!this.headers.isOlder(key, issuer, sequence, id)) return false
    return !this.deps.index.bySlot.get(key) && !this.#isProtected(key, issuer)
  }

  /**
   * Whether a statement that is not outdated may come in. A stranger's fresh news may push out older
   * strangers. What reconciliation offers may not, or two full nodes would trade for ever.
   */
  admits(key: string, sequence: number, fresh: boolean, units = 1): boolean {
    const [keyring, { bySlot }] = [this.deps.keyring(), this.deps.index]
    const issuer = issuerOfSlot(key)
    if (bySlot.get(key) || this.#isProtected(key, issuer)) return true
    const evicted = this.headers.sequenceIn(key)
    // It may take back the evicted statement, which could otherwise return.
    if (evicted !== undefined && sequence > evicted) return true
    if (keyring.isInWeb(issuer)) {
      if (!this.#crowding.excludes(issuer, keyring)) return true
      if (evicted === undefined && this.#mayOverride(issuer)) return true
    } else {
      if (this.#hasRoomForStranger(units) || (fresh && this.#pendingUnits > 0)) return true
      this.#strangersWait ||= !this.#hasRoomForStranger(1)
      if (isEnding(key) && !this.#isNamed(issuer)) this.#named.delete(issuer)
    }
    this.#welcome.delete(issuer)
    this.hasTurnedAway = true
    return false
  }

  beginWrite(): void {
    this.#promisedUnits = this.deps.index.units
    this.#overriders.clear()
  }

  /** Counts a statement that is about to be stored. */
  charge({ key, issuer, units }: StoredStatement): void {
    const [keyring, { bySlot }] = [this.deps.keyring(), this.deps.index]
    const growth = units - (bySlot.get(key)?.units ?? 0)
    this.#promisedUnits += growth
    // Two rotations are protected, but one write could hold any number that each look like the first.
    const isExempt = kindOfSlot(key)?.code !== KIND.rotate && this.#isProtected(key, issuer)
    if (!keyring.isInWeb(issuer) && !isExempt) this.#pending = this.#pendingUnits + growth
  }

  /** Counts afresh, and evicts what does not fit. Returns the changes to store, which memory has had already. */
  review(): Change[] {
    const changes: Change[] = []
    const { index } = this.deps
    const shed = this.#shedder(changes)
    const target = index.units > this.#maxUnits ? Math.floor(LOW_WATER * this.#maxUnits) : Infinity
    this.#evictStrangers(target, shed)
    const webMustShrink = index.units > target

    // Evicting a vouch can leave strangers behind it, so each round clears those too.
    for (let before = Infinity; index.units > target && index.units < before;) {
      before = index.units
      this.#evictFromWeb(before - target, shed)
      this.#evictStrangers(target, shed)
    }
    this.hasTurnedAway ||= webMustShrink || changes.length > 0
    this.#promisedUnits = index.units
    if (this.hasTurnedAway) this.#reviewWants(webMustShrink)
    const isHeld = (key: string): boolean => index.bySlot.get(key) !== undefined
    return changes.concat(this.headers.tidy(isHeld, (issuer) => this.#isNamed(issuer)))
  }

  /** What the follower protects, the revocation of a key that I know of, or one of the two rotations that it takes to show a fork. */
  isVital(key: string, issuer: KeyId): boolean {
    if (this.deps.retention().protects(key, issuer)) return true
    if (!isEnding(key)) return false
    const [keyring, { bySlot }] = [this.deps.keyring(), this.deps.index]
    const others = keyring.facts.lineage.rotationsFrom(issuer).size - (bySlot.get(key) ? 1 : 0)
    const isNeeded = kindOfSlot(key)?.code === KIND.revoke || others < 2
    return isNeeded && (this.#isNamed(issuer) || this.deps.isAcquainted(issuer))
  }

  /** What no limit turns away and nothing evicts. */
  #isProtected(key: string, issuer: KeyId): boolean {
    return issuer === this.deps.keyring().me || this.isVital(key, issuer)
  }

  /** By a word of my web, by a profile in it as an SSH key, or as a key that I have retired. */
  #isNamed(key: KeyId): boolean {
    const keyring = this.deps.keyring()
    const { listers, lineage } = keyring.facts
    if (keyring.isNamedByWeb(key) || keyring.facts.grantsByKey.has(sshFormOf(key))) return true
    for (const lister of listers.get(sshFormOf(key)))
      if (keyring.isInWeb(lister) || this.#isRetained(lister)) return true
    return [...lineage.rotationsFrom(key)].some(
      ({ content }) => content.consent !== undefined && lineage.line(content.successor).includes(keyring.me),
    )
  }

  #isRetained(issuer: KeyId): boolean {
    return this.deps.retention().includes(issuer)
  }

  /** Whether an issuer has a vouch that a successor inherits. Taking that back needs a slot of its own. */
  #mayOverride(issuer: KeyId): boolean {
    const { wordsByIssuer, lineage } = this.deps.keyring().facts
    const answer =
      this.#overriders.get(issuer) ??
      [...wordsByIssuer.get(issuer)].some(
        ({ content }) => content.type === 'vouch' && lineage.handover(content.key),
      )
    if (wordsByIssuer.has(issuer)) this.#overriders.set(issuer, answer)
    return answer
  }

  get #pendingUnits(): number {
    return (this.#pending ??= this.#strangers().reduce((sum, [, units]) => sum + units, 0))
  }

  /** Never so much that anything has to be evicted for it. */
  #hasRoomForStranger(units: number): boolean {
    const fits = (used: number, limit: number): boolean => used < LOW_WATER * limit && used + units <= limit
    const total = Math.max(this.#promisedUnits, this.deps.index.units)
    return fits(this.#pendingUnits, this.#maxPending) && fits(total, this.#maxUnits)
  }

  /** Each issuer outside my web, the longest held first, with its units that can be evicted. */
  #strangers(): [KeyId, number][] {
    const { index } = this.deps
    const keyring = this.deps.keyring()
    const strangers: [KeyId, number][] = []
    for (const [issuer, { units }] of index.byIssuer) {
      if (issuer === keyring.me || keyring.isInWeb(issuer)) continue
      const mayBeKept = keyring.facts.lineage.barOf(issuer) !== undefined || this.#isRetained(issuer)
      const kept = (mayBeKept ? index.issuedBy(issuer) : []).filter(({ key }) =>
        this.#isProtected(key, issuer),
      )
      strangers.push([issuer, kept.reduce((rest, held) => rest - held.units, units)])
    }
    return strangers
  }

  #evictStrangers(targetUnits: number, shed: Shed): void {
    const strangers = this.#strangers()
    let pending = strangers.reduce((sum, [, units]) => sum + units, 0)
    const overPool = pending > this.#maxPending ? pending - LOW_WATER * this.#maxPending : 0
    const goal = pending - Math.max(overPool, this.deps.index.units - targetUnits)

    // First any stranger that hogs the pool, then the longest held. Revocations and rotations go last of all.
    const isHog = ([, units]: [KeyId, number]): number => Number(units > (1 - LOW_WATER) * this.#maxPending)
    if (pending > goal) strangers.sort((a, b) => isHog(b) - isHog(a))
    for (const spare of [isEnding, undefined]) {
      for (const [issuer] of strangers) if (pending > goal) pending -= shed(issuer, pending - goal, spare)
    }
    this.#pending = pending
  }

  #evictFromWeb(excess: number, shed: Shed): void {
    const [keyring, { byIssuer }] = [this.deps.keyring(), this.deps.index]
    const units = new Map(Array.from(byIssuer, ([issuer, share]) => [issuer, share.units]))
    const losers: KeyId[] = []
    const cutoffs = evictBehindContacts(placeKeys(keyring), units, excess, (issuer, most) => {
      losers.push(issuer)
      return shed(issuer, most)
    })
    this.#crowding.cut(cutoffs, losers)
  }

  #shedder(changes: Change[]): Shed {
    const { index } = this.deps
    const inOrder = evictionOrder(this.deps.keyring().facts)
    return (issuer, most, spare) => {
      let freed = 0
      for (const held of inOrder(index.issuedBy(issuer))) {
        if (freed >= most) break
        if (spare?.(held.key) === true || this.#isProtected(held.key, issuer)) continue
        this.deps.evict(held.key)
        // `tidy` drops the header again if the issuer is a stranger.
        changes.push({ table: 'statements', key: held.key }, this.headers.keep(held))
        freed += held.units
      }
      return freed
    }
  }

  #reviewWants(evictedFromWeb: boolean): void {
    const [keyring, { units }] = [this.deps.keyring(), this.deps.index]
    const places = placeKeys(keyring)
    this.#crowding.update(places, units - this.#pendingUnits, this.#clock.now(), evictedFromWeb)
    const named = [...places.keys()]
    const welcome = named.filter((key) => keyring.isInWeb(key) && !this.#crowding.excludes(key, keyring))
    const poolHasRoom = this.#strangersWait && this.#hasRoomForStranger(1)
    if (poolHasRoom) this.#strangersWait = false
    const hasGrown =
      named.some((key) => !this.#named.has(key)) || welcome.some((key) => !this.#welcome.has(key))
    const retentionMark = this.deps.retention().version
    if (poolHasRoom || hasGrown || retentionMark !== this.#retentionMark) this.roomVersion++
    this.#retentionMark = retentionMark
    this.#named = new Set(named)
    this.#welcome = new Set(welcome)
  }
}
