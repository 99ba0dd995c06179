// The part of sodium-native 5 that Kith calls. The published typings describe version 2.
declare module 'sodium-native' {
  type Bytes = Uint8Array

  interface Sodium {
    sodium_malloc(size: number): Buffer
    sodium_free(buffer: Buffer): void
    sodium_mlock(buffer: Buffer): void
    sodium_memzero(buffer: Bytes): void
    sodium_memcmp(a: Bytes, b: Bytes): boolean
    sodium_mprotect_noaccess(buffer: Buffer): void
    sodium_mprotect_readonly(buffer: Buffer): void
    sodium_mprotect_readwrite(buffer: Buffer): void
    randombytes_buf(buffer: Bytes): void
    randombytes_uniform(upperBound: number): number

    crypto_generichash(out: Bytes, input: Bytes, key?: Bytes): void
    crypto_generichash_batch(out: Bytes, inputs: Bytes[], key?: Bytes): void
    /** `context` is eight bytes. */
    crypto_kdf_derive_from_key(subkey: Bytes, subkeyId: number, context: Bytes, key: Bytes): void

    crypto_secretbox_easy(ciphertext: Bytes, message: Bytes, nonce: Bytes, key: Bytes): void
    crypto_secretbox_open_easy(message: Bytes, ciphertext: Bytes, nonce: Bytes, key: Bytes): boolean

    crypto_sign_keypair(publicKey: Bytes, secretKey: Bytes): void
    crypto_sign_seed_keypair(publicKey: Bytes, secretKey: Bytes, seed: Bytes): void
    crypto_sign_detached(signature: Bytes, message: Bytes, secretKey: Bytes): void
    crypto_sign_verify_detached(signature: Bytes, message: Bytes, publicKey: Bytes): boolean

    crypto_core_ed25519_add(sum: Bytes, point: Bytes, other: Bytes): void
    crypto_sign_ed25519_pk_to_curve25519(x25519: Bytes, ed25519: Bytes): void
    crypto_sign_ed25519_sk_to_curve25519(x25519: Bytes, ed25519: Bytes): void

    crypto_scalarmult_base(publicKey: Bytes, secret: Bytes): void
    crypto_scalarmult(shared: Bytes, secret: Bytes, publicKey: Bytes): void
    crypto_box_SEALBYTES: number
    crypto_box_seal(sealed: Bytes, message: Bytes, publicKey: Bytes): void
    crypto_box_seal_open(message: Bytes, sealed: Bytes, publicKey: Bytes, secretKey: Bytes): boolean

    crypto_hash_sha256(out: Bytes, input: Bytes): void
    crypto_hash_sha256_STATEBYTES: number
    crypto_hash_sha256_init(state: Bytes): void
    crypto_hash_sha256_update(state: Bytes, input: Bytes): void
    crypto_hash_sha256_final(state: Bytes, out: Bytes): void

    crypto_pwhash_ALG_ARGON2ID13: number
    /** Leaves its result on a thread's stack. For a real key, use `PassphraseKey`. */
    crypto_pwhash_async(
      out: Bytes,
      password: Bytes,
      salt: Bytes,
      passes: number,
      memoryBytes: number,
      algorithm: number,
    ): Promise<void>

    crypto_aead_xchacha20poly1305_ietf_encrypt(
      ciphertext: Bytes,
      message: Bytes,
      associatedData: Bytes | null,
      unused: null,
      nonce: Bytes,
      key: Bytes,
    ): number
    crypto_aead_xchacha20poly1305_ietf_decrypt(
      message: Bytes,
      unused: null,
      ciphertext: Bytes,
      associatedData: Bytes | null,
      nonce: Bytes,
      key: Bytes,
    ): number
    crypto_aead_xchacha20poly1305_ietf_encrypt_detached(
      ciphertext: Bytes,
      tag: Bytes,
      message: Bytes,
      associatedData: Bytes | null,
      unused: null,
      nonce: Bytes,
      key: Bytes,
    ): number
    /** Throws if the tag is wrong. */
    crypto_aead_xchacha20poly1305_ietf_decrypt_detached(
      message: Bytes,
      unused: null,
      ciphertext: Bytes,
      tag: Bytes,
      associatedData: Bytes | null,
      nonce: Bytes,
      key: Bytes,
    ): void
  }

  const sodium: Sodium
  export default sodium
}
