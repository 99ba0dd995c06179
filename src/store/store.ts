import { mkdir, realpath } from 'node:fs/promises'
import { Level } from 'level'
import { fromBinary } from '../base/bytes.js'
import { codeOf, KithError, messageOf } from '../base/errors.js'
import { quote } from '../base/text.js'

export const STORE_VERSION = 1

/** Each table's keys begin with its letter. */
const TABLES = {
  addresses: 'a',
  claims: 'c',
  delivered: 'd',
  evicted: 'e',
  floors: 'f',
  hold: 'h',
  inbox: 'i',
  invitations: 'j',
  letters: 'k',
  localVouches: 'l',
  meta: 'm',
  nonces: 'n',
  outbox: 'o',
  outputs: 'w',
  peers: 'p',
  scores: 'r',
  statements: 's',
  team: 't',
} as const
export type Table = keyof typeof TABLES

/** Sets a key, or without a value deletes it. Keys are strings of one character a byte. */
export interface Change {
  readonly table: Table
  readonly key: string
  readonly value?: Uint8Array | undefined
}

/** A key with its table's letter, and its value. */
export type RawRecord = readonly [key: Buffer, value: Uint8Array]

interface Group {
  readonly parts: (readonly Change[])[]
  readonly done: Promise<void>
}

// LevelDB's lock belongs to the process. A second attempt from within it would release that lock, or
// through a link would succeed, so such attempts must never reach LevelDB.
const openStores = new Map<string, Store>()

/** The node's LevelDB. Holding it open is also what keeps a second process out of the home. */
export class Store {
  readonly #db: Level<Buffer, Uint8Array>
  readonly #path: string
  #gathering: Group | undefined
  #lastWrite: Promise<unknown> = Promise.resolve()

  private constructor(db: Level<Buffer, Uint8Array>, path: string) {
    this.#db = db
    this.#path = path
  }

  static async open(path: string): Promise<Store> {
    await mkdir(path, { recursive: true, mode: 0o700 })
    const folder = await realpath(path)
    if (openStores.has(folder)) throw inUse(path, 'another node in this process')
    const db = new Level<Buffer, Uint8Array>(folder, { keyEncoding: 'buffer', valueEncoding: 'view' })
    const store = new Store(db, path)
    openStores.set(folder, store)
    try {
      await db.open()
      await store.#checkVersion()
      return store
    } catch (error) {
      await store.close()
      throw store.#explain(error)
    }
  }

  /**
   * Writes all of the changes or none, and resolves when they are on disk. Calls made while a write
   * is under way share the next one, in order, so that a slow disk is synced once for all of them.
   */
  write(changes: readonly Change[]): Promise<void> {
    if (changes.length === 0) return Promise.resolve()
    if (this.#gathering === undefined) {
      const parts: (readonly Change[])[] = []
      const done = this.#lastWrite.then(() => {
        this.#gathering = undefined
        return this.#commit(parts.flat())
      })
      this.#gathering = { parts, done }
      this.#lastWrite = done.catch(() => undefined)
    }
    this.#gathering.parts.push(changes)
    return this.#gathering.done
  }

  async read(table: Table, keys: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    try {
      return await this.#db.getMany(keys.map((key) => keyIn(table, key)))
    } catch (error) {
      throw this.#explain(error)
    }
  }

  /** Visits a table in key order. */
  async scan(table: Table, visit: (key: string, value: Uint8Array) => void): Promise<void> {
    const end = Buffer.of(TABLES[table].charCodeAt(0) + 1)
    const range = { gte: keyIn(table, ''), lt: end, highWaterMarkBytes: 2 ** 20 }
    const entries = this.#db.iterator(range)
    let next: Promise<[Buffer, Uint8Array][]> = Promise.resolve([])
    try {
      for (let page = await entries.nextv(1000); page.length > 0; page = await next) {
        // LevelDB reads the next page on its own thread meanwhile.
        next = entries.nextv(1000)
        for (const [key, value] of page) visit(key.toString('latin1', 1), value)
      }
    } catch (error) {
      throw this.#explain(error)
    } finally {
      await next.catch(() => undefined)
      await entries.close()
    }
  }

  /** Every record of every table as of one moment, whatever is written meanwhile. */
  async *snapshot(): AsyncGenerator<RawRecord> {
    try {
      yield* this.#db.iterator({ highWaterMarkBytes: 2 ** 20 })
    } catch (error) {
      throw this.#explain(error)
    }
  }

  /** Fills a new store from a snapshot. The snapshot's format version is checked when it is next opened. */
  async putRaw(records: readonly RawRecord[]): Promise<void> {
    try {
      const puts = records.map(([key, value]) => ({ type: 'put' as const, key, value }))
      await this.#db.batch(puts, { sync: true })
    } catch (error) {
      throw this.#explain(error)
    }
  }

  async close(): Promise<void> {
    await this.#lastWrite
    await this.#db.close()
    if (openStores.get(this.#db.location) === this) openStores.delete(this.#db.location)
  }

  damaged(what: string, cause?: unknown): KithError {
    return new KithError('DAMAGED', {
      message: `the store at ${quote(this.#path)} is damaged: ${what}`,
      hint: 'put back a copy of that folder; your keys are beside it, and are not affected',
      cause,
    })
  }

  async #commit(changes: readonly Change[]): Promise<void> {
    try {
      const batch = this.#db.batch()
      for (const { table, key, value } of changes) {
        if (value) batch.put(keyIn(table, key), value)
        else batch.del(keyIn(table, key))
      }
      await batch.write({ sync: true })
    } catch (error) {
      throw this.#explain(error)
    }
  }

  async #checkVersion(): Promise<void> {
    const [stored] = await this.read('meta', ['version'])
    if (stored === undefined) {
      if ((await this.#db.keys({ limit: 1 }).all()).length > 0) throw this.damaged('it has no format version')
      return this.write([{ table: 'meta', key: 'version', value: Buffer.from(String(STORE_VERSION)) }])
    }
    const version = Buffer.from(stored).toString()
    if (version === String(STORE_VERSION)) return
    throw new KithError('NEWER_FORMAT', {
      message: `the store has format ${quote(version, 20)}, and this release reads format ${STORE_VERSION}`,
      hint: 'upgrade Kith; nothing has been changed',
    })
  }

  #explain(error: unknown): KithError {
    if (error instanceof KithError) return error
    const cause = (error as Error).cause ?? error
    switch (codeOf(cause)) {
      case 'LEVEL_LOCKED':
        return inUse(this.#path, 'another process')
      case 'LEVEL_DATABASE_NOT_OPEN':
        return stoppedError()
      case 'LEVEL_IO_ERROR':
        return new KithError('IO_FAILED', {
          message: `the store cannot be read or written: ${messageOf(cause)}`,
          hint: 'check its permissions and the free space on its disk, then start again',
          cause,
        })
      default:
        return this.damaged(messageOf(cause), cause)
    }
  }
}

export function stoppedError(): KithError {
  return new KithError('STOPPED', { message: 'the node has stopped', hint: 'start it again' })
}

function inUse(path: string, user: string): KithError {
  return new KithError('HOME_IN_USE', {
    message: `${user} is using the store at ${quote(path)}`,
    hint: 'stop it with "kith stop", or give this one a home of its own with --home',
  })
}

function keyIn(table: Table, key: string): Buffer {
  return fromBinary(TABLES[table] + key)
}
