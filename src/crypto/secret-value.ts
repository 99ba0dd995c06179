// The value of a team secret, under a random key that is used for nothing else. `binding` is the hash of the rest
// of its version, so neither the value nor its key is any good under another name.
import sodium from 'sodium-native'
import { equalBytes } from '../base/bytes.js'
import { withScratch } from '../guard/buffer.js'
import { decryptInto, encrypt, KEY_BYTES, OVERHEAD_BYTES } from './aead.js'
import { hkdf } from './hkdf.js'

const LENGTH_BYTES = 4
/** A value is padded to a multiple of this, so that a password's length does not show. */
const BLOCK_BYTES = 128

const [FOR_VALUE, FOR_CHECK] = [Buffer.from('kith/secret-value/1'), Buffer.from('kith/secret-check/1')]

/** A public value that only this key gives for this version. */
function checkOf(key: Uint8Array, binding: Uint8Array): Buffer {
  const check = Buffer.alloc(32)
  hkdf(check, key, binding, FOR_CHECK)
  return check
}

export const isKeyOf = (key: Uint8Array, binding: Uint8Array, check: Uint8Array): boolean =>
  equalBytes(checkOf(key, binding), check)

function withValueKey<T>(key: Uint8Array, binding: Uint8Array, use: (valueKey: Buffer) => T): T {
  return withScratch(KEY_BYTES, (valueKey) => {
    hkdf(valueKey, key, binding, FOR_VALUE)
    return use(valueKey)
  })
}

/** Fills `key` with a new key, and encrypts under it. */
export function sealValue(
  key: Uint8Array,
  value: Uint8Array,
  binding: Uint8Array,
): { check: Buffer; bytes: Buffer } {
  sodium.randombytes_buf(key)
  return withScratch(Math.ceil((LENGTH_BYTES + value.length) / BLOCK_BYTES) * BLOCK_BYTES, (padded) => {
    padded.writeUInt32BE(value.length)
    padded.set(value, LENGTH_BYTES)
    const bytes = withValueKey(key, binding, (valueKey) => encrypt(valueKey, padded, binding))
    return { check: checkOf(key, binding), bytes }
  })
}

/** Lends the value, in guarded memory. False if it does not open. */
export function lendValue(
  key: Uint8Array,
  sealed: Uint8Array,
  binding: Uint8Array,
  use: (value: Buffer) => void,
): boolean {
  if (sealed.length < OVERHEAD_BYTES + LENGTH_BYTES) return false
  return withScratch(sealed.length - OVERHEAD_BYTES, (padded) => {
    if (!withValueKey(key, binding, (valueKey) => decryptInto(padded, valueKey, sealed, binding)))
      return false
    const end = LENGTH_BYTES + padded.readUInt32BE()
    if (end <= padded.length) use(padded.subarray(LENGTH_BYTES, end))
    return end <= padded.length
  })
}
