import { constants } from 'node:fs'
import type { Readable, Writable } from 'node:stream'
import { badArgument, checkOptions, isOptions } from '../base/bad-argument.js'
import { tooLarge } from '../base/files.js'
import { systemError, whole, withCall } from './errors.js'
import { bytesOf, checkEncoding, modeBits, optionsOf, piecesOf, withBytes } from './options.js'
import type { AsBytes, AsText, Data, FileOptions, Mode } from './options.js'
import type { Opened, Soon, Time } from './side.js'
import type { Dirent, Stats } from './stats.js'
import { readStream, writeStream, type StreamOptions } from './streams.js'

/** The most that `readFile` returns, as in Node. */
const READ_FILE_BYTES = 2 ** 31 - 1
const PIECE_BYTES = 64 * 1024

type View = NodeJS.ArrayBufferView
type Position = number | bigint | null | undefined
interface Range {
  offset?: number | null | undefined
  length?: number | null | undefined
  position?: Position
}

/** An open file or folder, on either side. Calls take effect in the order in which they were made. */
export class FileHandle {
  #opened: Opened | undefined
  #queue: Promise<unknown> = Promise.resolve()
  #position = 0
  #hasSought = false
  #unlisted: Dirent[] | undefined

  /** @internal */
  constructor(
    readonly path: string,
    opened: Opened,
    private readonly flags: number,
  ) {
    this.#opened = opened
  }

  read<T extends View>(
    buffer: T,
    offset?: number | Range | null,
    length?: number | null,
    position?: Position,
  ): Promise<{ bytesRead: number; buffer: T }>
  read<T extends View = Buffer>(options?: Range & { buffer?: T }): Promise<{ bytesRead: number; buffer: T }>
  async read(
    first: View | (Range & { buffer?: View }) = {},
    offset?: number | Range | null,
    length?: number | null,
    position?: Position,
  ): Promise<{ bytesRead: number; buffer: View }> {
    const hasOnlyOptions = !ArrayBuffer.isView(first) && isOptions(first)
    const buffer = (hasOnlyOptions ? (first.buffer ?? Buffer.alloc(16_384)) : first) as View
    const [into, at] = rangeOf(buffer, hasOnlyOptions ? first : offset, length, position)
    return { bytesRead: await this.#move('read', into, at), buffer }
  }

  write<T extends View>(
    buffer: T,
    offset?: number | Range | null,
    length?: number | null,
    position?: Position,
  ): Promise<{ bytesWritten: number; buffer: T }>
  write(
    text: string,
    position?: number | null,
    encoding?: BufferEncoding | null,
  ): Promise<{ bytesWritten: number; buffer: string }>
  async write(
    buffer: View | string,
    second?: number | Range | null,
    third?: number | BufferEncoding | null,
    position?: Position,
  ): Promise<{ bytesWritten: number; buffer: View | string }> {
    if (typeof buffer === 'string') checkEncoding(third)
    const bytesWritten = await (typeof buffer === 'string'
      ? withBytes(buffer, third as BufferEncoding, (bytes) =>
          this.#move('write', bytes, positionOf(second as Position)),
        )
      : this.#move('write', ...rangeOf(buffer, second, third as number, position)))
    return { bytesWritten, buffer }
  }

  async readv<T extends readonly View[]>(
    buffers: T,
    position?: Position,
  ): Promise<{ bytesRead: number; buffers: T }> {
    return { bytesRead: await this.#moveEach('read', buffers, position), buffers }
  }

  async writev<T extends readonly View[]>(
    buffers: T,
    position?: Position,
  ): Promise<{ bytesWritten: number; buffers: T }> {
    return { bytesWritten: await this.#moveEach('write', buffers, position), buffers }
  }

  /** Moves the position, and gives the new one. A place before the start is `EINVAL`. */
  seek(offset: number, from: 'start' | 'current' | 'end' = 'start'): Promise<number> {
    return this.#run('lseek', async (opened) => {
      if (!['start', 'current', 'end'].includes(from))
        throw badArgument('from', '"start", "current" or "end"')
      const base = from === 'start' ? 0 : from === 'current' ? this.#position : (await opened.stat()).size
      const position = base + whole('offset', offset, Number.MIN_SAFE_INTEGER)
      if (position < 0 || !Number.isSafeInteger(position)) throw systemError('EINVAL')
      this.#hasSought = true
      this.#unlisted = undefined
      return (this.#position = position)
    })
  }

  /** Reads from the position to the end. */
  readFile(options?: AsBytes): Promise<Buffer>
  readFile(options: AsText): Promise<string>
  readFile(options?: FileOptions | BufferEncoding | null): Promise<Buffer | string>
  async readFile(options?: FileOptions | BufferEncoding | null): Promise<Buffer | string> {
    const { encoding, signal } = optionsOf(options)
    const bytes = await this.#run('read', (opened) => this.#readRest(opened, signal))
    if (!encoding) return bytes
    try {
      return bytes.toString(encoding)
    } finally {
      bytes.fill(0)
    }
  }

  /** Writes at the position. */
  async writeFile(data: Data, options?: FileOptions | BufferEncoding | null): Promise<void> {
    const { encoding, signal, flush } = optionsOf(options)
    for await (const piece of piecesOf(data)) {
      signal?.throwIfAborted()
      await withBytes(piece, encoding, async (bytes) => {
        for (let done = 0; done < bytes.length;) done += await this.#move('write', bytes.subarray(done), null)
      })
    }
    if (flush) await this.sync()
  }

  appendFile(data: Data, options?: FileOptions | BufferEncoding | null): Promise<void> {
    return this.writeFile(data, options)
  }

  /** The next `count` entries of a folder, or all that are left. `seek(0)` starts again. */
  readdir(count = Number.MAX_SAFE_INTEGER): Promise<Dirent[]> {
    return this.#run('scandir', async (opened) => {
      whole('count', count)
      return (this.#unlisted ??= await opened.list()).splice(0, count)
    })
  }

  async readdirNames(count?: number): Promise<string[]> {
    return (await this.readdir(count)).map(({ name }) => name)
  }

  createReadStream(options?: StreamOptions | BufferEncoding): Readable {
    return readStream(() => Promise.resolve(this), optionsOf(options))
  }

  createWriteStream(options?: StreamOptions | BufferEncoding): Writable {
    return writeStream(() => Promise.resolve(this), optionsOf(options))
  }

  stat(): Promise<Stats> {
    return this.#run('fstat', (opened) => opened.stat())
  }

  truncate(size = 0): Promise<void> {
    return this.#run('ftruncate', (opened) =>
      opened.truncate(Math.max(0, whole('size', size, Number.MIN_SAFE_INTEGER))),
    )
  }

  chmod(mode: Mode): Promise<void> {
    return this.#run('fchmod', (opened) => opened.chmod(modeBits(mode)))
  }

  chown(uid: number, gid: number): Promise<void> {
    return this.#run('fchown', (opened) => opened.chown(uid, gid))
  }

  utimes(atime: Time, mtime: Time): Promise<void> {
    return this.#run('futime', (opened) => opened.utimes(atime, mtime))
  }

  sync(): Promise<void> {
    return this.#run('fsync', (opened) => opened.sync())
  }

  datasync(): Promise<void> {
    return this.sync()
  }

  /** Harmless a second time. */
  close(): Promise<void> {
    return this.#inTurn(() => {
      const opened = this.#opened
      this.#opened = this.#unlisted = undefined
      return opened?.close()
    })
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  async #readRest(opened: Opened, signal: AbortSignal | undefined): Promise<Buffer> {
    const expected = Math.max(0, (await opened.stat()).size - this.#position)
    let [bytes, length] = [Buffer.alloc(0), 0]
    try {
      // The size is only a hint: a file may grow, and one in /proc or a pipe has none.
      for (let room = expected + 1; ; room = Math.min(2 * length + PIECE_BYTES, READ_FILE_BYTES + 1)) {
        if (Math.max(expected, length) >= READ_FILE_BYTES)
          throw tooLarge('a file read whole', READ_FILE_BYTES)
        const larger = Buffer.alloc(Math.min(room, READ_FILE_BYTES))
        bytes.copy(larger)
        bytes.fill(0)
        for (bytes = larger; length < bytes.length;) {
          signal?.throwIfAborted()
          const count = await this.#transfer(opened, 'read', bytes.subarray(length), null)
          if (count === 0) return bytes.subarray(0, length)
          length += count
        }
      }
    } catch (error) {
      bytes.fill(0)
      throw error
    }
  }

