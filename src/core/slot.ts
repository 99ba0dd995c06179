import { sha256 } from '@noble/hashes/sha2.js'
import { fromBinary, toBinary } from '../base/bytes.js'
import type { Readable } from './content.js'
import { identityId, keyOf, type KeyId } from './keys.js'

export const KIND = { vouch: 1, profile: 2, node: 3, revoke: 4, rotate: 5 } as const

const VOUCH_SLOT_BYTES = 16

/** These lengths hold in every version, so a revoke or rotate slot can always be read. */
export const SLOT_BYTES: Partial<Record<number, number>> = {
  [KIND.vouch]: VOUCH_SLOT_BYTES,
  [KIND.profile]: 0,
  [KIND.node]: 0,
  [KIND.revoke]: 0,
  [KIND.rotate]: 32,
}

/** Reconciliation fetches lower classes first. Class 0 is kept for team charters. */
export const CLASS = { badNews: 1, rest: 2 } as const

const EMPTY = new Uint8Array()

export function kindOf(content: Readable): number {
  return KIND[content.type === 'withdrawal' ? 'vouch' : content.type]
}

export function slotOf(content: Readable): Uint8Array {
  if (content.type === 'rotate') return keyOf(content.successor).bytes
  if (content.type !== 'vouch' && content.type !== 'withdrawal') return EMPTY
  return sha256(Buffer.from(`${content.name} ${content.key}`)).subarray(0, VOUCH_SLOT_BYTES)
}

/** Where a statement lives: class ‖ issuer ‖ kind ‖ slot length ‖ slot, one character a byte. */
export function slotKey(issuer: Uint8Array, kind: number, slot: Uint8Array = EMPTY): string {
  const key = Buffer.allocUnsafe(35 + slot.length)
  key[0] = kind === KIND.revoke || kind === KIND.rotate ? CLASS.badNews : CLASS.rest
  key.set(issuer, 1)
  key[33] = kind
  key[34] = slot.length
  key.set(slot, 35)
  return toBinary(key)
}

export function slotKeyOf(issuer: KeyId, content: Readable): string {
  return slotKey(keyOf(issuer).bytes, kindOf(content), slotOf(content))
}

/** The beginnings of the keys of all of one issuer's slots. */
export function slotPrefixesOf(issuer: KeyId): string[] {
  const bytes = toBinary(keyOf(issuer).bytes)
  return Object.values(CLASS).map((slotClass) => String.fromCharCode(slotClass) + bytes)
}

export function issuerOfSlot(key: string): KeyId {
  return identityId(fromBinary(key.slice(1, 33)))
}

export function kindOfSlot(key: string): number {
  return key.charCodeAt(33)
}

export interface Ranked {
  readonly sequence: number
  readonly id: string
}

/** In a slot the highest sequence wins; on a tie, the lower hash. */
export function supersedes(next: Ranked, held: Ranked | undefined): boolean {
  if (held === undefined) return true
  return next.sequence === held.sequence ? next.id < held.id : next.sequence > held.sequence
}

/** Taken from the clock, so that a home restored from a backup does not reuse a number. */
export function nextSequence(nowMs: number, previous = -1): number {
  return Math.max(Math.floor(nowMs), previous + 1)
}
