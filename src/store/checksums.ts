// LevelDB, as classic-level builds it, checks no table block on reading and drops a bad log record in
// silence. A lost revocation would bring trust back, so the store keeps checksums of its own.
import { crc32 } from 'node:zlib'
import { equalBytes, view } from '../base/bytes.js'
import { newerStore } from './faults.js'

// magic ‖ version ‖ count of writes ‖ a sum for each letter from a to z ‖ CRC-32 of those
const MAGIC = Buffer.from('kith-tally\0')
const VERSION = 1
const LETTERS = 26
const FIRST_LETTER = 'a'.charCodeAt(0)
const WRITES_AT = MAGIC.length + 1
const WRITES_BYTES = 6
const SUMS_AT = WRITES_AT + WRITES_BYTES
const CHECK_AT = SUMS_AT + 4 * LETTERS
const ENCODED_BYTES = CHECK_AT + 4

/** Their key in LevelDB. It is in no table, and every write sets it. */
export const CHECKSUMS_KEY = Buffer.from('#')

/** FNV-1a. For so few bytes it costs a fraction of a call into zlib. */
export function hashOfKey(key: Uint8Array): number {
  let hash = 0x811c9dc5
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ (key[i] ?? 0), 0x01000193)
  return hash >>> 0
}

export function checksumOf(keyHash: number, value: Uint8Array): number {
  // Given a null pointer, as an empty array may have, zlib forgets the starting value.
  return value.length === 0 ? keyHash : crc32(value, keyHash)
}

export function sumOf(records: Iterable<readonly [key: Uint8Array, value: Uint8Array]>): number {
  let sum = 0
  for (const [key, value] of records) sum = (sum + checksumOf(hashOfKey(key), value)) >>> 0
  return sum
}

/**
 * How many writes a store has taken, and for each table the sum of its records' checksums, modulo 2³².
 * A sum can be kept current without reading the table: a write subtracts the old record and adds the new.
 */
export class StoreChecksums {
  constructor(
    readonly writes = 0,
    private readonly sums = new Uint32Array(LETTERS),
  ) {}

  /** Undefined if the bytes are damaged. */
  static decode(given: Uint8Array): StoreChecksums | undefined {
    const bytes = view(given)
    if (bytes.length < SUMS_AT || !equalBytes(bytes.subarray(0, MAGIC.length), MAGIC)) return undefined
    if (crc32(bytes.subarray(0, -4)) !== bytes.readUInt32BE(bytes.length - 4)) return undefined
    const version = bytes.readUInt8(MAGIC.length)
    if (version > VERSION) throw newerStore(`checksums of format ${version}`, VERSION)
    if (bytes.length !== ENCODED_BYTES) return undefined
    const sums = Uint32Array.from({ length: LETTERS }, (_, i) => bytes.readUInt32BE(SUMS_AT + 4 * i))
    return new StoreChecksums(bytes.readUIntBE(WRITES_AT, WRITES_BYTES), sums)
  }

  encode(): Buffer {
    const bytes = Buffer.alloc(ENCODED_BYTES)
    bytes.set(MAGIC)
    bytes[MAGIC.length] = VERSION
    bytes.writeUIntBE(this.writes, WRITES_AT, WRITES_BYTES)
    this.sums.forEach((sum, i) => bytes.writeUInt32BE(sum, SUMS_AT + 4 * i))
    bytes.writeUInt32BE(crc32(bytes.subarray(0, CHECK_AT)), CHECK_AT)
    return bytes
  }

  /** A copy, to count one more write in. */
  next(): StoreChecksums {
    return new StoreChecksums(this.writes + 1, this.sums.slice())
  }

  get isEmpty(): boolean {
    return this.sums.every((sum) => sum === 0)
  }

  sumFor(letter: number): number {
    return this.sums[letter - FIRST_LETTER] ?? 0
  }

  /** Adds a record to its table's sum, or with a sign of -1 subtracts it. */
  count(key: Uint8Array, value: Uint8Array, sign: 1 | -1 = 1, keyHash = hashOfKey(key)): void {
    const letter = key[0] ?? 0
    this.sums[letter - FIRST_LETTER] = this.sumFor(letter) + sign * checksumOf(keyHash, value)
  }

  hasSumsOf(other: StoreChecksums): boolean {
    return this.sums.every((sum, i) => sum === other.sums[i])
  }
}
