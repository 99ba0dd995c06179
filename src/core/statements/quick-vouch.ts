// A fast reader for vouches and withdrawals.
import { fromBinary, toBinary, view } from '../../base/bytes.js'
import { LATEST_TIME_MS } from '../../base/time.js'
import { isWellFormedKey } from '../key-encoding.js'
import { KEY_TYPES, NO_USES, USES, type KeyId, type Use } from '../keys.js'
import type { Fact } from '../kinds/content.js'
import { KIND } from '../kinds/table.js'
import type { Vouch, Withdrawal } from '../kinds/vouch.js'
import { isName } from '../names.js'
import { TRUST_LEVELS } from '../trust.js'
import { choices, Cursor, ISSUER_AT, ISSUER_BYTES, joined, MAJOR, SLOT_AT } from './cursor.js'
import { issuerOfSlot, slotKey } from './slot.js'

export interface QuickVouch extends Fact<Vouch | Withdrawal> {
  /** The key that it is stored under. The caller checks that the slot in it matches the content. */
  readonly key: string
  readonly wire: Uint8Array
}

/** What a vouch is about. These fields come first in its body, and its terms follow. */
export type Subject = Pick<Vouch, 'name' | 'key'>

export const VOUCH_SLOT_BYTES = 16

const KEY_PAIR = Buffer.concat([joined('key'), Buffer.of(0x82)])
const [NAME, USES_FIELD, TRUST, EXPIRES] = [
  joined('name'),
  joined('uses'),
  joined('trust'),
  joined('expires'),
]
const WITHDRAWN = joined('withdrawn', true)
export const TYPES = choices(KEY_TYPES)
const LEVELS = choices(TRUST_LEVELS)
/** Every list of uses that is in order and not empty. */
export const USE_LISTS = choices(
  USES.reduce<Use[][]>((lists, use) => [...lists, ...lists.map((list) => [...list, use])], [[]]).slice(1),
)

/** One buffer in which every vouch's storage key is put together, to save allocating a million of them. */
const slot = fromBinary(slotKey(new Uint8Array(ISSUER_BYTES), KIND.vouch, new Uint8Array(VOUCH_SLOT_BYTES)))
const SLOT_IN_KEY = slot.length - VOUCH_SLOT_BYTES

/**
 * Vouches and withdrawals come by the million, and matching their one canonical form is many times
 * faster than decoding and encoding again. Whatever does not match is left to the general decoder.
 */
export function matchVouch(wire: Uint8Array): QuickVouch | undefined {
  const cursor = new Cursor(view(wire))
  if (!cursor.open(KIND.vouch, VOUCH_SLOT_BYTES)) return undefined
  const fields = cursor.head(MAJOR.map)
  const subject = matchSubject(cursor)
  const content = subject && matchTerms(cursor, fields, subject.name, subject.key)
  if (!content) return undefined
  const key = toBinary(keyOfVouch(wire))
  return { key, issuer: issuerOfSlot(key), sequence: cursor.sequence, content, wire }
}

/** Whether these bytes, if they are a statement at all, are a vouch or a withdrawal. It reads no body. */
export const isShapedAsVouch = (wire: Uint8Array): boolean =>
  new Cursor(view(wire)).open(KIND.vouch, VOUCH_SLOT_BYTES)

/** The key that a matched vouch is stored under. The next call overwrites it. */
export function keyOfVouch(wire: Uint8Array): Buffer {
  for (let i = 0; i < ISSUER_BYTES; i++) slot[1 + i] = wire[ISSUER_AT + i] as number
  for (let i = 0; i < VOUCH_SLOT_BYTES; i++) slot[SLOT_IN_KEY + i] = wire[SLOT_AT + i] as number
  return slot
}

export function matchSubject(cursor: Cursor): Subject | undefined {
  const type = cursor.takes(KEY_PAIR) ? cursor.oneOf(TYPES) : undefined
  const keyStart = cursor.string(MAJOR.bytes)
  const keyEnd = cursor.at
  if (!type || keyStart < 0) return undefined
  const isKey =
    type === 'kith'
      ? keyEnd - keyStart === 32
      : isWellFormedKey({ type, bytes: cursor.bytes.subarray(keyStart, keyEnd) })
  const nameStart = isKey && cursor.takes(NAME) ? cursor.string(MAJOR.text) : -1
  if (nameStart < 0) return undefined
  const name = cursor.bytes.toString('latin1', nameStart, cursor.at)
  return isName(name) ? { name, key: `${type}:${cursor.bytes.toString('hex', keyStart, keyEnd)}` } : undefined
}

/** Matches the rest of a body that has so many fields in all. */
export function matchTerms(
  cursor: Cursor,
  fields: number,
  name: string,
  key: KeyId,
): Vouch | Withdrawal | undefined {
  if (cursor.takes(WITHDRAWN))
    return fields === 3 && cursor.isDone ? { type: 'withdrawal', name, key } : undefined
  const isSsh = key.startsWith('ssh:')
  const uses = !isSsh ? NO_USES : cursor.takes(USES_FIELD) ? cursor.oneOf(USE_LISTS) : undefined
  const trust = cursor.takes(TRUST) ? cursor.oneOf(LEVELS) : undefined
  const expiresAt = cursor.takes(EXPIRES) ? cursor.head(MAJOR.count) : undefined
  const isCounted = fields === 3 + Number(isSsh) + Number(expiresAt !== undefined)
  if (!uses || !trust || !isCounted || !cursor.isDone || (expiresAt ?? 0) > LATEST_TIME_MS) return undefined
  return { type: 'vouch', name, key, trust, uses, expiresAt }
}
