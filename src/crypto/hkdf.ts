import sodium from 'sodium-native'
import { withScratch } from '../guard/buffer.js'

// The binding has no HKDF, and Node's leaves a copy of the key on the heap. So RFC 5869 and RFC 2104
// are composed here from libsodium's SHA-256, with every intermediate value in guarded memory.
const HASH = 32
const BLOCK = 64
const STATE = sodium.crypto_hash_sha256_STATEBYTES
const [PAD_AT, INNER_AT, PRK_AT, BLOCK_AT] = [
  STATE,
  STATE + BLOCK,
  STATE + BLOCK + HASH,
  STATE + BLOCK + 2 * HASH,
]
// Guarded memory ends at a page boundary, so a round size is what aligns the hash state at its start.
const SCRATCH_BYTES = Math.ceil((BLOCK_AT + HASH) / 16) * 16

function hash(scratch: Buffer, out: Uint8Array, pieces: readonly Uint8Array[]): void {
  const state = scratch.subarray(0, STATE)
  sodium.crypto_hash_sha256_init(state)
  for (const piece of pieces) sodium.crypto_hash_sha256_update(state, piece)
  sodium.crypto_hash_sha256_final(state, out)
}

function hmac(scratch: Buffer, out: Uint8Array, key: Uint8Array, pieces: readonly Uint8Array[]): void {
  const [pad, inner] = [scratch.subarray(PAD_AT, INNER_AT), scratch.subarray(INNER_AT, PRK_AT)]
  const mask = (byte: number): void => pad.forEach((value, i) => (pad[i] = value ^ byte))
  pad.fill(0)
  if (key.length > BLOCK) hash(scratch, pad.subarray(0, HASH), [key])
  else pad.set(key)
  mask(0x36)
  hash(scratch, inner, [pad, ...pieces])
  mask(0x36 ^ 0x5c)
  hash(scratch, out, [pad, inner])
}

/** HKDF-SHA256. Fills `out`, which the caller may have guarded. */
export function hkdf(out: Uint8Array, secret: Uint8Array, salt: Uint8Array, info: Uint8Array): void {
  if (out.length > 255 * HASH) throw new RangeError('HKDF-SHA256 gives at most 8,160 bytes')
  withScratch(SCRATCH_BYTES, (scratch) => {
    const [prk, block] = [scratch.subarray(PRK_AT, BLOCK_AT), scratch.subarray(BLOCK_AT, BLOCK_AT + HASH)]
    hmac(scratch, prk, salt, [secret])
    for (let at = 0; at < out.length; at += HASH) {
      hmac(scratch, block, prk, [block.subarray(0, at === 0 ? 0 : HASH), info, Uint8Array.of(at / HASH + 1)])
      out.set(block.subarray(0, out.length - at), at)
    }
  })
}
