import { createRequire } from 'node:module'
import type Sodium from 'sodium-native'

// Each verifying thread loads this file. An import would have Node scan the package for its exports first.
const sodium = createRequire(import.meta.url)('sodium-native') as typeof Sodium

export const PUBLIC_KEY_BYTES = 32
export const SIGNATURE_BYTES = 64

export type Signed = readonly [signature: Uint8Array, message: Uint8Array, publicKey: Uint8Array]

/**
 * The one rule for Ed25519 on every node: 64 bytes, and libsodium accepts it. Verifiers disagree on
 * crafted signatures, and the binding alone would accept a good one with bytes appended.
 */
export function verifySignature(signature: Uint8Array, message: Uint8Array, publicKey: Uint8Array): boolean {
  return (
    signature.length === SIGNATURE_BYTES &&
    publicKey.length === PUBLIC_KEY_BYTES &&
    sodium.crypto_sign_verify_detached(signature, message, publicKey)
  )
}

/** Many signatures in two pieces of memory, which another thread can take over without a copy. */
export interface Packed {
  readonly bytes: Uint8Array<ArrayBuffer>
  /** Where each signature, message and key ends. */
  readonly ends: Uint32Array<ArrayBuffer>
}

export function pack(all: readonly Signed[]): Packed {
  const ends = new Uint32Array(3 * all.length)
  let [count, end] = [0, 0]
  for (const signed of all) for (const part of signed) ends[count++] = end += part.length
  const bytes = new Uint8Array(end)
  count = 0
  for (const signed of all) for (const part of signed) bytes.set(part, ends[count++ - 1] ?? 0)
  return { bytes, ends }
}

/** A 1 for each signature that is valid, and a 0 for each other. */
export function verifyPacked({ bytes, ends }: Packed): Uint8Array {
  const part = (number: number): Uint8Array => bytes.subarray(ends[number - 1] ?? 0, ends[number])
  return new Uint8Array(ends.length / 3).map((_, i) =>
    Number(verifySignature(part(3 * i), part(3 * i + 1), part(3 * i + 2))),
  )
}
