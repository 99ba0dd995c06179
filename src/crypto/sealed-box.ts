import sodium from 'sodium-native'
import { KithError } from '../base/errors.js'
import { withScratchAsync } from '../guard/buffer.js'
import type { SigningKey } from './signature.js'

function exchangeKeyOf(identity: Uint8Array): Buffer {
  const key = Buffer.alloc(32)
  try {
    sodium.crypto_sign_ed25519_pk_to_curve25519(key, identity)
  } catch (cause) {
    // libsodium verifies signatures under a key outside the prime-order group, but will not convert one.
    throw new KithError('KEY_NOT_USABLE', {
      message: 'nothing can be encrypted to that identity: Kith did not make its key',
      hint: 'ask its owner to make a new one with "kith init"',
      cause,
    })
  }
  return key
}

/** Encrypts to an identity, with libsodium's sealed box. Not even the sender can open it again. */
export function sealTo(identity: Uint8Array, message: Uint8Array): Buffer {
  const sealed = Buffer.alloc(message.length + sodium.crypto_box_SEALBYTES)
  sodium.crypto_box_seal(sealed, message, exchangeKeyOf(identity))
  return sealed
}

/** With `into`, which the caller may have guarded, the message must be of that length. */
export type Unsealer = (sealed: Uint8Array, into?: Buffer) => Buffer | undefined

/** Lends `work` the means to open what was sealed to this identity. */
export function withUnsealer<T>(identity: SigningKey, work: (unseal: Unsealer) => Promise<T>): Promise<T> {
  const publicKey = exchangeKeyOf(identity.publicKey)
  return withScratchAsync(32, (secret) => {
    identity.lendSeed((seed) => sodium.crypto_sign_ed25519_sk_to_curve25519(secret, seed))
    return work((sealed, into) => {
      if (sealed.length < sodium.crypto_box_SEALBYTES) return undefined
      const message = into ?? Buffer.alloc(sealed.length - sodium.crypto_box_SEALBYTES)
      if (message.length !== sealed.length - sodium.crypto_box_SEALBYTES) return undefined
      return sodium.crypto_box_seal_open(message, sealed, publicKey, secret) ? message : undefined
    })
  })
}
