// A fast reader for vouches and withdrawals, which matches their bytes directly and builds no CBOR values.
import { fromBinary, toBinary, view } from '../../base/bytes.js'
import { LATEST_TIME_MS } from '../../base/time.js'
import { encodeCbor } from '../cbor.js'
import { isWellFormedKey } from '../key-encoding.js'
import { KEY_TYPES, NO_USES, USES, type KeyId, type Use } from '../keys.js'
import type { Fact } from '../kinds/content.js'
import { KIND } from '../kinds/table.js'
import type { Vouch, Withdrawal } from '../kinds/vouch.js'
import { isName } from '../names.js'
import { TRUST_LEVELS } from '../trust.js'
import { issuerOfSlot, slotKey } from './slot.js'

export interface QuickVouch extends Fact<Vouch | Withdrawal> {
  /** The key that it is stored under. The caller checks that the slot in it matches the content. */
  readonly key: string
  readonly wire: Uint8Array
}

/** CBOR's major types. Each item begins with a head: its major type, and a number that is its value or its length. */
const MAJOR = { count: 0, bytes: 2, text: 3, map: 5 }
/** The least number that a head may write in 1, 2, 4 and 8 further bytes. Anything less has a shorter form. */
const LEAST = [24, 2 ** 8, 2 ** 16, 2 ** 32]

const joined = (...values: unknown[]): Buffer => Buffer.concat(values.map(encodeCbor))
const choices = <T>(values: readonly T[]): [T, Uint8Array][] =>
  values.map((value) => [value, encodeCbor(value)])

/** A list of seven items, of which the first is the version, 1. */
const OPENING = Buffer.of(0x87, 1)
const VOUCH_KIND = joined(KIND.vouch)
const KEY_PAIR = Buffer.concat([joined('key'), Buffer.of(0x82)])
const [NAME, USES_FIELD, TRUST, EXPIRES] = [
  joined('name'),
  joined('uses'),
  joined('trust'),
  joined('expires'),
]
const WITHDRAWN = joined('withdrawn', true)
const TYPES = choices(KEY_TYPES)
const LEVELS = choices(TRUST_LEVELS)
/** Every list of uses that is in order and not empty. */
const USE_LISTS = choices(
  USES.reduce<Use[][]>((lists, use) => [...lists, ...lists.map((list) => [...list, use])], [[]]).slice(1),
)

/** One buffer in which every vouch's storage key is put together, to save allocating a million of them. */
const slot = fromBinary(slotKey(new Uint8Array(32), KIND.vouch, new Uint8Array(16)))

/** Steps through bytes. After a mismatch `at` is NaN, so nothing matches again. */
class Cursor {
  at = 0

  constructor(readonly bytes: Buffer) {}

  /** Steps over `expected` if that comes next. */
  takes(expected: Uint8Array): boolean {
    const { bytes, at } = this
    for (let i = 0; i < expected.length; i++) if (bytes[at + i] !== expected[i]) return false
    this.at += expected.length
    return true
  }

  oneOf<T>(options: readonly [T, Uint8Array][]): T | undefined {
    for (const option of options) if (this.takes(option[1])) return option[0]
    return undefined
  }

  /** The number in a head of this major type, which must be in its shortest form. Otherwise NaN. */
  head(major: number): number {
    const short = (this.bytes[this.at++] ?? NaN) - 32 * major
    if (short >= 0 && short < 24) return short
    const least = LEAST[short - 24] ?? NaN
    let value = 0
    if (least > 0)
      for (let n = 1 << (short - 24); n > 0; n--) value = value * 256 + (this.bytes[this.at++] ?? NaN)
    return value >= least && Number.isSafeInteger(value) ? value : (this.at = NaN)
  }

  /** Steps over a string, and says where it starts. NaN if there is none. */
  string(major: number): number {
    const length = this.head(major)
    const start = this.at
    this.at += length
    return this.at <= this.bytes.length ? start : (this.at = NaN)
  }

  /** Steps over a byte string of this length, and says where it starts. NaN if there is none. */
  fixed(length: number): number {
    const start = this.string(MAJOR.bytes)
    return this.at - start === length ? start : (this.at = NaN)
  }
}

/**
 * Vouches and withdrawals come by the million, and matching their one canonical form is many times
 * faster than decoding and encoding again. Whatever does not match is left to the general decoder.
 */
export function matchVouch(wire: Uint8Array): QuickVouch | undefined {
  const cursor = new Cursor(view(wire))
  const issuerAt = cursor.takes(OPENING) ? cursor.fixed(32) : NaN
  const slotAt = cursor.takes(VOUCH_KIND) ? cursor.fixed(16) : NaN
  if (Number.isNaN(issuerAt + slotAt)) return undefined
  const sequence = cursor.head(MAJOR.count)
  const bodyEnd = cursor.head(MAJOR.bytes) + cursor.at
  const content = matchBody(cursor)
  const isWhole = cursor.at === bodyEnd && cursor.head(MAJOR.bytes) === 64 && cursor.at + 64 === wire.length
  if (!content || !isWhole) return undefined

  for (let i = 0; i < 32; i++) slot[1 + i] = wire[issuerAt + i] ?? 0
  for (let i = 0; i < 16; i++) slot[slot.length - 16 + i] = wire[slotAt + i] ?? 0
  const key = toBinary(slot)
  return { key, issuer: issuerOfSlot(key), sequence, content, wire }
}

function matchBody(cursor: Cursor): Vouch | Withdrawal | undefined {
  const fields = cursor.head(MAJOR.map)
  const type = cursor.takes(KEY_PAIR) ? cursor.oneOf(TYPES) : undefined
  const keyStart = cursor.string(MAJOR.bytes)
  const keyEnd = cursor.at
  if (!type || Number.isNaN(keyStart)) return undefined
  const isKey =
    type === 'kith'
      ? keyEnd - keyStart === 32
      : isWellFormedKey({ type, bytes: cursor.bytes.subarray(keyStart, keyEnd) })
  const nameStart = isKey && cursor.takes(NAME) ? cursor.string(MAJOR.text) : NaN
  if (Number.isNaN(nameStart)) return undefined
  const name = cursor.bytes.toString('latin1', nameStart, cursor.at)
  if (!isName(name)) return undefined
  const key: KeyId = `${type}:${cursor.bytes.toString('hex', keyStart, keyEnd)}`
  if (cursor.takes(WITHDRAWN)) return fields === 3 ? { type: 'withdrawal', name, key } : undefined

  const uses = type !== 'ssh' ? NO_USES : cursor.takes(USES_FIELD) ? cursor.oneOf(USE_LISTS) : undefined
  const trust = cursor.takes(TRUST) ? cursor.oneOf(LEVELS) : undefined
  const expiresAt = cursor.takes(EXPIRES) ? cursor.head(MAJOR.count) : undefined
  const isCounted = fields === 3 + Number(type === 'ssh') + Number(expiresAt !== undefined)
  if (!uses || !trust || !isCounted || (expiresAt ?? 0) > LATEST_TIME_MS) return undefined
  return { type: 'vouch', name, key, trust, uses, expiresAt }
}
