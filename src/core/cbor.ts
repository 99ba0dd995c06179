import { decode, encode, Tokenizer, Type, type Token } from 'cborg'
import { equalBytes } from '../base/bytes.js'
import { LIMITS } from '../base/limits.js'

const STRICT = {
  strict: true,
  allowIndefinite: false,
  allowUndefined: false,
  allowNaN: false,
  allowInfinity: false,
  allowBigInt: false,
  rejectDuplicateMapKeys: true,
  useMaps: true,
} as const

/** Stops at the nesting limit while reading, before the decoder's recursion can exhaust the stack. */
class ShallowTokenizer extends Tokenizer {
  /** For each open array or map, how many items it still expects. */
  readonly #open: number[] = []
  readonly #isMap: boolean[] = []

  override next(): Token {
    const token = super.next()
    const open = this.#open
    while (open.at(-1) === 0) open.pop()
    // Only text and whole numbers may be map keys. cborg cannot sort others, and would print a warning for each
    // pair when `isCanonical` encodes them again.
    const isKey = this.#isMap[open.length - 1] === true && (open.at(-1) ?? 0) % 2 === 0
    if (isKey && token.type !== Type.string && token.type !== Type.uint) throw new TypeError('a complex key')
    if (open.length > 0) open.push((open.pop() ?? 0) - 1)
    if (token.type === Type.array || token.type === Type.map) {
      if (open.length >= LIMITS.nesting) throw new RangeError('nested too deeply')
      this.#isMap[open.length] = token.type === Type.map
      open.push((token.value as number) * (token.type === Type.map ? 2 : 1))
    }
    return token
  }
}

export function encodeCbor(value: unknown): Uint8Array {
  return encode(value)
}

/** What comes before the items of a list. CBOR writes it as it does the number, with the type in the top three bits. */
export function listHead(length: number): Uint8Array {
  return encode(length).map((byte, at) => (at === 0 ? byte | (Type.array.major << 5) : byte))
}

/**
 * Decodes bytes from outside, or gives undefined if they are not well-formed CBOR. Maps come back as
 * `Map`s, and byte strings as copies. The caller bounds the size first.
 */
export function decodeCbor(bytes: Uint8Array): unknown {
  // cborg slices its input, which copies a Uint8Array but would only view a Buffer.
  const plain = new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength)
  try {
    return decode(plain, { ...STRICT, tokenizer: new ShallowTokenizer(plain, STRICT) })
  } catch {
    return undefined
  }
}

/** Whether `bytes` is the one encoding of `value`. Strict decoding alone lets unsorted maps and more through. */
export function isCanonical(value: unknown, bytes: Uint8Array): boolean {
  try {
    return equalBytes(encode(value), bytes)
  } catch {
    return false
  }
}

export function isBytes(value: unknown, length?: number): value is Uint8Array {
  return value instanceof Uint8Array && (length === undefined || value.length === length)
}

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0
}

export function isList(value: unknown, maxLength = Infinity): value is unknown[] {
  return Array.isArray(value) && value.length <= maxLength
}
