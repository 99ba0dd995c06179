import { LIMITS } from '../../base/limits.js'
import { MultiMap } from '../../base/multimap.js'
import { identityFormOf, type KeyId } from '../keys.js'
import type { Fact } from '../kinds/content.js'
import type { Rotation } from '../kinds/rotate.js'
import { Devices, type SignatureCheck } from './devices.js'

/** Why a key counts for nothing, whoever vouches for it. */
export type Bar = 'revoked' | 'blocked' | 'retired'

/**
 * Which keys are revoked, blocked or retired. A key is retired by rotating to a successor, which inherits the
 * vouches that were made for it. A device counts as revoked once its person has removed it, and it shares its
 * person's revocation or block.
 */
export class Lineage {
  readonly revoked = new Set<KeyId>()
  readonly blocked = new Set<KeyId>()
  /** Keys that my team has banned. They count as blocked. */
  readonly banned = new Set<KeyId>()
  readonly #rotationsFrom = new MultiMap<KeyId, Fact<Rotation>>()
  readonly #rotationsTo = new MultiMap<KeyId, Fact<Rotation>>()
  readonly devices: Devices

  constructor(checkSignature?: SignatureCheck) {
    this.devices = new Devices((later, earlier) => this.#descendsFrom(later, earlier), checkSignature)
  }

  setRotation(rotation: Fact<Rotation>, present: boolean): void {
    this.#rotationsFrom.toggle(rotation.issuer, rotation, present)
    this.#rotationsTo.toggle(rotation.content.successor, rotation, present)
  }

  rotationsFrom(key: KeyId): ReadonlySet<Fact<Rotation>> {
    return this.#rotationsFrom.get(key)
  }

  isSuccessor(key: KeyId): boolean {
    return this.#rotationsTo.has(key)
  }

  /**
   * Why a key counts for nothing, if it does. An identity can also be written as an `ssh-ed25519` key with
   * the same bytes, and is barred in that form too.
   */
  barOf(key: KeyId): Bar | undefined {
    const identity = identityFormOf(key) ?? key
    const own = this.#ownBarOf(identity)
    if (!this.devices.isMentioned(identity)) return own
    const bars = [own, ...this.devices.latestPersonsOf(identity).map((person) => this.#ownBarOf(person))]
    if (bars.includes('revoked') || this.devices.removalOf(identity)) return 'revoked'
    return bars.includes('blocked') ? 'blocked' : own
  }

  /** Whether this node's own user has blocked a key, in either form. */
  isBlocked(key: KeyId): boolean {
    return this.blocked.has(identityFormOf(key) ?? key)
  }

  /** Whether a key counts as blocked only because my team has banned it. */
  isBanned(key: KeyId): boolean {
    const identity = identityFormOf(key) ?? key
    if (this.barOf(key) !== 'blocked') return false
    return ![identity, ...this.devices.latestPersonsOf(identity)].some((one) => this.blocked.has(one))
  }

  /**
   * The rotation by which a key's successor inherits its vouches. There is none if the key has named two
   * successors, is revoked or blocked, or lacks its successor's consent.
   */
  handover(key: KeyId): Fact<Rotation> | undefined {
    const rotations = this.#rotationsFrom.get(key)
    if (rotations.size !== 1 || this.barOf(key) !== 'retired') return undefined
    const [rotation] = rotations
    return rotation?.content.consent ? rotation : undefined
  }

  /**
   * The key, then each key that inherits from it in turn. If the rotations go round in a circle the list
   * stops short of a repeat, and nobody gains, since every key on it is retired.
   */
  line(key: KeyId): KeyId[] {
    const line = [key]
    let next = this.handover(key)?.content.successor
    while (next !== undefined && line.length <= LIMITS.rotations && !line.includes(next)) {
      line.push(next)
      next = this.handover(next)?.content.successor
    }
    return line
  }

  /** The key and every key that it inherits from, each with the number of rotations between. */
  ancestry(key: KeyId): Map<KeyId, number> {
    const steps = new Map([[key, 0]])
    for (const [heir, count] of steps) {
      if (count === LIMITS.rotations) break
      for (const { issuer } of this.#rotationsTo.get(heir)) {
        if (!steps.has(issuer) && this.handover(issuer)) steps.set(issuer, count + 1)
      }
    }
    return steps
  }

  /** The key, and those that it has rotated to on any branch, whatever has become of them. */
  descendants(key: KeyId): Set<KeyId> {
    const all = new Set([key])
    for (const one of all)
      for (const { content } of this.#rotationsFrom.get(one))
        if (all.size <= LIMITS.rotations) all.add(content.successor)
    return all
  }

  /** It goes backwards, and by consents only, so that nobody else can crowd the earlier key out of the search. */
  #descendsFrom(later: KeyId, earlier: KeyId): boolean {
    const all = new Set([later])
    for (const one of all) {
      for (const { issuer, content } of this.#rotationsTo.get(one)) {
        if (content.consent && issuer === earlier) return true
        if (content.consent && all.size <= LIMITS.rotations) all.add(issuer)
      }
    }
    return false
  }

  #ownBarOf(identity: KeyId): Bar | undefined {
    if (this.revoked.has(identity)) return 'revoked'
    if (this.blocked.has(identity) || this.banned.has(identity)) return 'blocked'
    return this.#rotationsFrom.has(identity) ? 'retired' : undefined
  }
}
