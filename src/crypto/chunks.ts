// A stream of equal chunks, each `mark ‖ sealed`, where the mark says whether it is the last.
// The associated data binds a chunk to its stream, its number and its mark, so none can be moved, dropped
// or passed off as the last. As no length is read from the stream, a stream that was cut is never mistaken
// for one that was altered.
import type { GuardedBuffer } from '../guard/buffer.js'
import { decryptInto, encrypt, OVERHEAD_BYTES } from './aead.js'

export const CHUNK_BYTES = 16 * 1024
export const SEALED_CHUNK_BYTES = 1 + CHUNK_BYTES + OVERHEAD_BYTES
const [MORE, LAST] = [0, 1]

export interface ChunkKey {
  readonly secret: GuardedBuffer
  /** What sets this stream apart, such as its header. */
  readonly context: Uint8Array
}

function bindingOf({ context }: ChunkKey, number: number, mark: number): Buffer {
  const place = Buffer.alloc(9, mark)
  place.writeBigUInt64BE(BigInt(number))
  return Buffer.concat([context, place])
}

export class ChunkWriter {
  #number = 0
  #filled = 0

  /** `space` is `CHUNK_BYTES` long, and holds the plain text until it is sealed. */
  constructor(
    private readonly key: ChunkKey,
    private readonly space: Buffer,
    private readonly emit: (sealed: Buffer) => Promise<void>,
  ) {}

  async write(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length;) {
      if (this.#filled === CHUNK_BYTES) await this.#seal(MORE)
      const piece = bytes.subarray(at, at + CHUNK_BYTES - this.#filled)
      this.space.set(piece, this.#filled)
      this.#filled += piece.length
      at += piece.length
    }
  }

  /** Pads with zeros, so the content must say for itself where it ends. */
  end(): Promise<void> {
    this.space.fill(0, this.#filled)
    return this.#seal(LAST)
  }

  #seal(mark: number): Promise<void> {
    const binding = bindingOf(this.key, this.#number++, mark)
    const sealed = this.key.secret.lend((secret) => encrypt(secret, this.space, binding))
    this.#filled = 0
    return this.emit(Buffer.concat([Buffer.of(mark), sealed]))
  }
}

export class ChunkReader {
  #number = 0
  #at = CHUNK_BYTES
  #isLast = false

  /** `take` gives the next bytes of the stream, and fewer than were asked for only at its end. */
  constructor(
    private readonly key: ChunkKey,
    private readonly space: Buffer,
    private readonly take: (length: number) => Promise<Buffer>,
    private readonly fault: (kind: 'cut' | 'altered') => Error,
  ) {}

  /** Lends the next bytes piece by piece, each only once its chunk has been checked. */
  async pour(length: number, use: (piece: Buffer) => unknown): Promise<void> {
    for (let left = length; left > 0;) {
      if (this.#at === CHUNK_BYTES) await this.#open()
      const piece = this.space.subarray(this.#at, this.#at + left)
      this.#at += piece.length
      left -= piece.length
      await use(piece)
    }
  }

  /** A copy in ordinary memory. */
  async read(length: number): Promise<Buffer> {
    const bytes = Buffer.alloc(length)
    let at = 0
    await this.pour(length, (piece) => (at += piece.copy(bytes, at)))
    return bytes
  }

  /** Checks that the stream ends where its content has. */
  async end(): Promise<void> {
    if (!this.#isLast || (await this.take(1)).length > 0) throw this.fault('altered')
  }

  async #open(): Promise<void> {
    if (this.#isLast) throw this.fault('altered')
    const chunk = await this.take(SEALED_CHUNK_BYTES)
    if (chunk.length < SEALED_CHUNK_BYTES) throw this.fault('cut')
    const mark = chunk.readUInt8(0)
    const binding = bindingOf(this.key, this.#number++, mark)
    if (!this.key.secret.lend((secret) => decryptInto(this.space, secret, chunk.subarray(1), binding)))
      throw this.fault('altered')
    this.#isLast = mark === LAST
    this.#at = 0
  }
}
