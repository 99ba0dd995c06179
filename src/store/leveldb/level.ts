// This folder has all that Kith knows of LevelDB beyond the documented interface of `level`: its files,
// the words of its errors, and what only classic-level, the binding behind `level` on Node, can do.
import { Level } from 'level'
import { requireMembers } from '../../base/internals.js'
import { failureOf } from './failures.js'

export type LevelDb = Level<Buffer, Uint8Array>

export const BINDING = 'classic-level'

/** LevelDB maps each table file that it has open into memory. These are the least that it accepts: 64 of 1 MiB. */
const OPEN_TABLES = { maxOpenFiles: 74, maxFileSize: 2 ** 20 }

/** classic-level has this, and the types that `level` shares with browsers leave it out. */
const Repairable = Level as unknown as { repair(folder: string): Promise<void> }

/** Only a rebuild needs `repair`. It is checked at every start, so that its loss shows before the day of a rebuild. */
export function requireLevelMembers(): void {
  requireMembers(BINDING, 'Level', Level, { repair: 'function' })
  requireMembers(BINDING, 'Level.prototype', Level.prototype, { snapshot: 'function' })
}

/** @param multithreading Other threads of this process that also ask for it get the same open database. */
export function levelAt(folder: string, createIfMissing: boolean, multithreading = false): LevelDb {
  const options = { createIfMissing, multithreading, ...OPEN_TABLES }
  return new Level(folder, { keyEncoding: 'buffer', valueEncoding: 'view', ...options })
}

/** Makes a database that opens out of whatever files are in the folder. It deletes what it cannot read. */
export const repair = (folder: string): Promise<void> => Repairable.repair(folder)

/** Throws LevelDB's own error if another process has the database open. It reads none of its files. */
export async function requireUnlocked(folder: string): Promise<void> {
  // With these options every opening fails: after LevelDB has tried the lock, and before it reads a file.
  const probe = new Level(folder, { createIfMissing: false, errorIfExists: true })
  await probe.open().catch((error: unknown) => {
    if (failureOf(error).kind === 'locked') throw error
  })
}
