import { badArgument, checkFunction } from '../base/bad-argument.js'
import { GuardedBuffer } from './buffer.js'
import { checkWritable, decrypt, encrypt, ON_HEAP_BYTES, OVERHEAD_BYTES, scramble, wipe } from './bytes.js'
import { Coffer } from './coffer.js'
import { checkBytes, emptySecret, usedAfterWipe } from './errors.js'
import { checkLength } from './region.js'
import { withScratch } from './scratch.js'

let shared: Coffer | undefined

/**
 * A secret encrypted in ordinary memory, under one key that the process keeps in a `Coffer`. It takes no
 * guarded memory of its own, so keep any number.
 */
export class Enclave {
  readonly #coffer: Coffer
  #sealed: Buffer | undefined

  private constructor(secret: Uint8Array) {
    checkBytes('secret', secret)
    if (secret.length === 0) throw emptySecret()
    checkLength(secret.length)
    if (!shared?.alive) shared = new Coffer()
    this.#coffer = shared
    this.#sealed = shared.lend((key) => encrypt(secret, key))
  }

  /** Takes the secret, and wipes `bytes`. */
  static from(bytes: Uint8Array): Enclave {
    checkWritable('bytes', bytes)
    try {
      if (bytes.length > ON_HEAP_BYTES) return new Enclave(bytes)
      return withScratch(bytes.length, (copy) => {
        copy.set(bytes)
        return new Enclave(copy)
      })
    } finally {
      wipe(bytes)
    }
  }

  static random(length: number): Enclave {
    return withScratch(length, (bytes) => {
      scramble(bytes)
      return new Enclave(bytes)
    })
  }

  /** Takes the secret, and wipes `buffer`. */
  static seal(buffer: GuardedBuffer): Enclave {
    if (!(buffer instanceof GuardedBuffer)) throw badArgument('buffer', 'a GuardedBuffer')
    const enclave = buffer.lend((bytes) => new Enclave(bytes))
    buffer.wipe()
    return enclave
  }

  get alive(): boolean {
    return this.#sealed !== undefined && this.#coffer.alive
  }

  /** Zero once wiped. */
  get length(): number {
    return this.#sealed && this.alive ? this.#sealed.length - OVERHEAD_BYTES : 0
  }

  /** Lends a decrypted copy for one synchronous call. Changes to the copy are not kept. */
  lend<T>(use: (bytes: Buffer) => T): T {
    checkFunction('use', use)
    const sealed = this.#sealed
    if (!sealed) throw usedAfterWipe()
    return withScratch(sealed.length - OVERHEAD_BYTES, (bytes) => {
      this.#coffer.lend((key) => decrypt(sealed, key, bytes))
      return use(bytes)
    })
  }

  /** A frozen copy, which the caller must wipe. */
  open(): GuardedBuffer {
    return this.lend((bytes) => GuardedBuffer.from(bytes))
  }

  wipe(): void {
    if (this.#sealed) wipe(this.#sealed)
    this.#sealed = undefined
  }

  [Symbol.dispose](): void {
    this.wipe()
  }
}
