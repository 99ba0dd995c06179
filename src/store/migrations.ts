import type { StoredRecord, Table } from './tables.js'

/**
 * Gives the records that take the place of one: none, itself changed, or several, in any tables.
 *
 * It must give back unchanged a record that is in the new form already, because a rebuild runs every
 * migration over records whose version it cannot tell. If it throws, the record counts as damaged.
 */
export type Conversion = (record: StoredRecord) => readonly StoredRecord[]

/** One step from a format of the store to the next: what becomes of each record of the tables that change. */
export type Migration = Partial<Record<Table, Conversion>>

/**
 * In order: the first takes a store from format 1 to 2. Add only at the end, and never edit one that
 * has been released. Each one shuts every earlier release out of the store. A new table or a new
 * optional field needs none.
 */
export const MIGRATIONS: readonly Migration[] = []
