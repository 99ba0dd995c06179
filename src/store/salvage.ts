// Reads what it can from a damaged store, and says which tables are provably as they were last written.
import { mkdir, readdir } from 'node:fs/promises'
import { explain } from './faults.js'
import { readLocalCopy, type Copied } from './local-copy.js'
import { copyForRepair } from './leveldb/folder.js'
import { levelAt, repair, type LevelDb } from './leveldb/level.js'
import { letterOf, rangeOf, recordIn, type RawRecord, type StoredRecord, type Table } from './tables.js'
import { readChecksumsFile } from './checksums-file.js'
import { sumOf, StoreChecksums, CHECKSUMS_KEY } from './checksums.js'

export interface Salvaged {
  readonly records: readonly StoredRecord[]
  /** They match the table's last checksum. If not, the records are sound in themselves, but may be fewer, or older, than those last written. */
  readonly isWhole: boolean
}

export class Salvage {
  private constructor(
    private readonly db: LevelDb | undefined,
    private readonly copied: Copied | undefined,
    private readonly checksums: StoreChecksums | undefined,
    /** False if the file of checksums is lost: nothing then shows that the last writes are there. */
    readonly knowsLastWrite: boolean,
  ) {}

  /** It works on a copy in `scratch`, since LevelDB's repair deletes what it cannot read. */
  static async open(folder: string, scratch: string): Promise<Salvage> {
    await mkdir(scratch, { mode: 0o700 })
    await copyForRepair(folder, scratch)
    const [file, copied] = await Promise.all([readChecksumsFile(folder), readLocalCopy(folder)])
    const db = await repaired(scratch)
    const bytes = await db?.get(CHECKSUMS_KEY).catch(() => undefined)
    const [stored, acknowledged] = [
      bytes && StoreChecksums.decode(bytes),
      typeof file === 'string' ? undefined : file,
    ]
    const latest = (stored?.writes ?? -1) > (acknowledged?.writes ?? -1) ? stored : acknowledged
    // If the local copy has seen later writes, these checksums are old, and matching them proves nothing.
    const isBehind = (latest?.writes ?? 0) < (copied?.writes ?? 0)
    return new Salvage(db, copied, isBehind ? undefined : latest, acknowledged !== undefined)
  }

  /** For a table of unsigned records, where damage to one would not show: all of it, or its local copy, or nothing. */
  async table(table: Table): Promise<Salvaged> {
    const records: StoredRecord[] = []
    if (await this.sift(table, (page) => records.push(...page))) return { records, isWhole: true }
    const copy = this.copied?.tables.get(table) ?? []
    return { records: copy.map((raw) => recordIn(table, raw)), isWhole: this.#addsUp(table, sumOf(copy)) }
  }

  /** Gives whatever can be read of a table, damaged or not. Resolves with whether that was the whole of it. */
  async sift(table: Table, take: (page: readonly StoredRecord[]) => unknown): Promise<boolean> {
    let sum = 0
    let after: Buffer | undefined
    // LevelDB steps over a bad block, but then fails the last page, good records and all. So if a page
    // fails, the rest is read again one record at a time.
    for (const size of [1000, 1]) {
      const { gte, lt } = rangeOf(table)
      const entries = this.db?.iterator(after ? { gt: after, lt } : { gte, lt })
      const next = async (): Promise<RawRecord[] | undefined> => entries?.nextv(size).catch(() => undefined)
      let page: RawRecord[] | undefined
      try {
        for (page = await next(); page?.length; page = await next()) {
          after = page.at(-1)?.[0]
          sum = (sum + sumOf(page)) >>> 0
          await take(page.map((raw) => recordIn(table, raw)))
        }
      } finally {
        await entries?.close()
      }
      if (page) break
    }
    return this.#addsUp(table, sum)
  }

  async close(): Promise<void> {
    await this.db?.close()
  }

  #addsUp(table: Table, sum: number): boolean {
    return this.checksums?.sumFor(letterOf(table)) === sum
  }
}

/** Undefined if there is nothing that LevelDB can make sense of. */
async function repaired(folder: string): Promise<LevelDb | undefined> {
  if ((await readdir(folder)).length === 0) return undefined
  try {
    await repair(folder)
    const db = levelAt(folder, false)
    await db.open()
    return db
  } catch (cause) {
    const error = explain(folder, cause)
    if (error.code === 'DAMAGED') return undefined
    throw error
  }
}
