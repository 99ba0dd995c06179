import sodium from 'sodium-native'
import { GuardedBuffer } from '../guard/buffer.js'
import { PUBLIC_KEY_BYTES, SIGNATURE_BYTES } from './verify.js'

export { PUBLIC_KEY_BYTES, SIGNATURE_BYTES, verifySignature } from './verify.js'

export const SEED_BYTES = 32
const SECRET_KEY_BYTES = 64

export interface Signer {
  readonly publicKey: Uint8Array
  sign(message: Uint8Array): Uint8Array
}

export function sha256(bytes: Uint8Array): Buffer {
  const digest = Buffer.allocUnsafe(32)
  sodium.crypto_hash_sha256(digest, bytes)
  return digest
}

function signWith(secretKey: Uint8Array, message: Uint8Array): Uint8Array {
  const signature = Buffer.allocUnsafe(SIGNATURE_BYTES)
  sodium.crypto_sign_detached(signature, message, secretKey)
  return signature
}

/** An Ed25519 key whose secret half lives only in guarded memory. */
export class SigningKey implements Signer {
  readonly publicKey = Buffer.alloc(PUBLIC_KEY_BYTES)
  readonly #secret: GuardedBuffer

  /** A fresh key, or the one that `seed` stands for. */
  constructor(seed?: Uint8Array) {
    this.#secret = GuardedBuffer.filled(SECRET_KEY_BYTES, (secret) => {
      if (seed) sodium.crypto_sign_seed_keypair(this.publicKey, secret, seed)
      else sodium.crypto_sign_keypair(this.publicKey, secret)
    })
  }

  sign(message: Uint8Array): Uint8Array {
    return this.#secret.lend((secret) => signWith(secret, message))
  }

  lendSeed<T>(use: (seed: Buffer) => T): T {
    return this.#secret.lend((secret) => use(secret.subarray(0, SEED_BYTES)))
  }

  wipe(): void {
    this.#secret.wipe()
  }
}

/** A key in ordinary memory, for made-up people: a simulation has more than guarded memory can hold. */
export function throwawaySigner(seed?: Uint8Array): Signer {
  const publicKey = Buffer.alloc(PUBLIC_KEY_BYTES)
  const secret = Buffer.alloc(SECRET_KEY_BYTES)
  if (seed) sodium.crypto_sign_seed_keypair(publicKey, secret, seed)
  else sodium.crypto_sign_keypair(publicKey, secret)
  return { publicKey, sign: (message) => signWith(secret, message) }
}
