// LevelDB writes a checksum after each block of a table file, but classic-level cannot ask for it to be
// checked, and is built with assertions that abort the process on a bad block. So they are checked here,
// before LevelDB reads them. The layout is that of LevelDB's doc/table_format.md.
import CRC32C from 'crc-32/crc32c.js'
import snappy from 'snappyjs'

const MAGIC = 0xdb4775248b80fb57n
const FOOTER_BYTES = 48
/** A byte for the compression, and the checksum. */
const TRAILER_BYTES = 5
const SNAPPY = 1
const NO_SUCH_COMPRESSION = 0xff

interface Block {
  readonly start: number
  /** Where its trailer is. */
  readonly end: number
}

export const isTableFile = (name: string): boolean => /^\d+\.ldb$/.test(name)

/** A file without a footer is left to LevelDB, which knows whether it is in use or was never finished. */
export function isDamagedTable(file: Buffer): boolean {
  return hasFooter(file) && !(blocksOf(file)?.every((block) => isSound(file, block)) ?? false)
}

/** Marks the bad blocks so that LevelDB steps over them. False if no block can be found at all. */
export function disarmTable(file: Buffer): boolean {
  const blocks = hasFooter(file) ? blocksOf(file) : undefined
  for (const block of blocks ?? []) if (!isSound(file, block)) file[block.end] = NO_SUCH_COMPRESSION
  return blocks !== undefined
}

function hasFooter(file: Buffer): boolean {
  return file.length >= FOOTER_BYTES && file.readBigUInt64LE(file.length - 8) === MAGIC
}

function isSound(file: Buffer, { start, end }: Block): boolean {
  if (!(end + TRAILER_BYTES <= file.length)) return false
  const sum = CRC32C.buf(file.subarray(start, end + 1))
  return (((sum >>> 15) | (sum << 17)) + 0xa282ead8) >>> 0 === file.readUInt32LE(end + 1)
}

/** The blocks of records, and the block of the Bloom filter. Undefined if the blocks that list them are damaged. */
function blocksOf(file: Buffer): Block[] | undefined {
  const footer = new Numbers(file.subarray(-FOOTER_BYTES))
  const lists = [footer.block(), footer.block()]
  if (!lists.every((list) => isSound(file, list))) return undefined
  return lists.flatMap(({ start, end }) => {
    const stored = file.subarray(start, end)
    return listedIn(file[end] === SNAPPY ? snappy.uncompress(stored) : stored)
  })
}

function listedIn(list: Buffer): Block[] {
  const entriesEnd = list.length - 4 * (1 + list.readUInt32LE(list.length - 4))
  const [numbers, blocks] = [new Numbers(list), [] as Block[]]
  while (numbers.at < entriesEnd) {
    const [, keyBytes] = [numbers.next(), numbers.next(), numbers.next()]
    numbers.at += keyBytes
    blocks.push(numbers.block())
  }
  return blocks
}

/** Reads LevelDB's varints: seven bits a byte, lowest first. */
class Numbers {
  at = 0

  constructor(private readonly bytes: Buffer) {}

  next(): number {
    for (let [value, scale] = [0, 1]; ; scale *= 128) {
      const byte = this.bytes[this.at++] ?? 0
      value += (byte & 127) * scale
      if (byte < 128) return value
    }
  }

  block(): Block {
    const start = this.next()
    return { start, end: start + this.next() }
  }
}
