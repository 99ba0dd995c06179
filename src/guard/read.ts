import { read } from 'node:fs'
import { finished, Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { isUint8Array } from 'node:util/types'
import { badArgument, checkOptions } from '../base/bad-argument.js'
import { codeOf, KithError, messageOf, type ErrorCode, type ErrorDetails } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { formatBytes } from '../base/text.js'
import { GuardedBuffer } from './buffer.js'
import { wipe } from './bytes.js'
import { Enclave } from './enclave.js'
import { emptySecret } from './errors.js'
import { checkLength } from './region.js'

const FIRST_BYTES = 2048
const RETRY_MS = 10

/** A file descriptor or handle, which the kernel reads straight into guarded memory, or a stream of bytes. */
export type Source = number | { readonly fd: number } | Readable

export interface ReadOptions {
  maxBytes?: number
}

/** A read that failed. What had arrived is in an enclave, so that an error nobody looks at leaks nothing. */
export class ReadError extends KithError {
  constructor(
    code: ErrorCode,
    details: ErrorDetails,
    readonly partial: Enclave | undefined,
  ) {
    super(code, details)
    if (partial !== undefined && !(partial instanceof Enclave)) throw badArgument('partial', 'an Enclave')
  }
}

/** Reads `length` bytes into a frozen buffer, and takes no more from the source. */
export async function readExactly(source: Source, length: number): Promise<GuardedBuffer> {
  checkLength(length)
  return collect(source, async (intake) => {
    while (intake.length < length) {
      if ((await intake.take(length - intake.length)) === 0)
        throw shortRead(`after ${intake.length} of ${length} bytes`)
    }
  })
}

/** Reads up to a byte, which is taken from the source and dropped. */
export async function readUntil(
  source: Source,
  delimiter: number,
  options: ReadOptions = {},
): Promise<GuardedBuffer> {
  const maxBytes = maxBytesIn(options)
  if (typeof delimiter !== 'number' || (delimiter & 0xff) !== delimiter)
    throw badArgument('delimiter', 'a number from 0 to 255, such as 0x0a for the end of a line')
  return collect(source, async (intake) => {
    while (intake.length <= maxBytes) {
      // A byte at a time, since a descriptor cannot take back what comes after the delimiter.
      if ((await intake.take(1)) === 0) throw shortRead('before the delimiter')
      if (intake.dropLast(delimiter)) return
    }
    throw tooLong(maxBytes)
  })
}

/** Reads to the end of the source. */
export async function readAll(source: Source, options: ReadOptions = {}): Promise<GuardedBuffer> {
  const maxBytes = maxBytesIn(options)
  return collect(source, async (intake) => {
    while (intake.length <= maxBytes) if ((await intake.take(maxBytes + 1 - intake.length)) === 0) return
    throw tooLong(maxBytes)
  })
}

function maxBytesIn(options: ReadOptions): number {
  checkOptions('options', options)
  const { maxBytes = LIMITS.guardedReadBytes } = options
  checkLength(maxBytes, 'options.maxBytes')
  return maxBytes
}

function checkSource(source: unknown): void {
  const fd = typeof source === 'number' ? source : (source as { fd?: unknown } | null | undefined)?.fd
  if (source instanceof Readable || Number.isInteger(fd)) return
  throw badArgument('source', 'a file descriptor, a file handle or a readable stream')
}

async function collect(source: Source, fill: (intake: Intake) => Promise<void>): Promise<GuardedBuffer> {
  checkSource(source)
  const intake = new Intake(source)
  try {
    await fill(intake)
    return intake.copy()
  } catch (error) {
    const { code, message, hint, cause } = error instanceof KithError ? error : unreadable(error)
    throw new ReadError(code, { message, hint, cause }, intake.partial())
  } finally {
    intake.wipe()
  }
}

/** What has been read so far, in guarded memory that doubles as it fills. */
class Intake {
  length = 0
  #space = new GuardedBuffer(FIRST_BYTES)

  constructor(private readonly source: Source) {}

  /** Gives the number of bytes taken: zero at the end of the source. */
  async take(most: number): Promise<number> {
    if (this.length === this.#space.length) {
      const larger = new GuardedBuffer(2 * this.length)
      larger.moveFrom(this.#space)
      this.#space = larger
    }
    const { source, length } = this
    const taken = await this.#space.lendAsync((bytes) => {
      const into = bytes.subarray(length, length + most)
      return source instanceof Readable ? fromStream(source, into) : fromDescriptor(source, into)
    })
    this.length += taken
    return taken
  }

  dropLast(byte: number): boolean {
    const matches = this.#space.lend((bytes) => bytes[this.length - 1] === byte)
    if (matches) this.length--
    return matches
  }

  copy(): GuardedBuffer {
    if (this.length === 0) throw emptySecret()
    const copy = new GuardedBuffer(this.length)
    copy.copyFrom(this.#space)
    return copy.freeze()
  }

  partial(): Enclave | undefined {
    if (this.length === 0 || !this.#space.alive) return undefined
    return this.#space.lend((bytes) => Enclave.from(bytes.subarray(0, this.length)))
  }

  wipe(): void {
    this.#space.wipe()
  }
}

async function fromDescriptor(source: Exclude<Source, Readable>, into: Buffer): Promise<number> {
  const fd = typeof source === 'number' ? source : source.fd
  for (;;) {
    try {
      return (await promisify(read)(fd, into, 0, into.length, null)).bytesRead
    } catch (error) {
      // Node makes a pipe or terminal non-blocking as soon as anything looks at `process.stdin`.
      if (codeOf(error) !== 'EAGAIN') throw error
      await sleep(RETRY_MS)
    }
  }
}

async function fromStream(stream: Readable, into: Buffer): Promise<number> {
  for (;;) {
    // One byte is always a view of the stream's chunk. More may be a joined copy, leaving chunks unwiped.
    let taken = 0
    while (taken < into.length) {
      const chunk: unknown = stream.read(1)
      if (chunk === null) break
      if (!isUint8Array(chunk)) throw badArgument('source', 'a stream of bytes, with no encoding set')
      const piece = chunk.subarray(0, into.length - taken)
      into.set(piece, taken)
      wipe(piece)
      taken += piece.length
      // A stream in object mode gives whole chunks.
      if (piece.length < chunk.length) stream.unshift(chunk.subarray(piece.length))
    }
    if (taken > 0 || !(await hasMore(stream))) return taken
  }
}

function hasMore(stream: Readable): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const settle = (more: boolean, error?: Error | null): void => {
      stopWatching()
      stream.off('readable', ready)
      if (error) reject(error)
      else resolve(more)
    }
    const ready = (): void => settle(true)
    const stopWatching = finished(stream, { writable: false }, (error) => settle(false, error))
    stream.on('readable', ready)
  })
}

const shortRead = (where: string): KithError =>
  new KithError('SHORT_READ', { message: `the input ended ${where}`, hint: 'check that all of it was sent' })

const tooLong = (maxBytes: number): KithError =>
  new KithError('TOO_LARGE', {
    message: `the secret is longer than ${formatBytes(maxBytes)}`,
    hint: 'check the source, or raise "maxBytes"',
  })

const unreadable = (cause: unknown): KithError =>
  new KithError('IO_FAILED', {
    message: `the secret could not be read: ${messageOf(cause)}`,
    hint: 'check that the source is open for reading',
    cause,
  })
