import sodium from 'sodium-native'

export const KEY_BYTES = 32
const NONCE_BYTES = 24
const TAG_BYTES = 16
export const OVERHEAD_BYTES = NONCE_BYTES + TAG_BYTES

/** XChaCha20-Poly1305, laid out as random nonce ‖ ciphertext ‖ tag. */
export function encrypt(key: Uint8Array, message: Uint8Array, associatedData: Uint8Array): Buffer {
  const sealed = Buffer.alloc(message.length + OVERHEAD_BYTES)
  const nonce = sealed.subarray(0, NONCE_BYTES)
  sodium.randombytes_buf(nonce)
  const ciphertext = sealed.subarray(NONCE_BYTES)
  sodium.crypto_aead_xchacha20poly1305_ietf_encrypt(ciphertext, message, associatedData, null, nonce, key)
  return sealed
}

/** Decrypts into `out`, which the caller may have guarded. False if the key or any byte is wrong. */
export function decryptInto(
  out: Uint8Array,
  key: Uint8Array,
  sealed: Uint8Array,
  associatedData: Uint8Array,
): boolean {
  if (sealed.length !== out.length + OVERHEAD_BYTES) return false
  const [nonce, ciphertext] = [sealed.subarray(0, NONCE_BYTES), sealed.subarray(NONCE_BYTES)]
  try {
    sodium.crypto_aead_xchacha20poly1305_ietf_decrypt(out, null, ciphertext, associatedData, nonce, key)
    return true
  } catch {
    return false
  }
}
