import sodium from 'sodium-native'
import { KithError } from '../base/errors.js'

// Holding every buffer here keeps the garbage collector from freeing one that is still in use.
const alive = new Set<GuardedBuffer>()

/**
 * Memory for a secret: off the JavaScript heap, between guard pages, kept out of swap and core dumps,
 * and unreadable except while it is lent. Each takes four mappings, so keep few and keep them long.
 */
export class GuardedBuffer {
  readonly length: number
  /** False if the system refused to keep it out of swap. */
  readonly locked: boolean
  readonly #bytes: Buffer
  #loans = 0
  #destroyed = false

  /** Makes a buffer of zeros. */
  constructor(length: number) {
    this.length = length
    this.#bytes = sodium.sodium_malloc(length)
    this.locked = tryToLock(this.#bytes)
    sodium.sodium_memzero(this.#bytes)
    sodium.sodium_mprotect_noaccess(this.#bytes)
    alive.add(this)
  }

  /** Makes a buffer and lets `fill` write it. If that throws, nothing is left behind. */
  static filled(length: number, fill: (bytes: Buffer) => void): GuardedBuffer {
    const buffer = new GuardedBuffer(length)
    try {
      buffer.lend(fill)
      return buffer
    } catch (error) {
      buffer.destroy()
      throw error
    }
  }

  /** Lends the bytes for one call. Touching them afterwards ends the process. */
  lend<T>(use: (bytes: Buffer) => T): T {
    this.#open()
    try {
      return use(this.#bytes)
    } finally {
      this.#close()
    }
  }

  /** As `lend`, for work that the kernel or libsodium does on another thread. */
  async lendAsync<T>(use: (bytes: Buffer) => Promise<T>): Promise<T> {
    this.#open()
    try {
      return await use(this.#bytes)
    } finally {
      this.#close()
    }
  }

  /** Wipes and frees the memory, as soon as no loan is out. Harmless a second time. */
  destroy(): void {
    if (this.#destroyed) return
    this.#destroyed = true
    if (this.#loans === 0) this.#free()
  }

  #open(): void {
    if (this.#destroyed) {
      throw new KithError('BUFFER_DESTROYED', {
        message: 'a secret was used after it had been wiped',
        hint: 'unlock the key again, or make a new buffer',
      })
    }
    if (this.#loans++ === 0) sodium.sodium_mprotect_readwrite(this.#bytes)
  }

  #close(): void {
    if (--this.#loans > 0) return
    if (this.#destroyed) this.#free()
    else sodium.sodium_mprotect_noaccess(this.#bytes)
  }

  #free(): void {
    sodium.sodium_mprotect_readwrite(this.#bytes)
    // sodium_free wipes too, but only on a later turn of the event loop.
    sodium.sodium_memzero(this.#bytes)
    sodium.sodium_free(this.#bytes)
    alive.delete(this)
  }
}

// Past `ulimit -l`, sodium_malloc returns unlocked memory without a word. sodium_mlock says so.
function tryToLock(bytes: Buffer): boolean {
  try {
    sodium.sodium_mlock(bytes)
    return true
  } catch {
    return false
  }
}

/** Whether any secret now in memory could be written to swap. */
export function hasUnlockedMemory(): boolean {
  return [...alive].some((buffer) => !buffer.locked)
}

/** Runs `use` with scratch space for a secret, and wipes it afterwards. */
export function withScratch<T>(length: number, use: (bytes: Buffer) => T): T {
  const scratch = new GuardedBuffer(length)
  try {
    return scratch.lend(use)
  } finally {
    scratch.destroy()
  }
}

export async function withScratchAsync<T>(length: number, use: (bytes: Buffer) => Promise<T>): Promise<T> {
  const scratch = new GuardedBuffer(length)
  try {
    return await scratch.lendAsync(use)
  } finally {
    scratch.destroy()
  }
}
