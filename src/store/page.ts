// Many records in one piece of memory, which a thread can hand to another without a copy.
import { binaryHash } from '../base/bytes.js'
import type { RawRecord } from './tables.js'

export const HASH_BYTES = 32

/** Each record is its key, with its table's letter, then its value, and then the SHA-256 of that value. */
export interface Page {
  readonly memory: ArrayBuffer
  /** Where each record's key ends, and then where its value does. */
  readonly ends: Int32Array<ArrayBuffer>
}

/** Takes a table a page at a time, in key order. It must copy what it keeps, since a page's memory is used again. */
export interface PageReader {
  read(page: Page): void
}

/**
 * @param trailerBytes So many bytes at the end of each value are left out of its hash.
 * @param spare The memory of a page that has been read. It is used if it is large enough.
 */
export function pageOf(records: readonly RawRecord[], trailerBytes: number, spare?: ArrayBuffer): Page {
  let size = 0
  for (const record of records) size += record[0].length + record[1].length + HASH_BYTES
  // The next page may be a little larger.
  const memory = spare && spare.byteLength >= size ? spare : new ArrayBuffer(size + (size >> 3))
  const bytes = new Uint8Array(memory)
  const ends = new Int32Array(2 * records.length)
  let [at, count] = [0, 0]
  for (const { 0: key, 1: value } of records) {
    bytes.set(key, at)
    const valueAt = (ends[count++] = at + key.length)
    bytes.set(value, valueAt)
    at = ends[count++] = valueAt + value.length
    const hash = binaryHash(new Uint8Array(memory, valueAt, Math.max(0, value.length - trailerBytes)))
    for (let i = 0; i < HASH_BYTES; i++) bytes[at++] = hash.charCodeAt(i)
  }
  return { memory, ends }
}
