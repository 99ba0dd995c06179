import { equalBytes } from '../base/bytes.js'
import type { KithError } from '../base/errors.js'
import { recordName } from './faults.js'
import type { Migration } from './migrations.js'
import { TABLE_NAMES, type Change, type StoredRecord, type Table } from './tables.js'
import { isVersionRecord, pendingAt, versionRecord } from './version.js'

/** What migrating needs of the store. */
export interface Migratable {
  scan(table: Table, visit: (key: string, value: Uint8Array) => void): Promise<void>
  write(changes: readonly Change[]): Promise<void>
  damaged(what: string, cause?: unknown): KithError
}

/**
 * Brings a store from `version` to the latest. Each migration is one write, its new version included.
 * So after a crash the store is wholly in one format, and the next opening goes on from there.
 */
export async function migrate(
  store: Migratable,
  version: number,
  migrations: readonly Migration[],
): Promise<void> {
  for (const [done, migration] of pendingAt(version, migrations).entries()) {
    const next = version + done + 1
    await store.write([...(await changesFor(store, migration, next)), versionRecord(next)])
  }
}

async function changesFor(store: Migratable, migration: Migration, next: number): Promise<Change[]> {
  const [deleted, written]: [Change[], Change[]] = [[], []]
  for (const table of TABLE_NAMES) {
    const convert = migration[table]
    if (!convert) continue
    await store.scan(table, (key, value) => {
      const record = { table, key, value }
      if (isVersionRecord(record)) return
      let converted
      try {
        // It gets a copy, or a change made in place would pass for no change.
        converted = convert({ ...record, value: Buffer.from(value) })
      } catch (cause) {
        throw store.damaged(`${recordName(record)} cannot be brought to format ${next}`, cause)
      }
      if (isOnly(record, converted)) return
      deleted.push({ table, key })
      written.push(...converted)
    })
  }
  // Deletions go first, since a record may move to a key that another has just left.
  return [...deleted, ...written]
}

function isOnly({ table, key, value }: StoredRecord, [first, second]: readonly StoredRecord[]): boolean {
  return !second && first?.table === table && first.key === key && equalBytes(first.value, value)
}
