import { view } from '../base/bytes.js'
import { quote } from '../base/text.js'
import { newerStore } from './faults.js'
import type { Migration } from './migrations.js'
import type { StoredRecord } from './tables.js'

export const FIRST_VERSION = 1

/** The format that a store is in once it has been through these. */
export const versionAfter = (migrations: readonly Migration[]): number => FIRST_VERSION + migrations.length

/** Those that a store of this format has still to go through. */
export const pendingAt = (version: number, migrations: readonly Migration[]): readonly Migration[] =>
  migrations.slice(version - FIRST_VERSION)

export const isVersionRecord = ({ table, key }: StoredRecord): boolean =>
  table === 'meta' && key === 'version'

export const versionRecord = (version: number): StoredRecord => ({
  table: 'meta',
  key: 'version',
  value: Buffer.from(String(version)),
})

/** The format that the records of `meta` name, if they name one. Throws if it is one that this release does not know. */
export function versionIn(
  meta: readonly StoredRecord[],
  migrations: readonly Migration[],
): number | undefined {
  const record = meta.find(isVersionRecord)
  if (!record) return undefined
  const [text, latest] = [view(record.value).toString(), versionAfter(migrations)]
  if (/^[1-9]\d*$/.test(text) && Number(text) <= latest) return Number(text)
  throw newerStore(`format ${quote(text, 20)}`, latest)
}
