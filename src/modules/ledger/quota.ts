// The storage quota. Anyone can make keys and sign statements, so a node must limit what it keeps, and must
// do it so that a flood cannot push out what matters.
//
// Size is counted in units (one for a statement of ordinary size), and charged to a statement's issuer.
// Statements are of three sorts:
//
//   protected   This node's own, its team's, and the revocations and rotations of keys that it knows.
//               They are always let in, and never evicted.
//   the web's   By a key that this node, or someone that it relies on, has vouched for.
//   pending     By anyone else: a stranger. They are kept in case the stranger joins the web.
//
// `max_pending` limits the pending units, and `max_statements` all units. When a write exceeds either, a
// review evicts down to 90% of it. Strangers go first. If that is not enough, the web is divided by the
// direct contact that leads to each key, and the contact with the largest share loses its farthest keys.
// So if Ben vouches for a flooder, the keys behind Ben pay for it, and those behind Cy do not.
//
// Three things keep eviction from doing harm. An issuer's statements that can only give trust go before those
// that can take it away (eviction-order.ts). An evicted statement leaves a header, so that an older one
// cannot take its slot (headers.ts). And evicted keys get no new room for a while, so that their statements
// are not fetched again at once (crowding.ts).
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
import { tableFor, type StoredStatement } from './stored-statement.js'

/** Evicting goes down to this share of a limit, so that it is not needed again at once. */
const EVICT_DOWN_TO = 0.9

/**
 * Evicts one issuer's statements until `maxUnits` are freed or none is left, and returns the units freed. It
 * leaves protected slots, and those that `skip` picks.
 */
type EvictFrom = (issuer: KeyId, maxUnits: number, skip?: (slot: string) => boolean) => number

/** Whether a slot is for a revocation or a rotation. */
const endsIssuer = (slot: string): boolean => kindOfSlot(slot)?.endsSigner === true

export interface QuotaDeps {
  readonly index: StatementIndex
  keyring(): Keyring
  retention(): Retention
  /** Whether a key is a known peer, whether or not anyone vouches for it. */
  isAcquainted(key: KeyId): boolean
  /** Empties a slot, in memory. */
  evict(slot: string): void
}

/** Decides which statements there is room for, and which are evicted. */
export class Quota {
  readonly headers: EvictedHeaders
  /** Rises only when something that was turned away or evicted may now be let in. */
  roomVersion = 0
  /**
   * Whether anything has been refused or evicted since the start. Until then, no review need look for new
   * room.
   */
  hasTurnedAway = false
  readonly #clock: ExpiryClock
  readonly #maxUnits: number
  readonly #maxPending: number
  readonly #crowding = new Crowding()
  /** Strangers' units that can be evicted. Exact after each review, and added to since. */
  #pending: number | undefined
  /** The units in the store once the statements admitted to the present write are in. */
  #promisedUnits = 0
  /** A stranger was refused because the room for strangers was full, and no review has found room since. */
  #hasRefusedStranger = false
  #retentionVersion = ''
  /**
   * As of the last review: the keys that the web names, and those of them that have room. A key that appears
   * in either at the next review is a reason to pull again.
   */
  #named = new Set<KeyId>()
  #withRoom = new Set<KeyId>()
  /** A cache for `#mayOverride`, which lasts until the next write. */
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
  isOutdated(slot: string, sequence: number, id?: string): boolean {
    if (this.headers.size === 0) return false
    const issuer = issuerOfSlot(slot)
    if (!this.headers.isOlder(slot, issuer, sequence, id)) return false
    return !this.deps.index.bySlot.get(slot) && !this.#isProtected(slot, issuer)
  }

