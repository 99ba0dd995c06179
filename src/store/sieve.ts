import type { Migration } from './migrations.js'
import { readRecord } from './read-record.js'
import { isRecordTable, type StoredRecord, type Table } from './tables.js'
import { isVersionRecord, pendingAt } from './version.js'

/**
 * For a rebuild: brings salvaged records to the latest format, and keeps back each one that would stop
 * the new store from opening or loading. Those are the ones that a migration or a schema refuses.
 */
export class RecordSieve {
  /** The keys of what it has kept back. */
  readonly refused = new Map<Table, Set<string>>()

  constructor(private readonly migrations: readonly Migration[]) {}

  /** `version` is the format that the records are in. The record that names it is left out. */
  pass(records: readonly StoredRecord[], version: number): StoredRecord[] {
    const pending = pendingAt(version, this.migrations)
    return records.flatMap((record) => {
      if (isVersionRecord(record)) return []
      const converted = convertedBy(pending, record)
      if (converted?.every(fitsItsSchema)) return converted
      this.refused.set(record.table, (this.refused.get(record.table) ?? new Set<string>()).add(record.key))
      return []
    })
  }
}

function convertedBy(migrations: readonly Migration[], record: StoredRecord): StoredRecord[] | undefined {
  try {
    return migrations.reduce(
      (records, migration) => records.flatMap((one) => migration[one.table]?.(one) ?? [one]),
      [record],
    )
  } catch {
    return undefined
  }
}

const fitsItsSchema = ({ table, key, value }: StoredRecord): boolean =>
  !isRecordTable(table) || readRecord(table, key, value).fault === undefined
