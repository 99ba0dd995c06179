import { checksumOf, hashOfKey, CHECKSUMS_KEY } from './checksums.js'
import type { KeyFilter } from './key-filter.js'
import type { LevelDb } from './leveldb/level.js'
import { rangeOf, type RawRecord, type Table } from './tables.js'

export const LARGE_READS = { highWaterMarkBytes: 2 ** 20 }
const BATCH_RECORDS = 1000

/** What a scan ends with. Its records are sound only if the two agree, which the caller must check. */
export interface Totals {
  /** Of the checksums of the records that were read. */
  readonly sum: number
  /** The store's checksums, as of the same moment. */
  readonly stored: Uint8Array | undefined
}

/** Reads a table as of one moment, in key order and in batches. It marks each key in `filter`. */
export async function scanTable(
  db: LevelDb,
  table: Table,
  filter: KeyFilter | undefined,
  visit: (records: readonly RawRecord[]) => Promise<void> | void,
): Promise<Totals> {
  const snapshot = db.snapshot()
  const entries = db.iterator({ ...rangeOf(table), ...LARGE_READS, snapshot })
  let next: Promise<RawRecord[]> = Promise.resolve([])
  let sum = 0
  try {
    for (let batch: RawRecord[] = await entries.nextv(BATCH_RECORDS); batch.length > 0; batch = await next) {
      // LevelDB reads the next batch on its own thread meanwhile.
      next = entries.nextv(BATCH_RECORDS)
      // A failure is thrown when that batch is reached. Until then it must not count as unhandled.
      next.catch(() => undefined)
      sum = (sum + sumAndMark(batch, filter)) >>> 0
      await visit(batch)
    }
    return { sum, stored: await db.get(CHECKSUMS_KEY, { snapshot }) }
  } finally {
    await next.catch(() => undefined)
    await entries.close()
    await snapshot.close()
  }
}

function sumAndMark(records: readonly RawRecord[], filter: KeyFilter | undefined): number {
  const hashes = new Uint32Array(records.length)
  let [sum, count] = [0, 0]
  for (const record of records)
    sum = (sum + checksumOf((hashes[count++] = hashOfKey(record[0])), record[1])) >>> 0
  // In a loop of their own, the processor fetches many of the filter's scattered words at once.
  if (filter) for (const hash of hashes) filter.mark(hash)
  return sum
}
