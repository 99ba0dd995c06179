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
