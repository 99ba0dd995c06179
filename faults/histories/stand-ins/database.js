// Stands in for LevelDB. A store's folder holds only a number, by which its records are found in memory, so
// the folder can be moved as a restore moves it.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

/** Each store's records: values by key, where a key has one character a byte and begins with its table's letter. */
const stores = []
let onWrite

/** Forgets every store. From then on `watcher` is told of each record that is written. */
export function startAfresh(watcher) {
  stores.length = 0
  onWrite = watcher
}

export function putRecords(folder, records) {
  mkdirSync(folder, { recursive: true })
  writeFileSync(join(folder, 'number'), String(stores.push(records) - 1))
}

export function recordsIn(folder) {
  if (!existsSync(join(folder, 'number'))) putRecords(folder, new Map())
  return stores[readFileSync(join(folder, 'number'), 'utf8')]
}

const byKey = ([a], [b]) => (a < b ? -1 : 1)

/** The class for a build whose tables have these letters. */
export const databaseWith = (letters) =>
  class Database {
    #records

    static async open(folder) {
      const database = new Database()
      database.#records = recordsIn(folder)
      // The first release calls its checksums a tally.
      database.checksums = database.tally = { isEmpty: database.#records.size === 0 }
      return database
    }

    async commit(changes) {
      for (const [key, value] of changes) {
        if (!value) this.#records.delete(key)
        else {
          const copy = Buffer.from(value)
          this.#records.set(key, copy)
          onWrite(this.#records, key, copy)
        }
      }
    }

    async read(table, keys) {
      return keys.map((key) => this.#records.get(letters[table] + key))
    }

    async scan(table, visit) {
      for (const [key, value] of this.#recordsOf(table)) visit(key.slice(1), value)
    }

    async scanInBatches(table, visit) {
      visit(this.#recordsOf(table).map(([key, value]) => [Buffer.from(key, 'latin1'), value]))
    }

    #recordsOf(table) {
      const found = []
      this.#records.forEach((value, key) => key[0] === letters[table] && found.push([key, value]))
      return found.sort(byKey)
    }

    async *records() {
      for (const [key, value] of [...this.#records].sort(byKey)) yield [Buffer.from(key, 'latin1'), value]
    }

    async close() {}
  }

/** The second copy of some tables, which only the rebuilding of a damaged store reads. */
export class LocalCopy {
  async load() {}
  async refresh() {}
  refreshSoon() {}
}