  /**
   * Whether there is room for a statement that is not outdated.
   * @param isFresh It did not come by reconciliation. Only then may a stranger's statement push out those of
   * other strangers. Otherwise two full nodes would for ever fetch from each other what each had just
   * evicted.
   */
  admits(slot: string, sequence: number, isFresh: boolean, units = 1): boolean {
    const [keyring, { bySlot }] = [this.deps.keyring(), this.deps.index]
    const issuer = issuerOfSlot(slot)
    if (bySlot.get(slot) || this.#isProtected(slot, issuer)) return true
    const evicted = this.headers.sequenceIn(slot)
    // It may be the withdrawal of the evicted statement. If it were refused, a peer could later bring that
    // one back.
    if (evicted !== undefined && sequence > evicted) return true
    if (keyring.isInWeb(issuer)) {
      if (!this.#crowding.excludes(issuer, keyring)) return true
      if (evicted === undefined && this.#mayOverride(issuer)) return true
    } else {
      if (this.#hasRoomForStranger(units) || (isFresh && this.#pendingUnits > 0)) return true
      this.#hasRefusedStranger ||= !this.#hasRoomForStranger(1)
      if (endsIssuer(slot) && !this.#isNamed(issuer)) this.#named.delete(issuer)
    }
    // So that the next review that finds room for this issuer takes it for new room.
    this.#withRoom.delete(issuer)
    this.hasTurnedAway = true
    return false
  }

  beginWrite(): void {
    this.#promisedUnits = this.deps.index.units
    this.#overriders.clear()
  }

  /** Counts a statement that is about to be stored. */
  charge({ key: slot, issuer, units }: StoredStatement): void {
    const [keyring, { bySlot }] = [this.deps.keyring(), this.deps.index]
    const growth = units - (bySlot.get(slot)?.units ?? 0)
    this.#promisedUnits += growth
    // Only an issuer's first two rotations are protected. One write could have any number, each of which
    // looks like the first because none is stored yet, so rotations are always counted.
    const isExempt = kindOfSlot(slot)?.code !== KIND.rotate && this.#isProtected(slot, issuer)
    if (!keyring.isInWeb(issuer) && !isExempt) this.#pending = this.#pendingUnits + growth
  }

  /**
   * Counts afresh, and evicts what does not fit. That takes effect in memory at once; the caller must store
   * the changes returned.
   */
  review(): Change[] {
    const changes: Change[] = []
    const { index } = this.deps
    const evictFrom = this.#evictor(changes)
    const target = index.units > this.#maxUnits ? Math.floor(EVICT_DOWN_TO * this.#maxUnits) : Infinity
    this.#evictStrangers(target, evictFrom)
    const webMustShrink = index.units > target

    // Evicting a vouch can turn its subject into a stranger, so each round evicts strangers again.
    for (let before = Infinity; index.units > target && index.units < before;) {
      before = index.units
      this.#evictFromWeb(before - target, evictFrom)
      this.#evictStrangers(target, evictFrom)
    }
    this.hasTurnedAway ||= webMustShrink || changes.length > 0
    this.#promisedUnits = index.units
    if (this.hasTurnedAway) this.#noticeNewRoom(webMustShrink)
    const isStored = (slot: string): boolean => index.bySlot.get(slot) !== undefined
    return changes.concat(this.headers.tidy(isStored, (issuer) => this.#isNamed(issuer)))
  }

  /**
   * Whether a slot is kept whatever the limits: one that the team needs, or the revocation or a rotation of a
   * key that this node knows. Only two rotations of a key are kept so, which is enough to show that it named
   * rival successors.
   */
  isVital(slot: string, issuer: KeyId): boolean {
    if (this.deps.retention().protects(slot, issuer)) return true
    if (!endsIssuer(slot)) return false
    const [keyring, { bySlot }] = [this.deps.keyring(), this.deps.index]
    const others = keyring.facts.lineage.rotationsFrom(issuer).size - (bySlot.get(slot) ? 1 : 0)
    const isNeeded = kindOfSlot(slot)?.code === KIND.revoke || others < 2
    return isNeeded && (this.#isNamed(issuer) || this.deps.isAcquainted(issuer))
  }

  /** Whether a slot is exempt from the limits and from eviction. */
  #isProtected(slot: string, issuer: KeyId): boolean {
    return issuer === this.deps.keyring().me || this.isVital(slot, issuer)
  }

  /**
   * Whether this node knows a key, in any of these ways: the web has a vouch or withdrawal about it; the team
   * has granted its SSH form; a profile in the web or the team lists that form; or this node has rotated from
   * it.
   */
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

  /**
   * Whether an issuer has vouched for a key that has since rotated. The successor inherits that vouch, and to
   * take it back the issuer must sign a statement about the successor, in a new slot. So such an issuer is
   * let in even when crowded out.
   */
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

  /** Whether a stranger's statement fits without anything being evicted for it. */
  #hasRoomForStranger(units: number): boolean {
    const fits = (used: number, limit: number): boolean =>
      used < EVICT_DOWN_TO * limit && used + units <= limit
    const total = Math.max(this.#promisedUnits, this.deps.index.units)
    return fits(this.#pendingUnits, this.#maxPending) && fits(total, this.#maxUnits)
  }

  /** Each stranger, with its units that can be evicted. The one first heard from comes first. */
  #strangers(): [KeyId, number][] {
    const { index } = this.deps
    const keyring = this.deps.keyring()
    const strangers: [KeyId, number][] = []
    for (const [issuer, { units }] of index.byIssuer) {
      if (issuer === keyring.me || keyring.isInWeb(issuer)) continue
      const mayBeKept = keyring.facts.lineage.barOf(issuer) !== undefined || this.#isRetained(issuer)
      const kept = (mayBeKept ? index.issuedBy(issuer) : []).filter(({ key: slot }) =>
        this.#isProtected(slot, issuer),
      )
      strangers.push([issuer, kept.reduce((rest, stored) => rest - stored.units, units)])
    }
    return strangers
  }

  #evictStrangers(targetUnits: number, evictFrom: EvictFrom): void {
    const strangers = this.#strangers()
    let pending = strangers.reduce((sum, [, units]) => sum + units, 0)
    const overPool = pending > this.#maxPending ? pending - EVICT_DOWN_TO * this.#maxPending : 0
    const goal = pending - Math.max(overPool, this.deps.index.units - targetUnits)

    // First any stranger that has over a tenth of `max_pending`, then the oldest. Revocations and rotations
    // go last of all.
    const isHog = ([, units]: [KeyId, number]): number =>
      Number(units > (1 - EVICT_DOWN_TO) * this.#maxPending)
    if (pending > goal) strangers.sort((a, b) => isHog(b) - isHog(a))
    for (const skip of [endsIssuer, undefined]) {
      for (const [issuer] of strangers) if (pending > goal) pending -= evictFrom(issuer, pending - goal, skip)
    }
    this.#pending = pending
  }

  #evictFromWeb(excess: number, evictFrom: EvictFrom): void {
    const [keyring, { byIssuer }] = [this.deps.keyring(), this.deps.index]
    const units = new Map(Array.from(byIssuer, ([issuer, share]) => [issuer, share.units]))
    const evictedIssuers: KeyId[] = []
    const cutoffs = evictBehindContacts(placeKeys(keyring), units, excess, (issuer, maxUnits) => {
      evictedIssuers.push(issuer)
      return evictFrom(issuer, maxUnits)
    })
    this.#crowding.cut(cutoffs, evictedIssuers)
  }

  #evictor(changes: Change[]): EvictFrom {
    const { index } = this.deps
    const inOrder = evictionOrder(this.deps.keyring().facts)
    return (issuer, maxUnits, skip) => {
      let freed = 0
      for (const stored of inOrder(index.issuedBy(issuer))) {
        if (freed >= maxUnits) break
        if (skip?.(stored.key) === true || this.#isProtected(stored.key, issuer)) continue
        this.deps.evict(stored.key)
        // `tidy` drops the header again if the issuer is a stranger.
        changes.push({ table: tableFor(stored.key), key: stored.key }, this.headers.keep(stored))
        freed += stored.units
      }
      return freed
    }
  }

  /** Raises `roomVersion` if something that was refused or evicted might be let in now. */
  #noticeNewRoom(evictedFromWeb: boolean): void {
    const [keyring, { units }] = [this.deps.keyring(), this.deps.index]
    const places = placeKeys(keyring)
    this.#crowding.update(places, units - this.#pendingUnits, this.#clock.now(), evictedFromWeb)
    const named = [...places.keys()]
    const withRoom = named.filter((key) => keyring.isInWeb(key) && !this.#crowding.excludes(key, keyring))
    const poolHasRoom = this.#hasRefusedStranger && this.#hasRoomForStranger(1)
    if (poolHasRoom) this.#hasRefusedStranger = false
    const hasGrown =
      named.some((key) => !this.#named.has(key)) || withRoom.some((key) => !this.#withRoom.has(key))
    const retentionVersion = this.deps.retention().version
    if (poolHasRoom || hasGrown || retentionVersion !== this.#retentionVersion) this.roomVersion++
    this.#retentionVersion = retentionVersion
    this.#named = new Set(named)
    this.#withRoom = new Set(withRoom)
  }
}
