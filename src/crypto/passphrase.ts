import { randomBytes } from 'node:crypto'
import sodium from 'sodium-native'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { formatBytes } from '../base/text.js'
import { GuardedBuffer } from '../guard/buffer.js'
import { KEY_BYTES } from './aead.js'

export const SALT_BYTES = 16

export interface Stretching {
  readonly passes: number
  readonly memoryKiB: number
  readonly salt: Uint8Array
}

/** The passes and memory that RFC 9106, section 4, gives for machines without gigabytes to spare. */
export function freshStretching(): Stretching {
  return { passes: 3, memoryKiB: 64 * 1024, salt: randomBytes(SALT_BYTES) }
}

/** A key that Argon2id made from a passphrase, in guarded memory. */
export class PassphraseKey {
  private constructor(
    readonly stretching: Stretching,
    readonly secret: GuardedBuffer,
  ) {}

  static async derive(passphrase: Uint8Array, stretching = freshStretching()): Promise<PassphraseKey> {
    if (passphrase.length === 0 || passphrase.length > LIMITS.passphraseBytes) {
      throw new KithError('BAD_USAGE', {
        message: `the passphrase is ${passphrase.length === 0 ? 'empty' : 'too long'}`,
        hint: `give one of up to ${formatBytes(LIMITS.passphraseBytes)}`,
      })
    }
    const { passes, memoryKiB, salt } = stretching
    const secret = new GuardedBuffer(KEY_BYTES)
    try {
      const algorithm = sodium.crypto_pwhash_ALG_ARGON2ID13
      await secret.lendAsync((key) =>
        sodium.crypto_pwhash_async(key, passphrase, salt, passes, memoryKiB * 1024, algorithm),
      )
      return new PassphraseKey(stretching, secret)
    } catch (error) {
      secret.wipe()
      throw error
    }
  }

  wipe(): void {
    this.secret.wipe()
  }
}
