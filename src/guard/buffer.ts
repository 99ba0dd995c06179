import { badArgument, checkFunction } from '../base/bad-argument.js'
import { KithError } from '../base/errors.js'
import { checkWritable, equal, scramble, wipe } from './bytes.js'
import { checkBytes, checkCount, emptySecret, frozen, tooSmall, usedAfterWipe } from './errors.js'
import type { Loan, TypedArrayType } from './loan.js'
import { Region } from './region.js'

export { hasUnlockedMemory } from './region.js'
export { withScratch, withScratchAsync } from './scratch.js'

/**
 * Memory for a secret: off the JavaScript heap, between guard pages, kept out of swap and core dumps,
 * and unreadable except while it is lent. Each takes four of the kernel's memory mappings, so keep few and keep them long.
 */
export class GuardedBuffer {
  readonly #region: Region
  #frozen = false

  /** Makes a buffer of zeros. */
  constructor(length: number) {
    if (length === 0) throw emptySecret()
    this.#region = new Region(length, true)
  }

  /** Makes a buffer and lets `fill` write it. If that throws, nothing is left behind. */
  static filled(length: number, fill: (bytes: Buffer) => void): GuardedBuffer {
    checkFunction('fill', fill)
    const buffer = new GuardedBuffer(length)
    try {
      buffer.lend(fill)
      return buffer
    } catch (error) {
      buffer.wipe()
      throw error
    }
  }

  /** Takes the secret into a frozen buffer, and wipes `bytes`. */
  static from(bytes: Uint8Array): GuardedBuffer {
    checkWritable('bytes', bytes)
    try {
      return GuardedBuffer.filled(bytes.length, (target) => target.set(bytes)).freeze()
    } finally {
      wipe(bytes)
    }
  }

  /** A frozen buffer of random bytes. */
  static random(length: number): GuardedBuffer {
    return GuardedBuffer.filled(length, scramble).freeze()
  }

  get alive(): boolean {
    return this.#region.alive
  }

  /** Zero once wiped. */
  get length(): number {
    return this.alive ? this.#region.bytes.length : 0
  }

  /** False if the system refused to keep it out of swap. */
  get locked(): boolean {
    return this.#region.locked
  }

  get frozen(): boolean {
    return this.#frozen
  }

  /** Makes the pages read-only for every later loan. */
  freeze(): this {
    if (!this.alive) throw usedAfterWipe()
    if (this.#region.writableOnLoan) {
      throw new KithError('BAD_USAGE', {
        message: 'the buffer cannot be frozen while it is lent for writing',
        hint: 'freeze it after the loan',
      })
    }
    this.#frozen = true
    return this
  }

  /** Undoes `freeze`. */
  melt(): this {
    if (!this.alive) throw usedAfterWipe()
    this.#frozen = false
    return this
  }

  /** Lends the bytes themselves for one synchronous call. */
  lend<T>(use: (bytes: Buffer) => T): T {
    checkFunction('use', use)
    return this.#during((loan) => use(loan.view(this.#region.bytes)))
  }

  /** As `lend`, as a typed array. Bytes that do not fill an element are left out. */
  lendAs<A extends ArrayBufferView, T>(type: TypedArrayType<A>, use: (view: A) => T): T {
    if (typeof type !== 'function' || !(type.BYTES_PER_ELEMENT > 0))
      throw badArgument('type', 'a class such as Uint32Array')
    checkFunction('use', use)
    return this.#during((loan) => {
      if (this.length < type.BYTES_PER_ELEMENT) throw tooSmall(this.length, type.BYTES_PER_ELEMENT)
      return use(loan.typedView(this.#region.bytes, type))
    })
  }

  /** As `lend`, for work that the kernel or libsodium does on another thread. */
  async lendAsync<T>(use: (bytes: Buffer) => Promise<T>): Promise<T> {
    checkFunction('use', use)
    const loan = this.#region.open(this.#frozen)
    try {
      return await use(loan.view(this.#region.bytes))
    } finally {
      this.#region.close(loan)
    }
  }

  /** Copies as much of `source` as fits from `offset` on, and returns how much that was. */
  copyFrom(source: Uint8Array | GuardedBuffer, offset = 0): number {
    if (source instanceof GuardedBuffer) return source.lend((bytes) => this.copyFrom(bytes, offset))
    checkBytes('source', source)
    checkCount('offset', offset)
    return this.#change((bytes) => {
      if (offset > bytes.length) throw tooSmall(bytes.length, offset)
      const room = bytes.length - offset
      const part = source.length <= room ? source : source.subarray(0, room)
      bytes.set(part, offset)
      return part.length
    })
  }

  /** As `copyFrom`, and then wipes all of `source`. */
  moveFrom(source: Uint8Array | GuardedBuffer, offset = 0): number {
    if (!(source instanceof GuardedBuffer)) checkWritable('source', source)
    // `byteOffset` is tested first, because asking a small array for its buffer would leave a copy of it.
    const isMine =
      source instanceof Uint8Array && source.byteOffset > 0 && source.buffer === this.#region.bytes.buffer
    if (source === this || isMine) {
      throw new KithError('BAD_USAGE', {
        message: 'a buffer cannot be moved into itself',
        hint: 'use copyFrom',
      })
    }
    const copied = this.copyFrom(source, offset)
    if (source instanceof GuardedBuffer) source.wipe()
    else wipe(source)
    return copied
  }

  /** Takes a time that depends only on the lengths. */
  equals(other: Uint8Array | GuardedBuffer): boolean {
    if (other instanceof GuardedBuffer) return other.lend((bytes) => this.equals(bytes))
    checkBytes('other', other)
    return this.lend((bytes) => equal(bytes, other))
  }

  scramble(): void {
    this.#change(scramble)
  }

  /** Fills with zeros, and keeps the buffer. */
  zero(): void {
    this.#change(wipe)
  }

  /** Checks the canary, zeroes and frees, as soon as no loan is out. Harmless a second time. */
  wipe(): void {
    this.#region.release()
  }

  [Symbol.dispose](): void {
    this.wipe()
  }

  #change<T>(change: (bytes: Buffer) => T): T {
    if (this.alive && this.#frozen) throw frozen()
    return this.lend(change)
  }

  #during<T>(work: (loan: Loan) => T): T {
    const loan = this.#region.open(this.#frozen)
    try {
      return work(loan)
    } finally {
      this.#region.close(loan)
    }
  }
}
