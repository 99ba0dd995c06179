import sodium from 'sodium-native'
import { KithError } from '../base/errors.js'
import { checkBytes, frozen, tooSmall } from './errors.js'
import { isReadOnly } from './loan.js'

export const KEY_BYTES = 32
export const HASH_BYTES = 32
const NONCE_BYTES = 24
const TAG_BYTES = 16
/** How much longer a ciphertext is than its message. */
export const OVERHEAD_BYTES = NONCE_BYTES + TAG_BYTES

/** V8 keeps arrays up to this size inside its heap, until something asks for their `buffer`. */
export const ON_HEAP_BYTES = 64

export function checkWritable(name: string, bytes: Uint8Array): void {
  checkBytes(name, bytes)
  if (isReadOnly(bytes)) throw frozen()
}

/** Fills with zeros, in a way that no compiler removes. */
export function wipe(bytes: Uint8Array): void {
  checkWritable('bytes', bytes)
  // Handing a small array to native code moves it out of the JavaScript heap, and leaves a copy there.
  if (bytes.length <= ON_HEAP_BYTES) Uint8Array.prototype.fill.call(bytes, 0)
  sodium.sodium_memzero(bytes)
}

/** Fills with random bytes. */
export function scramble(bytes: Uint8Array): void {
  checkWritable('bytes', bytes)
  sodium.randombytes_buf(bytes)
}

/** Takes a time that depends only on the lengths. */
export function equal(a: Uint8Array, b: Uint8Array): boolean {
  checkBytes('a', a)
  checkBytes('b', b)
  return a.length === b.length && sodium.sodium_memcmp(a, b)
}

/** BLAKE2b-256. Give `out` to keep the digest in guarded memory. */
export function hash(message: Uint8Array, out: Uint8Array = Buffer.alloc(HASH_BYTES)): Uint8Array {
  checkBytes('message', message)
  checkWritable('out', out)
  if (out.length < HASH_BYTES) throw tooSmall(out.length, HASH_BYTES)
  const digest = out.length === HASH_BYTES ? out : out.subarray(0, HASH_BYTES)
  sodium.crypto_generichash(digest, message)
  return digest
}

/** A random nonce, then libsodium's secretbox (XSalsa20-Poly1305). */
export function encrypt(message: Uint8Array, key: Uint8Array): Buffer {
  checkBytes('message', message)
  checkKey(key)
  // Never inside the JavaScript heap, where the collector would leave copies that `wipe` cannot reach.
  const sealed = Buffer.from(new ArrayBuffer(message.length + OVERHEAD_BYTES))
  const nonce = sealed.subarray(0, NONCE_BYTES)
  sodium.randombytes_buf(nonce)
  sodium.crypto_secretbox_easy(sealed.subarray(NONCE_BYTES), message, nonce, key)
  return sealed
}

/** Decrypts straight into the start of `out`, and returns the length. A failure leaves `out` as it was. */
export function decrypt(sealed: Uint8Array, key: Uint8Array, out: Uint8Array): number {
  checkBytes('sealed', sealed)
  checkKey(key)
  checkWritable('out', out)
  const length = sealed.length - OVERHEAD_BYTES
  if (length > out.length) throw tooSmall(out.length, length)
  if (length >= 0) {
    const message = length === out.length ? out : out.subarray(0, length)
    const [nonce, box] = [sealed.subarray(0, NONCE_BYTES), sealed.subarray(NONCE_BYTES)]
    if (sodium.crypto_secretbox_open_easy(message, box, nonce, key)) return length
  }
  throw new KithError('DECRYPTION_FAILED', {
    message: 'the key is wrong, or the ciphertext has been changed or cut',
    hint: 'check that it was encrypted under this key',
  })
}

function checkKey(key: Uint8Array): void {
  checkBytes('key', key)
  if (key.length === KEY_BYTES) return
  throw new KithError('BAD_KEY_LENGTH', {
    message: `the key has ${key.length} bytes`,
    hint: `give one of ${KEY_BYTES}`,
  })
}
