// A fast reader for profiles, of which a large web has one for each key. It only finds the fields. The kind
// itself judges them.
import { view } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { profile } from '../kinds/profile.js'
import { choices, Cursor, ISSUER_AT, ISSUER_BYTES, joined, MAJOR } from './cursor.js'
import { TYPES, USE_LISTS } from './quick-vouch.js'
import { issuerOfSlot, slotKey } from './slot.js'
import type { Decoded } from './statement.js'

const KEYS = Buffer.concat([Buffer.of(0xa2), joined('keys')])
const NAME = joined('name')
/** Each entry is `[[type, bytes], uses]`. */
const ENTRY = Buffer.of(0x82, 0x82)
const USES = [...choices([[]]), ...USE_LISTS]
const NO_SLOT = new Uint8Array()

/** Whatever does not match is left to the general decoder. */
export function matchProfile(wire: Uint8Array): Decoded | undefined {
  const cursor = new Cursor(view(wire))
  if (!cursor.open(profile.code, 0) || !cursor.takes(KEYS)) return undefined
  const count = cursor.head(MAJOR.list)
  if (count > LIMITS.profileKeys) return undefined
  const keys: unknown[] = []
  while (keys.length < count) {
    const type = cursor.takes(ENTRY) ? cursor.oneOf(TYPES) : undefined
    const [start, end] = [cursor.string(MAJOR.bytes), cursor.at]
    const uses = cursor.oneOf(USES)
    if (!type || start < 0 || !uses) return undefined
    keys.push([[type, wire.subarray(start, end)], uses])
  }
  const nameStart = cursor.takes(NAME) ? cursor.string(MAJOR.text) : -1
  if (nameStart < 0 || !cursor.isDone) return undefined
  const name = cursor.bytes.toString('latin1', nameStart, cursor.at)
  const content = profile.body.read(new Map<string, unknown>().set('keys', keys).set('name', name), NO_SLOT)
  if (!content) return undefined
  const key = slotKey(wire.subarray(ISSUER_AT, ISSUER_AT + ISSUER_BYTES), profile.code)
  return { key, issuer: issuerOfSlot(key), sequence: cursor.sequence, content, wire }
}
