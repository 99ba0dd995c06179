import { toBinary, view } from '../base/bytes.js'

/** OpenSSH reads no integer longer than 16,384 bits. */
const MPINT_BYTES = 2048

/** Reads the data types of RFC 4251, section 5. Throws a RangeError at anything but their one encoding. */
export class SshReader {
  readonly #bytes: Buffer
  #offset = 0

  constructor(bytes: Uint8Array) {
    this.#bytes = view(bytes)
  }

  /** The next `length` bytes, as a view. */
  take(length: number): Buffer {
    if (length > this.#bytes.length - this.#offset) throw new RangeError('the data is cut short')
    this.#offset += length
    return this.#bytes.subarray(this.#offset - length, this.#offset)
  }

  uint32(): number {
    return this.take(4).readUInt32BE()
  }

  string(): Buffer {
    return this.take(this.uint32())
  }

  /** A string, at one character a byte. */
  text(): string {
    return toBinary(this.string())
  }

  /** An integer above zero, big-endian, with no leading zero byte. */
  mpint(): Buffer {
    const magnitude = positiveInteger(this.string())
    if (magnitude.length > MPINT_BYTES) throw new RangeError('an integer is too long')
    return magnitude
  }

  /** Everything that is left. */
  rest(): Buffer {
    return this.take(this.#bytes.length - this.#offset)
  }

  end(): void {
    if (this.#offset !== this.#bytes.length) throw new RangeError('bytes are left over')
  }
}

/** The magnitude of a minimal two's-complement integer above zero, which is how both SSH and DER write one. */
export function positiveInteger(bytes: Buffer): Buffer {
  const [first, second = 0] = bytes
  if (first === undefined || first >= 0x80 || (first === 0 && second < 0x80)) {
    throw new RangeError('an integer is not positive and minimal')
  }
  return first === 0 ? bytes.subarray(1) : bytes
}

export function bitLength(magnitude: Uint8Array): number {
  return magnitude.length * 8 - (Math.clz32(magnitude[0] ?? 0) - 24)
}

export function sshUint32(value: number): Buffer {
  const bytes = Buffer.alloc(4)
  bytes.writeUInt32BE(value)
  return bytes
}

/** Each field behind its length. Text is written as UTF-8. */
export function sshStrings(...fields: (Uint8Array | string)[]): Buffer {
  return Buffer.concat(
    fields.flatMap((field) => {
      const bytes = typeof field === 'string' ? Buffer.from(field) : field
      return [sshUint32(bytes.length), bytes]
    }),
  )
}
