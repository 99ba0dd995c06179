// A fast reader for vouches and withdrawals.
import { isSameRun } from '../../base/byte-runs.js'
import { fromBinary, toBinary, view } from '../../base/bytes.js'
import { LATEST_TIME_MS } from '../../base/time.js'
import { isWellFormedKey } from '../key-encoding.js'
import { KEY_TYPES, NO_USES, USES, type KeyId, type Use } from '../keys.js'
import type { Fact } from '../kinds/content.js'
import { KIND } from '../kinds/table.js'
import type { Vouch, Withdrawal } from '../kinds/vouch.js'
import { isName } from '../names.js'
import { TRUST_LEVELS, type Trust } from '../trust.js'
import { choices, Cursor, ISSUER_AT, ISSUER_BYTES, joined, MAJOR, SLOT_AT } from './cursor.js'
import { issuerOfSlot, slotKey } from './slot.js'

export interface QuickVouch extends Fact<Vouch | Withdrawal> {
  /** The key that it is stored under. The caller checks that the slot in it matches the content. */
  readonly key: string
  readonly wire: Uint8Array
}

/** What a vouch is about. These fields come first in its body, and its terms follow. */
export interface Subject extends Pick<Vouch, 'name' | 'key'> {
  readonly isSsh: boolean
}

/** The rest of a body. */
export interface Terms extends Pick<Vouch, 'uses' | 'expiresAt'> {
  /** Undefined for a withdrawal. */
  readonly trust: Trust | undefined
}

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
  const terms = subject && matchTerms(cursor, fields, subject.isSsh)
  if (!terms) return undefined
  const content = wordOf(subject.name, subject.key, terms)
  const key = toBinary(keyOfVouch(wire, ISSUER_AT, wire, SLOT_AT))
  return { key, issuer: issuerOfSlot(key), sequence: cursor.sequence, content, wire }
}

/** Whether these bytes, if they are a statement at all, are a vouch or a withdrawal. It reads no body. */
export const isShapedAsVouch = (wire: Uint8Array): boolean =>
  new Cursor(view(wire)).open(KIND.vouch, VOUCH_SLOT_BYTES)

/** The key that a vouch is stored under, from where its issuer and its slot are. The next call overwrites it. */
export function keyOfVouch(
  issuerIn: Uint8Array,
  issuerAt: number,
  slotIn: Uint8Array,
  slotAt: number,
): Buffer {
  for (let i = 0; i < ISSUER_BYTES; i++) slot[1 + i] = issuerIn[issuerAt + i] as number
  for (let i = 0; i < VOUCH_SLOT_BYTES; i++) slot[SLOT_IN_KEY + i] = slotIn[slotAt + i] as number
  return slot
}

/** Whether the vouch that starts at `start` belongs under the key that lies from `keyAt` to `keyEnd`. */
export function isKeyOfVouch(bytes: DataView, keyAt: number, keyEnd: number, start: number): boolean {
  return (
    keyEnd - keyAt === slot.length &&
    bytes.getUint8(keyAt) === slot[0] &&
    isSameRun(bytes, keyAt + 1, bytes, start + ISSUER_AT, ISSUER_BYTES) &&
    bytes.getUint8(keyAt + SLOT_IN_KEY - 2) === KIND.vouch &&
    bytes.getUint8(keyAt + SLOT_IN_KEY - 1) === VOUCH_SLOT_BYTES &&
    isSameRun(bytes, keyAt + SLOT_IN_KEY, bytes, start + SLOT_AT, VOUCH_SLOT_BYTES)
  )
}

export function wordOf(name: string, key: KeyId, { trust, uses, expiresAt }: Terms): Vouch | Withdrawal {
  return trust ? { type: 'vouch', name, key, trust, uses, expiresAt } : { type: 'withdrawal', name, key }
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
  if (!isName(name)) return undefined
  return { name, key: `${type}:${cursor.bytes.toString('hex', keyStart, keyEnd)}`, isSsh: type === 'ssh' }
}

/** Matches the rest of a body that has so many fields in all. */
export function matchTerms(cursor: Cursor, fields: number, isSsh: boolean): Terms | undefined {
  if (cursor.takes(WITHDRAWN))
    return fields === 3 && cursor.isDone
      ? { trust: undefined, uses: NO_USES, expiresAt: undefined }
      : undefined
  const uses = !isSsh ? NO_USES : cursor.takes(USES_FIELD) ? cursor.oneOf(USE_LISTS) : undefined
  const trust = cursor.takes(TRUST) ? cursor.oneOf(LEVELS) : undefined
  const expiresAt = cursor.takes(EXPIRES) ? cursor.head(MAJOR.count) : undefined
  const isCounted = fields === 3 + Number(isSsh) + Number(expiresAt !== undefined)
  if (!uses || !trust || !isCounted || !cursor.isDone || (expiresAt ?? 0) > LATEST_TIME_MS) return undefined
  return { trust, uses, expiresAt }
}
