import { readdir } from 'node:fs/promises'
import { availableParallelism } from 'node:os'
import { damagedStore } from './faults.js'
import { KeyFilter } from './key-filter.js'
import { findDamagedTableFile, isDataFile, requireKnownLayout } from './leveldb/folder.js'
import { levelAt, requireLevelMembers, requireUnlocked, type LevelDb } from './leveldb/level.js'
import type { PageReader } from './page.js'
import { scanAside } from './scan-aside.js'
import { LARGE_READS, scanTable, type Totals } from './scan.js'
import { keyIn, letterOf, type RawRecord, type Table } from './tables.js'
import { createChecksumsFile, readChecksumsFile, CHECKSUMS_FILE, ChecksumsFile } from './checksums-file.js'
import { hashOfKey, StoreChecksums, CHECKSUMS_KEY } from './checksums.js'

/** Values by key, the table's letter included. A key has one character a byte. Undefined deletes. */
export type Batch = ReadonlyMap<string, Uint8Array | undefined>

const STATEMENTS = letterOf('statements')
/** A store with fewer files, of a megabyte or two each, is read in less time than a thread takes to pay for itself. */
const FILES_WORTH_A_THREAD = 12

/** LevelDB, checked against the store's own checksums: a record that was altered, lost or brought back is an error. */
export class Database {
  readonly #db: LevelDb
  readonly #file: ChecksumsFile
  #checksums = new StoreChecksums()
  /** The checksums of the last write that failed, which may be on disk all the same. */
  #attempted: StoreChecksums | undefined
  /**
   * A bit for the hash of each statement's key. A write must subtract from the checksums whatever it
   * replaces, and a clear bit proves that it replaces nothing. That spares nearly every new statement a
   * look-up, and LevelDB the compactions that it starts after many look-ups that find nothing.
   */
  readonly #filter = new KeyFilter()
  /** Every stored statement has its bit set. Until then a clear bit proves nothing. */
  #isFilterWhole = false

  private constructor(
    private readonly folder: string,
    mayCreate: boolean,
    /** Whether `scanAside` may be used. */
    readonly isWorthAThread: boolean,
  ) {
    this.#db = levelAt(folder, mayCreate, isWorthAThread)
    this.#file = new ChecksumsFile(folder)
  }

  static async open(folder: string, mustExist: boolean): Promise<Database> {
    requireLevelMembers()
    const names = await readdir(folder)
    // If it may create, and has lost its list of files, LevelDB starts afresh and deletes all that it finds.
    const isUsed = names.some((name) => name === CHECKSUMS_FILE || isDataFile(name))
    if (mustExist && !isUsed) throw damagedStore(folder, 'it is missing')
    await requireSoundFiles(folder, names).catch(async (error: unknown) => {
      // A store in use must not be called damaged, or a rebuild would move it from under its process.
      await requireUnlocked(folder)
      throw error
    })
    const isLarge = names.filter(isDataFile).length >= FILES_WORTH_A_THREAD
    const database = new Database(folder, !isUsed, isLarge && availableParallelism() > 1)
    try {
      await database.#db.open()
      await requireKnownLayout(folder)
      database.#checksums = await database.#checkedChecksums()
      return database
    } catch (error) {
      await database.close()
      throw error
    }
  }

  get checksums(): StoreChecksums {
    return this.#checksums
  }

  /** Closes and opens LevelDB. The lock is free in between, so this is false if another process has written. */
  async reopen(): Promise<boolean> {
    await this.#db.close()
    await this.#db.open({ createIfMissing: false })
    const found = await this.#checkedChecksums()
    const isOurs = [this.#checksums, this.#attempted].some(
      (one) => one?.writes === found.writes && one.hasSumsOf(found),
    )
    this.#checksums = found
    return isOurs
  }

