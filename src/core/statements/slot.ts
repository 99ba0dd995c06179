import { binaryHash, fromBinary, toBinary } from '../../base/bytes.js'
import type { Readable, Vouch } from '../kinds/content.js'
import { identityId, keyOf, type KeyId } from '../keys.js'
import { banSlot } from '../kinds/ids.js'

export const KIND = {
  vouch: 1,
  profile: 2,
  node: 3,
  revoke: 4,
  rotate: 5,
  charter: 6,
  part: 7,
  grant: 8,
  ban: 9,
  invitation: 10,
  enrolment: 11,
  receipt: 12,
} as const

const VOUCH_SLOT_BYTES = 16

/** These lengths hold in every version, so a revoke, rotate or ban slot can always be read. */
export const SLOT_BYTES: Partial<Record<number, number>> = {
  [KIND.vouch]: VOUCH_SLOT_BYTES,
  [KIND.profile]: 0,
  [KIND.node]: 0,
  [KIND.revoke]: 0,
  [KIND.rotate]: 32,
  [KIND.charter]: 0,
  [KIND.part]: 0,
  [KIND.grant]: 0,
  [KIND.ban]: 16,
  [KIND.invitation]: 0,
  [KIND.enrolment]: 0,
  [KIND.receipt]: 16,
}

/**
 * These are filed by their own hash, so that nothing supersedes them. Otherwise a removed admin could
 * take back their signature from the very charter that removed them.
 */
export function isPermanent(kind: number): boolean {
  return kind >= KIND.charter && kind <= KIND.enrolment
}

/** Reconciliation fetches lower classes first. */
export const CLASS = { charters: 0, badNews: 1, rest: 2 } as const

function classOf(kind: number): number {
  if (kind === KIND.charter || kind === KIND.part) return CLASS.charters
  return kind === KIND.revoke || kind === KIND.rotate || kind === KIND.ban ? CLASS.badNews : CLASS.rest
}

const EMPTY = new Uint8Array()

export function kindOf(content: Readable): number {
  return KIND[content.type === 'withdrawal' ? 'vouch' : content.type]
}

export function slotOf(content: Readable): Uint8Array {
  if (content.type === 'rotate') return keyOf(content.successor).bytes
  if (content.type === 'ban')
    return Buffer.from(
      content.details ? banSlot(content.details.team, content.details.target) : content.slot,
      'hex',
    )
  if (content.type === 'receipt') return Buffer.from(content.team, 'hex')
  if (content.type !== 'vouch' && content.type !== 'withdrawal') return EMPTY
  return fromBinary(vouchSlotOf(content))
}

/** One character a byte. */
export function vouchSlotOf({ name, key }: Pick<Vouch, 'name' | 'key'>): string {
  return binaryHash(`${name} ${key}`).slice(0, VOUCH_SLOT_BYTES)
}

/** Where a statement lives: class ‖ issuer ‖ kind ‖ slot length ‖ slot, one character a byte. */
export function slotKey(issuer: Uint8Array, kind: number, slot: Uint8Array = EMPTY): string {
  const key = Buffer.allocUnsafe(35 + slot.length)
  key[0] = classOf(kind)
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

export function issuerBytesOfSlot(key: string): Uint8Array {
  return fromBinary(key.slice(1, 33))
}

/** The store and peers give an issuer's statements in a row, so the last answer is nearly always the next. */
let last = { key: '', issuer: identityId(EMPTY) }

export function issuerOfSlot(key: string): KeyId {
  let at = 1
  while (at < 33 && key.charCodeAt(at) === last.key.charCodeAt(at)) at++
  if (at < 33) last = { key, issuer: identityId(issuerBytesOfSlot(key)) }
  return last.issuer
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
