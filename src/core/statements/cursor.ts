// What the quick readers share. They match a statement's one canonical form byte by byte, and build no CBOR values.
import { encodeCbor } from '../cbor.js'
import { SIGNATURE_BYTES } from '../signed-bytes.js'

/** CBOR's major types. Each item begins with a head: its major type, and a number that is its value or its length. */
export const MAJOR = { count: 0, bytes: 2, text: 3, list: 4, map: 5 } as const
/** The least number that a head may write in 1, 2, 4 and 8 further bytes. Anything less has a shorter form. */
const LEAST = [24, 2 ** 8, 2 ** 16, 2 ** 32]

/** A list of seven items, of which the first is the version, 1, and the second has the issuer's 32 bytes. */
const OPENING = Buffer.of(0x87, 1, 0x58, 32)
export const ISSUER_AT = OPENING.length
export const ISSUER_BYTES = 32
/** Where the slot is, if the kind's code and the slot's length are both under 24. */
export const SLOT_AT = ISSUER_AT + ISSUER_BYTES + 2

export type Choices<T> = readonly (readonly [value: T, encoded: Uint8Array])[]

export const joined = (...values: unknown[]): Buffer => Buffer.concat(values.map(encodeCbor))
export const choices = <T>(values: readonly T[]): Choices<T> => values.map((value) => [value, joined(value)])

/** Steps through one statement. After a mismatch `at` is past the end, so nothing matches again. */
export class Cursor {
  at: number
  /** Set by `open`. */
  sequence = 0
  #bodyEnd = 0

  /** `start` and `end` say where the statement is, if other bytes lie around it. */
  constructor(
    readonly bytes: Buffer,
    readonly start = 0,
    readonly end = bytes.length,
  ) {
    this.at = start
  }

  /** Steps to the body. False unless all around it is in order for this kind. Both numbers must be under 24. */
  open(code: number, slotBytes: number): boolean {
    const { bytes, end } = this
    const slotAt = this.start + SLOT_AT
    if (end < slotAt || bytes[slotAt - 2] !== code || bytes[slotAt - 1] !== 32 * MAJOR.bytes + slotBytes)
      return false
    if (!this.takes(OPENING)) return false
    this.at = slotAt + slotBytes
    this.sequence = this.head(MAJOR.count)
    const bodyEnd = this.head(MAJOR.bytes) + this.at
    if (bodyEnd + 2 + SIGNATURE_BYTES !== end || this.at > end) return false
    this.#bodyEnd = bodyEnd
    return bytes[bodyEnd] === 0x58 && bytes[bodyEnd + 1] === SIGNATURE_BYTES
  }

  /** Whether the whole body has been matched, and nothing beyond it. */
  get isDone(): boolean {
    return this.at === this.#bodyEnd
  }

  /** Steps over `expected` if that comes next. */
  takes(expected: Uint8Array): boolean {
    const { bytes, at } = this
    if (at + expected.length > this.end) return false
    for (let i = 0; i < expected.length; i++) if (bytes[at + i] !== expected[i]) return false
    this.at += expected.length
    return true
  }

  oneOf<T>(options: Choices<T>): T | undefined {
    for (const option of options) if (this.takes(option[1])) return option[0]
    return undefined
  }

  /** The number in a head of this major type, which must be in its shortest form. Otherwise -1. */
  head(major: number): number {
    const short = this.at < this.end ? (this.bytes[this.at++] as number) - 32 * major : -1
    if (short >= 0 && short < 24) return short
    if (short < 0 || short > 27) return this.#fail()
    const end = this.at + (1 << (short - 24))
    if (end > this.end) return this.#fail()
    let value = 0
    while (this.at < end) value = value * 256 + (this.bytes[this.at++] as number)
    return value >= (LEAST[short - 24] as number) && value <= Number.MAX_SAFE_INTEGER ? value : this.#fail()
  }

  /** Steps over a string, and says where it starts. -1 if there is none. */
  string(major: number): number {
    const length = this.head(major)
    const start = this.at
    if (length < 0 || start + length > this.end) return this.#fail()
    this.at += length
    return start
  }

  #fail(): number {
    this.at = this.end + 1
    return -1
  }
}