  /** All or nothing, and on disk when it resolves. One at a time. */
  async commit(changes: Batch): Promise<void> {
    const checksums = this.#checksums.next()
    const replaced: Buffer[] = []
    const batch = this.#db.batch()
    try {
      for (const [name, value] of changes) {
        const key = Buffer.from(name, 'latin1')
        const hash = hashOfKey(key)
        if (key[0] !== STATEMENTS || this.#filter.mark(hash) || !this.#isFilterWhole) replaced.push(key)
        if (value) checksums.count(key, value, 1, hash)
        if (value) batch.put(key, value)
        else batch.del(key)
      }
      const olds = await this.#db.getMany(replaced)
      replaced.forEach((key, i) => olds[i] && checksums.count(key, olds[i], -1))
      const bytes = checksums.encode()
      this.#attempted = checksums
      await batch.put(CHECKSUMS_KEY, bytes).write({ sync: true })
      await this.#file.record(bytes)
      this.#checksums = checksums
    } finally {
      await batch.close()
    }
  }

  read(table: Table, keys: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    return this.#db.getMany(keys.map((key) => keyIn(table, key)))
  }

  /** What `visit` has been given is known to be sound only when this resolves. */
  scan(table: Table, visit: (key: Buffer, value: Uint8Array) => void): Promise<void> {
    return this.scanInBatches(table, (records) => records.forEach(([key, value]) => visit(key, value)))
  }

  async scanInBatches(table: Table, visit: (records: readonly RawRecord[]) => void): Promise<void> {
    const filter = table === 'statements' ? this.#filter : undefined
    this.#endScan(table, await scanTable(this.#db, table, filter, visit))
  }

  /** Scans the statements on a thread. False if the thread failed: `reader` may then have had only some. */
  async scanAside(trailerBytes: number, reader: PageReader): Promise<boolean> {
    const scanned = await scanAside({ folder: this.folder, trailerBytes }, reader)
    if (!scanned) return false
    this.#filter.include(scanned.marks)
    this.#endScan('statements', scanned)
    return true
  }

  /** Every record but the checksums, as of one moment. It ends in an error if they do not add up. */
  async *records(): AsyncGenerator<RawRecord> {
    const counted = new StoreChecksums()
    let stored: Uint8Array | undefined
    for await (const record of this.#db.iterator(LARGE_READS)) {
      if (CHECKSUMS_KEY.equals(record[0])) stored = record[1]
      else {
        counted.count(...record)
        yield record
      }
    }
    if (!this.#checksumsIn(stored).hasSumsOf(counted))
      throw damagedStore(this.folder, 'its records are not as they were written')
  }

  async close(): Promise<void> {
    await this.#file.close().finally(() => this.#db.close())
  }

  #endScan(table: Table, { sum, stored }: Totals): void {
    if (sum !== this.#checksumsIn(stored).sumFor(letterOf(table)))
      throw damagedStore(this.folder, `its table of ${table} is not as it was written`)
    this.#isFilterWhole ||= table === 'statements'
  }

  #checksumsIn(stored: Uint8Array | undefined): StoreChecksums {
    const checksums = stored && StoreChecksums.decode(stored)
    if (!checksums) throw damagedStore(this.folder, 'its checksums cannot be read')
    return checksums
  }

  async #checkedChecksums(): Promise<StoreChecksums> {
    const [stored, acknowledged] = await Promise.all([
      this.#db.get(CHECKSUMS_KEY) as Promise<Uint8Array | undefined>,
      readChecksumsFile(this.folder),
    ])
    if (!stored && acknowledged === 'missing') await createChecksumsFile(this.folder)
    else if (typeof acknowledged === 'string')
      throw damagedStore(this.folder, `its file ${CHECKSUMS_FILE} is ${acknowledged}`)
    else if (stored || acknowledged.writes > 0) {
      const checksums = this.#checksumsIn(stored)
      if (checksums.writes >= acknowledged.writes) return checksums
      throw damagedStore(
        this.folder,
        `it has lost the last ${acknowledged.writes - checksums.writes} of its writes`,
      )
    }
    // It has no checksums yet: a new store, or one whose records were put straight into LevelDB.
    this.#checksums = new StoreChecksums()
    let isEmpty = true
    for await (const record of this.#db.iterator(LARGE_READS)) {
      this.#checksums.count(...record)
      isEmpty = false
    }
    this.#isFilterWhole = isEmpty
    await this.commit(new Map())
    return this.#checksums
  }
}

async function requireSoundFiles(folder: string, names: readonly string[]): Promise<void> {
  const name = await findDamagedTableFile(folder, names)
  if (name !== undefined) throw damagedStore(folder, `its file ${name} does not match its checksums`)
}
