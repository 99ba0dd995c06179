import { mkdir, realpath } from 'node:fs/promises'
import { KithError } from '../base/errors.js'
import { removeDrafts } from '../base/files.js'
import { LIMITS } from '../base/limits.js'
import { quote } from '../base/text.js'
import { Database, type Batch } from './database.js'
import { damagedStore, explain, inUse, stoppedError } from './faults.js'
import { claimInProcess } from './leveldb/claim.js'
import { hasRoomToOpen } from './leveldb/folder.js'
import { LocalCopy } from './local-copy.js'
import { migrate } from './migrate.js'
import { MIGRATIONS, type Migration } from './migrations.js'
import { pageOf, type PageReader } from './page.js'
import { TABLES, type Change, type RawRecord, type StoredRecord, type Table } from './tables.js'
import { versionAfter, versionIn, versionRecord } from './version.js'

export { stoppedError, TABLES }
export type { Change, RawRecord, Table }

export interface OpenOptions {
  /** A store that has gone is then damage, and no empty one takes its place. */
  readonly mustExist?: boolean
  readonly migrations?: readonly Migration[]
}

/** Changes from any number of callers, which go to the disk in one write. */
interface Group {
  readonly batch: Map<string, Uint8Array | undefined>
  readonly done: Promise<void>
}

/** The node's LevelDB. Having it open is also what keeps a second process out of the home. */
export class Store {
  readonly #copy: LocalCopy
  /** See `owe`. */
  readonly #owed = new Map<string, Uint8Array | undefined>()
  #gathering: Group | undefined
  #lastWrite: Promise<unknown> = Promise.resolve()
  #fault: { error: KithError; isFinal: boolean } | undefined
  #failedWrites = 0
  #closed: Promise<void> | undefined

  private constructor(
    private readonly database: Database,
    private readonly folder: string,
    private readonly endClaim: () => void,
  ) {
    this.#copy = new LocalCopy(folder, database)
  }

