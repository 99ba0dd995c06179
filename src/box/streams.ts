import { Readable, Writable } from 'node:stream'
import { whole } from './errors.js'
import type { FileHandle } from './handle.js'
import { withBytes, type Flags, type Mode } from './options.js'

const PIECE_BYTES = 64 * 1024

export interface StreamOptions {
  flags?: Flags | undefined
  mode?: Mode | undefined
  encoding?: BufferEncoding | null | undefined
  start?: number | undefined
  /** The last byte to read. */
  end?: number | undefined
  highWaterMark?: number | undefined
  /** False leaves a handle open when its stream is done. */
  autoClose?: boolean | undefined
  flush?: boolean | undefined
  signal?: AbortSignal | undefined
}

type Done = (error?: Error | null) => void

function settle(work: Promise<unknown>, done: Done): void {
  work.then(() => done(), done)
}

/** What both kinds of stream do at their start and end. */
function lifeOf(
  open: () => Promise<FileHandle>,
  { autoClose = true, highWaterMark = PIECE_BYTES, signal }: StreamOptions,
): {
  file: () => FileHandle
  hooks: { construct: (done: Done) => void; destroy: (error: Error | null, done: Done) => void }
} {
  let handle: FileHandle | undefined
  const hooks = {
    highWaterMark: whole('highWaterMark', highWaterMark, 1),
    signal,
    construct: (done: Done) =>
      settle(
        open().then((opened) => (handle = opened)),
        done,
      ),
    destroy(error: Error | null, done: Done) {
      if (handle && autoClose) settle(handle.close(), (failure) => done(error ?? failure))
      else done(error)
    },
  }
  // A stream neither reads nor writes until `construct` has succeeded.
  return { file: () => handle as FileHandle, hooks }
}

export function readStream(open: () => Promise<FileHandle>, options: StreamOptions): Readable {
  const { file, hooks } = lifeOf(open, options)
  const { start, end = Infinity, encoding } = options
  let at = whole('start', start ?? 0)
  if (end !== Infinity) whole('end', end, at)
  return new Readable({
    ...hooks,
    encoding: encoding ?? undefined,
    read(size) {
      // Never from the shared pool, where other code's Buffers would carry it along.
      const piece = Buffer.allocUnsafeSlow(Math.min(size, end - at + 1))
      file()
        .read(piece, 0, piece.length, start === undefined ? null : at)
        .then(({ bytesRead }) => {
          at += bytesRead
          piece.fill(0, this.destroyed ? 0 : bytesRead)
          if (!this.destroyed) this.push(bytesRead === 0 ? null : piece.subarray(0, bytesRead))
        })
        .catch((error: unknown) => this.destroy(error as Error))
    },
  })
}

export function writeStream(open: () => Promise<FileHandle>, options: StreamOptions): Writable {
  const { file, hooks } = lifeOf(open, options)
  let at = options.start === undefined ? null : whole('start', options.start)
  const writeAll = async (bytes: Uint8Array): Promise<void> => {
    for (let done = 0; done < bytes.length;) {
      const { bytesWritten } = await file().write(bytes, done, bytes.length - done, at)
      done += bytesWritten
      if (at !== null) at += bytesWritten
    }
  }
  return new Writable({
    ...hooks,
    // Left to the stream, a string would become a Buffer that nobody wipes.
    decodeStrings: false,
    defaultEncoding: options.encoding ?? 'utf8',
    write: (piece, encoding, done) => settle(withBytes(piece, encoding, writeAll), done),
    final: (done) => (options.flush ? settle(file().sync(), done) : done()),
  })
}
