import { readdir, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { Level } from 'level'
import { codeOf } from '../base/errors.js'
import { damagedStore } from './faults.js'
import { isDamagedTable, isTableFile } from './table-file.js'
import { keyIn, letterOf, rangeOf, type RawRecord, type Table } from './tables.js'
import { createTallyFile, readTallyFile, TALLY_FILE, TallyFile } from './tally-file.js'
import { checksumOf, hashOfKey, Tally, TALLY_KEY } from './tally.js'

/** Values by whole key, of one character a byte. Undefined deletes. */
export type Batch = ReadonlyMap<string, Uint8Array | undefined>

const PAGES = { highWaterMarkBytes: 2 ** 20 }
/** LevelDB maps each table that it has open into memory. These are the least that it accepts: 64 of 1 MiB. */
const OPEN_TABLES = { maxOpenFiles: 74, maxFileSize: 2 ** 20 }
const STATEMENTS = letterOf('statements')
const FILTER_BITS = 23
const READERS = 3

export function levelAt(folder: string, createIfMissing: boolean): Level<Buffer, Uint8Array> {
  return new Level(folder, { keyEncoding: 'buffer', valueEncoding: 'view', createIfMissing, ...OPEN_TABLES })
}

/** LevelDB, held to its tally: whatever has been altered, lost or brought back is an error. */
export class Database {
  readonly #db: Level<Buffer, Uint8Array>
  readonly #file: TallyFile
  #tally = new Tally()
  /** The tally of the last write that failed, which may be on disk all the same. */
  #attempted: Tally | undefined
  /**
   * A bit for each statement's key. A write must count out what it replaces, and this spares nearly
   * every new statement that look-up, and the compactions that LevelDB starts after many misses.
   */
  readonly #filter = new Uint8Array(2 ** (FILTER_BITS - 3))
  #isFilterWhole = false

  private constructor(
    private readonly folder: string,
    mayCreate: boolean,
  ) {
    this.#db = levelAt(folder, mayCreate)
    this.#file = new TallyFile(folder)
  }

  static async open(folder: string, mustExist: boolean): Promise<Database> {
    const names = await readdir(folder)
    // Without CURRENT, LevelDB would start afresh and delete every table that it found.
    const isUsed = names.some((name) => name === TALLY_FILE || /\.(ldb|log)$/.test(name))
    if (mustExist && !isUsed) throw damagedStore(folder, 'it is missing')
    const tables = names.filter(isTableFile).values()
    // They share one list, so that some files are being read while another is summed.
    await Promise.all(Array.from({ length: READERS }, () => requireSoundTables(folder, tables))).catch(
      async (error: unknown) => {
        await requireUnlocked(folder)
        throw error
      },
    )
    const database = new Database(folder, !isUsed)
    try {
      await database.#db.open()
      database.#tally = await database.#checkedTally()
      return database
    } catch (error) {
      await database.close()
      throw error
    }
  }

  get tally(): Tally {
    return this.#tally
  }

  /** False if another process has written meanwhile: the lock is let go in between. */
  async reopen(): Promise<boolean> {
    await this.#db.close()
    await this.#db.open({ createIfMissing: false })
    const found = await this.#checkedTally()
    const isOurs = [this.#tally, this.#attempted].some(
      (one) => one?.writes === found.writes && one.hasSumsOf(found),
    )
    this.#tally = found
    return isOurs
  }

  /** All or nothing, and on disk when it resolves. One at a time. */
  async commit(changes: Batch): Promise<void> {
    const tally = this.#tally.next()
    const replaced: Buffer[] = []
    const batch = this.#db.batch()
    try {
      for (const [name, value] of changes) {
        const key = Buffer.from(name, 'latin1')
        const hash = hashOfKey(key)
        if (key[0] !== STATEMENTS || this.#mark(hash) || !this.#isFilterWhole) replaced.push(key)
        if (value) tally.count(key, value, 1, hash)
        if (value) batch.put(key, value)
        else batch.del(key)
      }
      const olds = await this.#db.getMany(replaced)
      replaced.forEach((key, i) => olds[i] && tally.count(key, olds[i], -1))
      const bytes = tally.encode()
      this.#attempted = tally
      await batch.put(TALLY_KEY, bytes).write({ sync: true })
      await this.#file.record(bytes)
      this.#tally = tally
    } finally {
      await batch.close()
    }
  }

  read(table: Table, keys: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    return this.#db.getMany(keys.map((key) => keyIn(table, key)))
  }

  /** What `visit` has been given is known to be sound only when this resolves. */
  async scan(table: Table, visit: (key: string, value: Uint8Array) => void): Promise<void> {
    const isStatements = table === 'statements'
    const snapshot = this.#db.snapshot()
    const entries = this.#db.iterator({ ...rangeOf(table), ...PAGES, snapshot })
    let next: Promise<[Buffer, Uint8Array][]> = Promise.resolve([])
    let sum = 0
    try {
      for (let page = await entries.nextv(1000); page.length > 0; page = await next) {
        // LevelDB reads the next page on its own thread meanwhile.
        next = entries.nextv(1000)
        for (const [key, value] of page) {
          const hash = hashOfKey(key)
          sum = (sum + checksumOf(hash, value)) >>> 0
          if (isStatements) this.#mark(hash)
          visit(key.toString('latin1', 1), value)
        }
      }
      if (sum !== this.#tallyIn(await this.#db.get(TALLY_KEY, { snapshot })).sumFor(letterOf(table)))
        throw damagedStore(this.folder, `its table of ${table} is not as it was written`)
      this.#isFilterWhole ||= isStatements
    } finally {
      await next.catch(() => undefined)
      await entries.close()
      await snapshot.close()
    }
  }

  /** Every record but the tally, as of one moment. It ends in an error if they do not add up. */
  async *records(): AsyncGenerator<RawRecord> {
    const counted = new Tally()
    let stored: Uint8Array | undefined
    for await (const record of this.#db.iterator(PAGES)) {
      if (TALLY_KEY.equals(record[0])) stored = record[1]
      else {
        counted.count(...record)
        yield record
      }
    }
    if (!this.#tallyIn(stored).hasSumsOf(counted))
      throw damagedStore(this.folder, 'its records are not as they were written')
  }

  async close(): Promise<void> {
    await this.#file.close().finally(() => this.#db.close())
  }

  /** Sets a key's bit, and says whether it was set already. */
  #mark(keyHash: number): boolean {
    const place = keyHash >>> (32 - FILTER_BITS)
    const [byte, bit] = [this.#filter[place >>> 3] ?? 0, 1 << (place & 7)]
    this.#filter[place >>> 3] = byte | bit
    return (byte & bit) !== 0
  }

  #tallyIn(stored: Uint8Array | undefined): Tally {
    const tally = stored && Tally.decode(stored)
    if (!tally) throw damagedStore(this.folder, 'its tally cannot be read')
    return tally
  }

  async #checkedTally(): Promise<Tally> {
    const [stored, acknowledged] = await Promise.all([
      this.#db.get(TALLY_KEY) as Promise<Uint8Array | undefined>,
      readTallyFile(this.folder),
    ])
    if (!stored && acknowledged === 'missing') await createTallyFile(this.folder)
    else if (typeof acknowledged === 'string')
      throw damagedStore(this.folder, `its file ${TALLY_FILE} is ${acknowledged}`)
    else if (stored || acknowledged.writes > 0) {
      const tally = this.#tallyIn(stored)
      if (tally.writes >= acknowledged.writes) return tally
      throw damagedStore(
        this.folder,
        `it has lost the last ${acknowledged.writes - tally.writes} of its writes`,
      )
    }
    // A new store, or one that was filled from a list of records.
    this.#tally = new Tally()
    let isEmpty = true
    for await (const record of this.#db.iterator(PAGES)) {
      this.#tally.count(...record)
      isEmpty = false
    }
    this.#isFilterWhole = isEmpty
    await this.commit(new Map())
    return this.#tally
  }
}

async function requireSoundTables(folder: string, names: Iterable<string>): Promise<void> {
  for (const name of names) {
    // The lock is not held yet, so a process that does hold it may have compacted the file away.
    const file = await readFile(join(folder, name)).catch((error: unknown) => {
      if (codeOf(error) !== 'ENOENT') throw error
    })
    if (file && isDamagedTable(file))
      throw damagedStore(folder, `its file ${name} does not match its checksums`)
  }
}

/** A store in use must not be called damaged, or a rebuild would move it from under its process. */
async function requireUnlocked(folder: string): Promise<void> {
  // With these options every opening fails: after LevelDB has tried the lock, and before it reads a file.
  const probe = new Level(folder, { createIfMissing: false, errorIfExists: true })
  await probe.open().catch((error: unknown) => {
    if (codeOf((error as Error).cause) === 'LEVEL_LOCKED') throw error
  })
}
