// The key that a statement is stored and reconciled under, and which of two statements under one key wins.
import { fromBinary, toBinary } from '../../base/bytes.js'
import { identityId, keyOf, type KeyId } from '../keys.js'
import type { Readable } from '../kinds/content.js'
import { SYNC_CLASS, type Kind } from '../kinds/kind.js'
import { kindOf, kindWithCode } from '../kinds/table.js'

const EMPTY = new Uint8Array()

export function slotOf(content: Readable): Uint8Array {
  return kindOf(content).slot.of(content)
}

/**
 * Where a statement lives: sync class ‖ issuer ‖ code ‖ slot length ‖ slot, one character a byte. For a kind
 * that is filed by hash, give the hash as `slot`. A kind of a later release goes in the class `rest`.
 */
export function slotKey(issuer: Uint8Array, code: number, slot: Uint8Array = EMPTY): string {
  const key = Buffer.allocUnsafe(35 + slot.length)
  key[0] = SYNC_CLASS[kindWithCode(code)?.syncClass ?? 'rest']
  key.set(issuer, 1)
  key[33] = code
  key[34] = slot.length
  key.set(slot, 35)
  return toBinary(key)
}

export function slotKeyOf(issuer: KeyId, content: Readable): string {
  return slotKey(keyOf(issuer).bytes, kindOf(content).code, slotOf(content))
}

/** The beginnings of the keys of all of one issuer's slots. */
export function slotPrefixesOf(issuer: KeyId): string[] {
  const bytes = toBinary(keyOf(issuer).bytes)
  return Object.values(SYNC_CLASS).map((syncClass) => String.fromCharCode(syncClass) + bytes)
}

/** Whether every node is to get the statement in this slot. */
export const isForEveryone = ({ key }: { key: string }): boolean => key.charCodeAt(0) < SYNC_CLASS.onRequest

export function issuerBytesOfSlot(key: string): Uint8Array {
  return fromBinary(key.slice(1, 33))
}

/** The last answer of `issuerOfSlot`. Statements arrive grouped by issuer, so it can nearly always be given again. */
let last = { key: '', issuer: identityId(EMPTY) }

export function issuerOfSlot(key: string): KeyId {
  let at = 1
  while (at < 33 && key.charCodeAt(at) === last.key.charCodeAt(at)) at++
  if (at < 33) last = { key, issuer: identityId(issuerBytesOfSlot(key)) }
  return last.issuer
}

/** Undefined for a kind of a later release. */
export function kindOfSlot(key: string): Kind<Readable> | undefined {
  return kindWithCode(key.charCodeAt(33))
}

export interface Ranked {
  readonly sequence: number
  readonly id: string
}

/** In a slot the highest sequence wins; on a tie, the lower hash. */
export function supersedes(next: Ranked, present: Ranked | undefined): boolean {
  if (present === undefined) return true
  return next.sequence === present.sequence ? next.id < present.id : next.sequence > present.sequence
}

/** Taken from the clock, so that a home restored from a backup does not reuse a number. */
export function nextSequence(nowMs: number, previous = -1): number {
  return Math.max(Math.floor(nowMs), previous + 1)
}
