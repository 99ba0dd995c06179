import type { Facts } from '../../core/keyring/facts.js'
import { Keyring, type KeyringOptions } from '../../core/keyring/keyring.js'
import { keyOf, type KeyId } from '../../core/keys.js'
import type { Fact } from '../../core/kinds/content.js'
import type { Vouch } from '../../core/kinds/vouch.js'
import { slotPrefixesOf } from '../../core/statements/slot.js'
import { verifySignature } from '../../crypto/signature.js'
import { isSignedByItsKey } from '../../formats/signatures/key-proof.js'
import { SlotIndex } from '../reconcile/index.js'
import type { Loaded } from './loading.js'
import { sharingText, type StoredStatement } from './stored-statement.js'

const CHECKS: Pick<KeyringOptions, 'checkProof' | 'checkSignature'> = {
  checkProof: isSignedByItsKey,
  checkSignature: ({ by, message, signature }) => verifySignature(signature, message, keyOf(by).bytes),
}

/** How much of the store one issuer takes up. */
export interface Share {
  count: number
  units: number
}

/** Every statement that the node has, in memory: by slot, by issuer, and as the keyring sees it. */
export class StatementIndex {
  readonly bySlot = new SlotIndex<StoredStatement>()
  /** In the order that the issuers were first heard from. */
  readonly byIssuer = new Map<KeyId, Share>()
  units = 0
  /** Rises whenever a slot changes. */
  version = 0
  readonly #local = new Map<string, Fact<Vouch>>()
  #keyring: Keyring

  constructor(private options: KeyringOptions) {
    this.#keyring = new Keyring({ ...options, ...CHECKS })
  }

  /** The keyring without the team's names and bans brought up to date. For answers, use `Ledger.keyring`. */
  keyringAt(nowMs: number): Keyring {
    this.#keyring.setTime(nowMs)
    return this.#keyring
  }

  /** What the statements say, before anything is rated. */
  get facts(): Facts {
    return this.#keyring.facts
  }

  get me(): KeyId {
    return this.#keyring.me
  }

  localVouch(key: string): Vouch | undefined {
    return this.#local.get(key)?.content
  }

  /** Fills an index that has no statement yet. It comes to the same as a `put` of each. */
  load({ all, words, others }: Loaded): void {
    this.bySlot.fill(all)
    this.version++
    let last: { issuer: KeyId; share: Share } | undefined
    for (let position = 0; position < all.length; position++) {
      const { issuer, units } = all.entryAt(position)
      if (last?.issuer !== issuer) last = { issuer, share: this.#shareOf(issuer) }
      last.share.count++
      last.share.units += units
      this.units += units
    }
    this.#keyring.load(words)
    for (const statement of others) this.#keyring.replace(undefined, statement)
  }

  /**
   * Puts a statement in its slot, or without one empties the slot. Returns the slot's contents before and
   * after.
   */
  put(
    slot: string,
    given: StoredStatement | undefined,
  ): [previous: StoredStatement | undefined, next: StoredStatement | undefined] {
    const next = given && sharingText(given, this.facts)
    const previous = this.bySlot.get(slot)
    if (next) this.bySlot.set(next)
    else this.bySlot.delete(slot)
    this.version++
    if (next) this.#charge(next, 1)
    if (previous) this.#charge(previous, -1)
    this.#keyring.replace(previous, next)
    return [previous, next]
  }

  putLocal(key: string, content: Vouch | undefined): void {
    const next = content && { issuer: this.#keyring.me, sequence: 0, content, local: true }
    this.#keyring.replace(this.#local.get(key), next)
    if (next) this.#local.set(key, next)
    else this.#local.delete(key)
  }

  issuedBy(issuer: KeyId): StoredStatement[] {
    return slotPrefixesOf(issuer).flatMap((prefix) => [...this.bySlot.entries(prefix)])
  }

  setThreshold(threshold: number): void {
    this.options = { ...this.options, threshold }
    this.becomeKey(this.me)
  }

  /**
   * Rebuilds the keyring from the same statements, with another key as this node's own. It is for a rotation.
   */
  becomeKey(me: KeyId): void {
    const { lineage, loaded } = this.#keyring.facts
    this.#keyring = new Keyring({ ...this.options, me, ...CHECKS })
    for (const key of lineage.blocked) this.#keyring.setBlocked(key, true)
    if (loaded) this.#keyring.load(loaded)
    for (const stored of this.bySlot.entries())
      if (!loaded?.includes(stored)) this.#keyring.replace(undefined, stored)
    const local = [...this.#local]
    this.#local.clear()
    for (const [key, { content }] of local) this.putLocal(key, content)
  }

  #shareOf(issuer: KeyId): Share {
    const share = this.byIssuer.get(issuer) ?? { count: 0, units: 0 }
    if (share.count === 0) this.byIssuer.set(issuer, share)
    return share
  }

  #charge({ issuer, units }: StoredStatement, sign: 1 | -1): void {
    const share = this.#shareOf(issuer)
    share.count += sign
    share.units += sign * units
    this.units += sign * units
    if (share.count === 0) this.byIssuer.delete(issuer)
  }
}