  #moveEach(way: 'read' | 'write', views: readonly View[], position: Position): Promise<number> {
    return this.#run(way, async (opened) => {
      const start = positionOf(position)
      if (!Array.isArray(views)) throw badArgument('buffers', 'an array of Buffers')
      let total = 0
      for (const bytes of views.map((view) => bytesOf('buffers', view))) {
        const count = await this.#transfer(opened, way, bytes, start === null ? null : start + total)
        total += count
        if (count < bytes.length) break
      }
      return total
    })
  }

  #move(way: 'read' | 'write', bytes: Uint8Array, position: number | null): Promise<number> {
    return this.#run(way, (opened) => this.#transfer(opened, way, bytes, position))
  }

  async #transfer(
    opened: Opened,
    way: 'read' | 'write',
    bytes: Uint8Array,
    position: number | null,
  ): Promise<number> {
    if (bytes.length === 0) return 0
    const count = await opened[way](bytes, position ?? this.#position, position === null && !this.#hasSought)
    if (position !== null) return count
    const hasAppended = way === 'write' && this.flags & constants.O_APPEND
    this.#position = hasAppended ? (await opened.stat()).size : this.#position + count
    return count
  }

  #run<T>(syscall: string, work: (opened: Opened) => Soon<T>): Promise<T> {
    return this.#inTurn(async () => {
      try {
        if (!this.#opened) throw systemError('EBADF')
        return await work(this.#opened)
      } catch (error) {
        throw withCall(error, syscall, this.path)
      }
    })
  }

  #inTurn<T>(work: () => Soon<T>): Promise<T> {
    const result = this.#queue.then(work)
    // The queue keeps no result, which may be a file's contents.
    const forget = (): undefined => undefined
    this.#queue = result.then(forget, forget)
    return result
  }
}

/** Null means the handle's own position, which node:fs also lets a caller give as -1. */
function positionOf(position: Position): number | null {
  const at = typeof position === 'bigint' ? Number(position) : (position ?? -1)
  return at === -1 ? null : whole('position', at)
}

function rangeOf(
  view: View,
  offset: number | Range | null | undefined,
  length: number | null | undefined,
  position: Position,
): [Uint8Array, number | null] {
  const range = typeof offset === 'object' && offset !== null ? offset : { offset, length, position }
  const bytes = bytesOf('buffer', view)
  checkOptions('offset', range)
  const start = whole('offset', range.offset ?? 0, 0, bytes.length)
  const count = whole('length', range.length ?? bytes.length - start, 0, bytes.length - start)
  return [bytes.subarray(start, start + count), positionOf(range.position)]
}

/** Closes the handle when `use` is done with it. */
export async function using<T>(
  opening: Promise<FileHandle>,
  use: (handle: FileHandle) => Promise<T>,
): Promise<T> {
  const handle = await opening
  try {
    return await use(handle)
  } finally {
    await handle.close()
  }
}