  /** Opens or makes a store, and migrates one of an older format. */
  static async open(
    path: string,
    { mustExist = false, migrations = MIGRATIONS }: OpenOptions = {},
  ): Promise<Store> {
    await mkdir(path, { recursive: true, mode: 0o700 })
    const folder = await realpath(path)
    const endClaim = await claimInProcess(folder).catch((error: unknown) =>
      Promise.reject(explain(folder, error)),
    )
    if (!endClaim) throw inUse(path, 'another node in this process')
    let store: Store | undefined
    try {
      store = new Store(await Database.open(folder, mustExist), folder, endClaim)
      await store.#bringUpToDate(migrations)
      await Promise.all([removeDrafts(folder), store.#copy.load()])
      return store
    } catch (error) {
      if (store) await store.close()
      else endClaim()
      throw explain(folder, error)
    }
  }

  /** Why the last write failed, until one succeeds. */
  get fault(): KithError | undefined {
    return this.#fault?.error
  }

  get failedWrites(): number {
    return this.#failedWrites
  }

  /**
   * Writes all of the changes or none, and resolves when they are on disk. Calls made while a write
   * is under way share the next one, in order, so that a slow disk is synced once for all of them.
   */
  write(changes: readonly Change[]): Promise<void> {
    if (changes.length === 0) return Promise.resolve()
    const { batch, done } = this.#group()
    for (const { table, key, value } of changes) batch.set(TABLES[table] + key, value)
    return done
  }

  /**
   * For a change that must count although its write has just failed. `read` sees it, and it goes with
   * the next write that succeeds. False if too many are waiting already.
   */
  owe({ table, key, value }: Change): boolean {
    if (this.#owed.size >= LIMITS.owedChanges) return false
    this.#owed.set(TABLES[table] + key, value)
    return true
  }

  /** Tries to write again, if the last write failed. */
  async recover(): Promise<void> {
    if (this.#fault ?? this.#owed.size > 0) await this.#group().done
  }

  async read(table: Table, keys: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    const values = await this.#reading(() => this.database.read(table, keys))
    if (this.#owed.size === 0) return values
    const names = keys.map((key) => TABLES[table] + key)
    return names.map((name, i) => (this.#owed.has(name) ? this.#owed.get(name) : values[i]))
  }

  /** Visits a table in key order. Nothing in it may be acted on until this resolves: it is checked at its end. */
  scan(table: Table, visit: (key: string, value: Uint8Array) => void): Promise<void> {
    return this.#reading(() =>
      this.database.scan(table, (key, value) => visit(key.toString('latin1', 1), value)),
    )
  }

  /**
   * The same for the statements, in pages, and with the hash of each. It gives the reader that has had them all.
   * It is for a start: the store must not be closed meanwhile.
   * @param trailerBytes See `pageOf`.
   */
  scanStatements<R extends PageReader>(trailerBytes: number, newReader: () => R): Promise<R> {
    return this.#reading(async () => {
      const { database } = this
      const first = database.isWorthAThread ? newReader() : undefined
      if (first && (await database.scanAside(trailerBytes, first))) return first
      // If it was LevelDB that failed on the thread, it fails here too, and says why.
      const reader = newReader()
      let spare: ArrayBuffer | undefined
      await database.scanInBatches('statements', (records) => {
        const page = pageOf(records, trailerBytes, spare)
        spare = page.memory
        reader.read(page)
      })
      return reader
    })
  }

  /** Every record of every table as of one moment, whatever is written meanwhile. It is checked at its end. */
  async *snapshot(): AsyncGenerator<RawRecord> {
    try {
      yield* this.database.records()
    } catch (error) {
      throw this.#explain(error)
    }
  }

  /** Fills a new store from a snapshot, its format version included. The next opening checks that, and migrates. */
  putRaw(records: readonly RawRecord[]): Promise<void> {
    const { batch, done } = this.#group()
    for (const [key, value] of records) batch.set(key.toString('latin1'), value)
    return done
  }

  close(): Promise<void> {
    return (this.#closed ??= (async () => {
      if (this.#owed.size > 0) this.#group()
      for (let last; last !== this.#lastWrite;) await (last = this.#lastWrite)
      this.#fault = { error: stoppedError(), isFinal: true }
      await this.#copy.refresh()
      await this.database.close().finally(this.endClaim)
    })())
  }

  damaged(what: string, cause?: unknown): KithError {
    return damagedStore(this.folder, what, cause)
  }

  #group(): Group {
    if (this.#gathering === undefined) {
      const batch = new Map<string, Uint8Array | undefined>()
      const done = this.#lastWrite.then(() => {
        this.#gathering = undefined
        return this.#commit(batch)
      })
      this.#gathering = { batch, done }
      this.#lastWrite = done.catch(() => undefined)
    }
    return this.#gathering
  }

  async #commit(batch: Batch): Promise<void> {
    try {
      if (this.#fault) await this.#reopen(this.#fault)
      const owed = [...this.#owed]
      await this.database.commit(owed.length > 0 ? new Map([...owed, ...batch]) : batch)
      for (const [name, value] of owed) if (this.#owed.get(name) === value) this.#owed.delete(name)
      this.#fault = undefined
      this.#copy.refreshSoon()
    } catch (cause) {
      const error = explain(this.folder, cause)
      this.#failedWrites++
      this.#fault = { error, isFinal: this.#fault?.isFinal === true || error.code === 'DAMAGED' }
      throw error
    }
  }

  /**
   * After a failed write LevelDB either refuses all others, or appends them to a torn log, where they
   * are acknowledged and then dropped at the next start. Only opening it again mends that.
   */
  async #reopen(fault: { error: KithError; isFinal: boolean }): Promise<void> {
    // If opening failed, the store would be left closed: unlocked, and unable even to read.
    if (fault.isFinal || !(await hasRoomToOpen(this.folder))) throw fault.error
    if (await this.database.reopen()) return
    fault.isFinal = true
    await this.database.close()
    throw new KithError('HOME_IN_USE', {
      message: `another process changed the store at ${quote(this.folder)} while this one could not write to it`,
      hint: 'stop this daemon with "kith stop", and start it again',
    })
  }

  async #reading<T>(read: () => Promise<T>): Promise<T> {
    try {
      // After a failed write LevelDB may be closed for a moment, while it is opened again.
      if (this.#fault) await this.#lastWrite
      return await read()
    } catch (error) {
      throw this.#explain(error)
    }
  }

  #explain(cause: unknown): KithError {
    const error = explain(this.folder, cause)
    return error.code === 'STOPPED' ? (this.fault ?? error) : error
  }

  async #bringUpToDate(migrations: readonly Migration[]): Promise<void> {
    const meta: StoredRecord[] = []
    // A scan checks the table's checksum, so a flipped bit is not taken for another format.
    await this.scan('meta', (key, value) => meta.push({ table: 'meta', key, value }))
    const version = versionIn(meta, migrations)
    if (version !== undefined) return migrate(this, version, migrations)
    if (!this.database.checksums.isEmpty) throw this.damaged('it has no format version')
    await this.write([versionRecord(versionAfter(migrations))])
  }
}
