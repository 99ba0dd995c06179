import { hash } from 'node:crypto'

/** The same memory as a Buffer, without a copy. */
export function view(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
}

export function toHex(bytes: Uint8Array): string {
  return view(bytes).toString('hex')
}

/** One character a byte: the smallest string that sorts as the bytes do and can key a Map. */
export function toBinary(bytes: Uint8Array): string {
  return view(bytes).toString('latin1')
}

/** SHA-256 of public data, one character a byte. */
export function binaryHash(data: Uint8Array | string): string {
  return hash('sha256', data, 'binary')
}

export function fromBinary(text: string): Buffer {
  return Buffer.from(text, 'latin1')
}

/** Not constant-time: for public data only. */
export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  return Buffer.compare(a, b) === 0
}

/** The pieces end to end, in memory that the caller can wipe. */
export function joined(pieces: readonly Uint8Array[]): Buffer {
  // Not Buffer.concat, whose small results share a pool that nobody wipes.
  const whole = Buffer.from(new ArrayBuffer(pieces.reduce((sum, { length }) => sum + length, 0)))
  pieces.reduce((offset, piece) => (whole.set(piece, offset), offset + piece.length), 0)
  return whole
}

/** A stream of one secret, which is wiped once it has been taken. */
export function* lending(secret: Buffer): Generator<Buffer> {
  try {
    yield secret
  } finally {
    secret.fill(0)
  }
}
