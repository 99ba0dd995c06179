// Pair keys for a program's own messages. They are those that nodes use, with their arguments checked.
import * as z from 'zod'
import { bytes, checkedArguments, optional, optionsObject } from '../base/arguments.js'
import { badArgument } from '../base/bad-argument.js'
import { KithError } from '../base/errors.js'
import { KEY_BYTES } from '../crypto/aead.js'
import { EphemeralKey, PairKey as SharedKey } from '../crypto/pair-key.js'
import { isUsableKey } from '../crypto/points.js'
import { GuardedBuffer } from '../guard/buffer.js'

const NOTHING = new Uint8Array()
const peer = optional(z.string())

/** A key that two parties share, in guarded memory. Get one from `PairKeyOffer.agree` or `PairKey.from`. */
export class PairKey {
  readonly #key: SharedKey
  /** Whatever it was told to call the other party. */
  readonly peer: string | null

  /** @internal */
  constructor(key: SharedKey, peer?: string) {
    if (!(key instanceof SharedKey))
      throw badArgument('key', 'it to PairKey.from, and not to the constructor')
    this.#key = key
    this.peer = peer ?? null
  }

  /** Takes 32 bytes that both parties have already, and wipes `key`. */
  static from(key: Uint8Array, options?: { peer?: string | undefined }): PairKey {
    const schemas = { key: bytes, options: optional(optionsObject({ peer })) }
    const given = checkedArguments('PairKey.from', schemas, { key, options })
    if (key.length !== KEY_BYTES)
      throw new KithError('BAD_KEY_LENGTH', {
        message: `the key has ${key.length} bytes`,
        hint: `give one of ${KEY_BYTES}`,
      })
    return new PairKey(new SharedKey(GuardedBuffer.from(key), NOTHING, Date.now()), given.options?.peer)
  }

  /** False once wiped. It then refuses to encrypt or decrypt, with BUFFER_DESTROYED. */
  get alive(): boolean {
    return this.#key.alive
  }

  /** True after 1,000 messages or an hour. It still works, but it is time to agree on another. */
  get spent(): boolean {
    return this.#key.isSpent(Date.now())
  }

  /** XChaCha20-Poly1305, as random nonce ‖ ciphertext ‖ tag. `associatedData` is checked, but is not in the result. */
  encrypt(message: Uint8Array, associatedData: Uint8Array = NOTHING): Uint8Array {
    checkedArguments(
      'pairKey.encrypt',
      { message: bytes, associatedData: bytes },
      { message, associatedData },
    )
    return this.#key.encrypt(message, associatedData)
  }

  /** The caller wipes the result. */
  decrypt(sealed: Uint8Array, associatedData: Uint8Array = NOTHING): Uint8Array {
    checkedArguments('pairKey.decrypt', { sealed: bytes, associatedData: bytes }, { sealed, associatedData })
    const message = this.#key.decrypt(sealed, associatedData)
    if (message) return message
    throw new KithError('DECRYPTION_FAILED', {
      message: 'the key or the associated data is wrong, or the ciphertext has been changed or cut',
      hint: 'check that both parties use the same key and the same associated data',
    })
  }

  /** Harmless a second time. */
  wipe(): void {
    this.#key.wipe()
  }

  [Symbol.dispose](): void {
    this.wipe()
  }
}

/** One party's half of an agreement: a fresh X25519 key, which is good for one `agree`. */
export class PairKeyOffer {
  readonly #key = new EphemeralKey()
  /** Send it in a way that proves who you are, such as in an envelope. */
  readonly publicKey: Uint8Array = Uint8Array.from(this.#key.publicKey)

  /** Wipes this offer. Both parties give the same `salt`, or none. */
  agree(theirs: Uint8Array, options?: { salt?: Uint8Array | undefined; peer?: string | undefined }): PairKey {
    const schemas = { theirs: bytes, options: optional(optionsObject({ salt: optional(bytes), peer })) }
    const given = checkedArguments('offer.agree', schemas, { theirs, options })
    // With its own offer sent back to it, a party would take its own messages for the other's.
    const isOwn = Buffer.compare(theirs, this.publicKey) === 0
    if (theirs.length !== KEY_BYTES || isOwn || !isUsableKey({ type: 'age', bytes: theirs })) {
      throw new KithError('BAD_KEY', {
        message: "that is not another party's X25519 public key",
        hint: 'give the publicKey of their PairKeyOffer, unchanged',
      })
    }
    return new PairKey(this.#key.agree(theirs, Date.now(), given.options?.salt), given.options?.peer)
  }

  /** For an offer that was never answered. Harmless a second time. */
  wipe(): void {
    this.#key.wipe()
  }

  [Symbol.dispose](): void {
    this.wipe()
  }
}
