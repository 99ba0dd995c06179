import { randomBytes } from 'node:crypto'
import sodium from 'sodium-native'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { GuardedBuffer, withScratch } from '../guard/buffer.js'
import { decryptInto, encrypt, KEY_BYTES, OVERHEAD_BYTES } from './aead.js'
import { hkdf } from './hkdf.js'
import { isUsableKey } from './points.js'
import { sha256 } from './signature.js'

const INFO = Buffer.from('kith/pair-key/1')
const SALT_TAG = 'kith/pair-salt/1'

/** A salt that both sides can work out from their two public keys, in either order. */
export function derivedSalt(a: Uint8Array, b: Uint8Array, tag = SALT_TAG): Uint8Array {
  return sha256(Buffer.concat([Buffer.from(tag), ...[a, b].sort((x, y) => Buffer.compare(x, y))]))
}

/** One side's X25519 key for one agreement. It is wiped as soon as it has been used. */
export class EphemeralKey {
  readonly publicKey = Buffer.alloc(KEY_BYTES)
  readonly #secret: GuardedBuffer

  /** A fresh key, unless `secret` is given. */
  constructor(secret?: Uint8Array) {
    this.#secret = GuardedBuffer.filled(KEY_BYTES, (bytes) => {
      if (secret) bytes.set(secret)
      else sodium.randombytes_buf(bytes)
      sodium.crypto_scalarmult_base(this.publicKey, bytes)
    })
  }

  /** Agrees a key with a peer. A random salt must be sent to the peer, and is on the key for that. */
  agree(theirs: Uint8Array, nowMs: number, salt: Uint8Array | 'random' | 'derived' = 'derived'): PairKey {
    try {
      if (!isUsableKey({ type: 'age', bytes: theirs })) {
        throw new KithError('PROTOCOL_VIOLATION', {
          message: "the peer's X25519 key is not a usable point",
          hint: 'check that it runs a release of Kith',
        })
      }
      const chosen =
        salt === 'random' ? randomBytes(32) : salt === 'derived' ? derivedSalt(this.publicKey, theirs) : salt
      const key = GuardedBuffer.filled(KEY_BYTES, (out) =>
        withScratch(KEY_BYTES, (shared) => {
          this.#secret.lend((secret) => sodium.crypto_scalarmult(shared, secret, theirs))
          hkdf(out, shared, chosen, INFO)
        }),
      )
      return new PairKey(key, chosen, nowMs)
    } finally {
      this.wipe()
    }
  }

  wipe(): void {
    this.#secret.wipe()
  }
}

/** A key that two nodes share, in guarded memory, for a limited number of messages and a limited time. */
export class PairKey {
  #messages = 0

  constructor(
    private readonly key: GuardedBuffer,
    readonly salt: Uint8Array,
    private readonly madeAtMs: number,
  ) {}

  get alive(): boolean {
    return this.key.alive
  }

  isSpent(nowMs: number): boolean {
    return this.#messages >= LIMITS.pairKeyMessages || Math.abs(nowMs - this.madeAtMs) >= LIMITS.pairKeyAgeMs
  }

  encrypt(message: Uint8Array, associatedData: Uint8Array): Uint8Array {
    this.#messages++
    return this.key.lend((key) => encrypt(key, message, associatedData))
  }

  /** Undefined if the key, the associated data or any byte is wrong. */
  decrypt(sealed: Uint8Array, associatedData: Uint8Array): Uint8Array | undefined {
    this.#messages++
    const message = Buffer.alloc(Math.max(0, sealed.length - OVERHEAD_BYTES))
    return this.key.lend((key) => decryptInto(message, key, sealed, associatedData)) ? message : undefined
  }

  wipe(): void {
    this.key.wipe()
  }
}
