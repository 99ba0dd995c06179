import sodium from 'sodium-native'
import { checkFunction } from '../base/bad-argument.js'
import { KithError } from '../base/errors.js'
import { KEY_BYTES } from './bytes.js'
import { Region } from './region.js'
import { withScratch } from './scratch.js'

const REKEY_MS = 500

function xorInto(target: Uint8Array, other: Uint8Array): void {
  for (let i = 0; i < KEY_BYTES; i++) target[i] = (target[i] ?? 0) ^ (other[i] ?? 0)
}

/**
 * A random 32-byte key that is kept only as `left xor BLAKE2b(right)`. Both halves change twice a second,
 * so no memory cell holds one value for long, and halves read at different times are worthless.
 */
export class Coffer {
  readonly #left: Region
  readonly #right: Region
  readonly #timer: NodeJS.Timeout

  constructor() {
    // The halves stay readable: four system calls would triple the cost of opening an enclave.
    // The left one is followed by the working space of `rekey`.
    this.#left = new Region(3 * KEY_BYTES, false)
    try {
      this.#right = new Region(KEY_BYTES, false)
    } catch (error) {
      this.#left.release()
      throw error
    }
    this.renew()
    this.#timer = setInterval(() => (this.alive ? this.rekey() : this.wipe()), REKEY_MS).unref()
  }

  get alive(): boolean {
    return this.#left.alive
  }

  /** Replaces the key with a new random one. */
  renew(): void {
    this.#check()
    sodium.randombytes_buf(this.#left.bytes.subarray(0, KEY_BYTES))
    sodium.randombytes_buf(this.#right.bytes)
  }

  /** Changes both halves, and not the key. It allocates nothing, so it cannot fail on the timer. */
  rekey(): void {
    this.#check()
    const [left, right] = [this.#left.bytes, this.#right.bytes]
    const [next, mask] = [left.subarray(KEY_BYTES, 2 * KEY_BYTES), left.subarray(2 * KEY_BYTES)]
    sodium.randombytes_buf(next)
    // The new mask goes on before the old comes off, so that the bare key is never there.
    for (const half of [next, right]) {
      sodium.crypto_generichash(mask, half)
      xorInto(left, mask)
    }
    right.set(next)
    sodium.sodium_memzero(left.subarray(KEY_BYTES))
  }

  /** Lends a copy of the key for one synchronous call. */
  lend<T>(use: (key: Buffer) => T): T {
    checkFunction('use', use)
    this.#check()
    return withScratch(KEY_BYTES, (key) => {
      sodium.crypto_generichash(key, this.#right.bytes)
      xorInto(key, this.#left.bytes)
      return use(key)
    })
  }

  wipe(): void {
    clearInterval(this.#timer)
    this.#left.release()
    this.#right.release()
  }

  [Symbol.dispose](): void {
    this.wipe()
  }

  #check(): void {
    if (this.alive) return
    throw new KithError('COFFER_DESTROYED', {
      message: 'the key that this secret was kept under has been wiped',
      hint: 'load the secret again',
    })
  }
}
