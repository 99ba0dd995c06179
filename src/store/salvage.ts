// Reads what it can from a damaged store, and says which tables are provably as they were last written.
import { existsSync } from 'node:fs'
import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { Level } from 'level'
import { codeOf } from '../base/errors.js'
import { levelAt } from './database.js'
import { explain } from './faults.js'
import { readLocalCopy, type Copied } from './local-copy.js'
import { disarmTable, isTableFile } from './table-file.js'
import { letterOf, rangeOf, type RawRecord, type Table } from './tables.js'
import { readTallyFile } from './tally-file.js'
import { sumOf, Tally, TALLY_KEY } from './tally.js'

/** classic-level has this, and the types that `level` shares with browsers leave it out. */
const Repairable = Level as unknown as { repair(folder: string): Promise<void> }

export interface Salvaged {
  readonly records: readonly RawRecord[]
  /** If not, the records are sound in themselves, but may be fewer, or older, than those last written. */
  readonly isWhole: boolean
}

export class Salvage {
  private constructor(
    private readonly db: Level<Buffer, Uint8Array> | undefined,
    private readonly copied: Copied | undefined,
    private readonly tally: Tally | undefined,
    /** Without the tally's own file, nothing shows that the last writes are there. */
    readonly knowsLastWrite: boolean,
  ) {}

  /** It works on a copy in `scratch`, since LevelDB's repair deletes what it cannot read. */
  static async open(folder: string, scratch: string): Promise<Salvage> {
    await mkdir(scratch, { mode: 0o700 })
    for (const name of existsSync(folder) ? await readdir(folder) : []) {
      const isTable = isTableFile(name)
      const bytes = isTable || /^\d+\.log$/.test(name) ? await readable(join(folder, name)) : undefined
      if (bytes && (!isTable || disarmTable(bytes))) await writeFile(join(scratch, name), bytes)
    }
    const [file, copied] = await Promise.all([readTallyFile(folder), readLocalCopy(folder)])
    const db = await repaired(scratch)
    const bytes = await db?.get(TALLY_KEY).catch(() => undefined)
    const [stored, acknowledged] = [bytes && Tally.decode(bytes), typeof file === 'string' ? undefined : file]
    const latest = (stored?.writes ?? -1) > (acknowledged?.writes ?? -1) ? stored : acknowledged
    const isBehind = (latest?.writes ?? 0) < (copied?.writes ?? 0)
    return new Salvage(db, copied, isBehind ? undefined : latest, acknowledged !== undefined)
  }

  /** A table whose records cannot vouch for themselves: all of it, or its last copy, or nothing. */
  async table(table: Table): Promise<Salvaged> {
    const records: RawRecord[] = []
    if (await this.sift(table, (page) => records.push(...page))) return { records, isWhole: true }
    const copy = this.copied?.tables.get(table) ?? []
    return { records: copy, isWhole: this.#addsUp(table, sumOf(copy)) }
  }

  /** Gives whatever can be read of a table, damaged or not. Resolves with whether that was the whole of it. */
  async sift(table: Table, take: (page: readonly RawRecord[]) => unknown): Promise<boolean> {
    let sum = 0
    let after: Buffer | undefined
    // LevelDB steps over a bad block, and reports it in place of the last page. So that is read again, singly.
    for (const size of [1000, 1]) {
      const { gte, lt } = rangeOf(table)
      const entries = this.db?.iterator(after ? { gt: after, lt } : { gte, lt })
      const next = async (): Promise<RawRecord[] | undefined> => entries?.nextv(size).catch(() => undefined)
      let page: RawRecord[] | undefined
      try {
        for (page = await next(); page?.length; page = await next()) {
          after = page.at(-1)?.[0]
          sum = (sum + sumOf(page)) >>> 0
          await take(page)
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
    return this.tally?.sumFor(letterOf(table)) === sum
  }
}

/** Undefined if it has gone, or the disk cannot give it back. */
function readable(path: string): Promise<Buffer | undefined> {
  return readFile(path).catch((error: unknown) => {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'EIO') return undefined
    throw error
  })
}

/** Undefined if there is nothing that LevelDB can make sense of. */
async function repaired(folder: string): Promise<Level<Buffer, Uint8Array> | undefined> {
  if ((await readdir(folder)).length === 0) return undefined
  try {
    await Repairable.repair(folder)
    const db = levelAt(folder, false)
    await db.open()
    return db
  } catch (cause) {
    const error = explain(folder, cause)
    if (error.code === 'DAMAGED') return undefined
    throw error
  }
}
