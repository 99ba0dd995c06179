import { CHUNK_BYTES, CHUNK_OVERHEAD_BYTES, discard, type Cipher } from './cipher.js'
import { systemError } from './errors.js'
import { RECORD_BYTES, type Quota } from './quota.js'

/** The part of one chunk that a call touches, and where that lies in the caller's bytes. */
interface Span {
  index: number
  from: number
  to: number
  offset: number
}

function spansOf(position: number, length: number): Span[] {
  const spans: Span[] = []
  for (let offset = 0; offset < length;) {
    const from = (position + offset) % CHUNK_BYTES
    const to = Math.min(CHUNK_BYTES, from + length - offset)
    spans.push({ index: Math.floor((position + offset) / CHUNK_BYTES), from, to, offset })
    offset += to - from
  }
  return spans
}

const lengthOf = (sealed?: Buffer): number => (sealed ? sealed.length - CHUNK_OVERHEAD_BYTES : 0)
const costOf = (length: number): number => (length > 0 ? length + RECORD_BYTES : 0)

/** The bytes of one file. A chunk that is missing or short reads as zeros. */
export class Content {
  size = 0
  chargedBytes = 0
  readonly chunks = new Map<number, Buffer>()
  /** No chunk has this index or a higher one. */
  #reach = 0

  constructor(
    private readonly id: number,
    private readonly cipher: Cipher,
    private readonly quota: Quota,
  ) {}

  read(into: Uint8Array, position: number): number {
    const length = Math.max(0, Math.min(into.length, this.size - position))
    this.cipher.withBench((bench) => {
      for (const { index, from, to, offset } of spansOf(position, length)) {
        const sealed = this.chunks.get(index)
        let copied = 0
        if (sealed && from < lengthOf(sealed)) {
          const plain = bench.open(sealed, [this.id, index])
          copied = plain.copy(into, offset, from, to)
          bench.seal(plain, [this.id, index], sealed)
        }
        into.fill(0, offset + copied, offset + to - from)
      }
    })
    return length
  }

  /** Writes nothing unless the quota has room for it all. */
  write(bytes: Uint8Array, position: number): void {
    if (bytes.length === 0) return
    if (position + bytes.length > Number.MAX_SAFE_INTEGER) throw systemError('EFBIG')
    const spans = spansOf(position, bytes.length)
    const growthOf = ({ index, to }: Span): number =>
      Math.max(0, costOf(to) - costOf(lengthOf(this.chunks.get(index))))
    const growth = spans.reduce((sum, span) => sum + growthOf(span), 0)
    this.quota.take(growth)
    this.chargedBytes += growth
    this.cipher.withBench((bench) => {
      for (const { index, from, to, offset } of spans) {
        const old = this.chunks.get(index)
        let plain = bytes.subarray(offset, offset + to - from)
        if (from > 0 || to < lengthOf(old)) {
          const kept = old ? bench.open(old, [this.id, index]).length : 0
          bench.scratch.fill(0, kept, Math.max(kept, from)).set(plain, from)
          plain = bench.scratch.subarray(0, Math.max(kept, to))
        }
        this.chunks.set(index, bench.seal(plain, [this.id, index], old))
        this.#reach = Math.max(this.#reach, index + 1)
      }
    })
    this.size = Math.max(this.size, position + bytes.length)
  }

  truncate(size: number): void {
    const [last, kept] = [Math.floor(size / CHUNK_BYTES), size % CHUNK_BYTES]
    const cut = this.chunks.get(last)
    if (cut && kept > 0 && kept < lengthOf(cut)) {
      this.cipher.withBench((bench) => {
        const plain = bench.open(cut, [this.id, last]).subarray(0, kept)
        this.chunks.set(last, bench.seal(plain, [this.id, last], cut))
      })
      this.#refund(lengthOf(cut) - kept)
    }
    const first = Math.ceil(size / CHUNK_BYTES)
    // Whichever is shorter: a sparse file has far more places than chunks.
    if (this.#reach - first < this.chunks.size) for (let i = first; i < this.#reach; i++) this.#drop(i)
    else for (const index of this.chunks.keys()) if (index >= first) this.#drop(index)
    this.#reach = Math.min(this.#reach, first)
    this.size = size
  }

  /** Copies into an empty file of the same box. Holes stay holes, and no byte leaves the scratch space. */
  copyTo(other: Content): void {
    this.quota.take(this.chargedBytes)
    other.chargedBytes = this.chargedBytes
    other.size = this.size
    other.#reach = this.#reach
    this.cipher.withBench((bench) => {
      for (const [index, sealed] of this.chunks) {
        const plain = bench.open(sealed, [this.id, index])
        bench.seal(plain, [this.id, index], sealed)
        other.chunks.set(index, bench.seal(plain, [other.id, index]))
      }
    })
  }

  #drop(index: number): void {
    const sealed = this.chunks.get(index)
    if (!sealed) return
    discard(sealed)
    this.chunks.delete(index)
    this.#refund(costOf(lengthOf(sealed)))
  }

  #refund(bytes: number): void {
    this.quota.give(bytes)
    this.chargedBytes -= bytes
  }
}
