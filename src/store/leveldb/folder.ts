// LevelDB appends each write to a log, 000012.log. From time to time, and at each opening, it turns the
// log into a sorted table file, 000013.ldb. Its other files only list those.
import { existsSync } from 'node:fs'
import { open, readdir, readFile, stat, statfs, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { codeOf } from '../../base/errors.js'
import { missingInternal } from '../../base/internals.js'
import { BINDING } from './level.js'
import { disarmTable, isDamagedTable, isTableFile } from './table-file.js'

/** What opening needs on the disk, besides room to turn the logs into table files. */
const OPENING_BYTES = 256 * 2 ** 10
/** So many table files are checked at once, so that some are being read while another is summed. */
const READERS = 3

const isLogFile = (name: string): boolean => /^\d+\.log$/.test(name)

export const isDataFile = (name: string): boolean => /\.(ldb|log)$/.test(name)

/** An open LevelDB always has a log. If none is to be seen, its files are not the ones that are known here. */
export async function requireKnownLayout(folder: string): Promise<void> {
  if (!(await readdir(folder)).some(isLogFile)) throw missingInternal(BINDING, 'log file named NUMBER.log')
}

/** The name of a table file that does not match its checksums, if there is one among `names`. */
export async function findDamagedTableFile(
  folder: string,
  names: readonly string[],
): Promise<string | undefined> {
  const unread = names.filter(isTableFile).values()
  const readUntilDamage = async (): Promise<string | undefined> => {
    const read = fileReader()
    for (const name of unread) {
      // The lock has not been taken yet, so a process that has it may have compacted the file away.
      const file = await read(join(folder, name)).catch((error: unknown) => {
        if (codeOf(error) !== 'ENOENT') throw error
      })
      if (file && isDamagedTable(file)) return name
    }
    return undefined
  }
  return (await Promise.all(Array.from({ length: READERS }, readUntilDamage))).find(Boolean)
}

/** Reads whole files into one buffer, so that checking a large store leaves no garbage. Each read overwrites the last. */
function fileReader(): (path: string) => Promise<Buffer> {
  let buffer = Buffer.alloc(0)
  return async (path) => {
    const file = await open(path)
    try {
      const { size } = await file.stat()
      if (buffer.length < size) buffer = Buffer.allocUnsafe(size)
      let length = 0
      for (let last = -1; length < size && last !== 0; length += last)
        last = (await file.read(buffer, length, size - length)).bytesRead
      return buffer.subarray(0, length)
    } finally {
      await file.close()
    }
  }
}

/** Copies the files that have records in them, with each bad block marked so that LevelDB steps over it. */
export async function copyForRepair(folder: string, target: string): Promise<void> {
  for (const name of existsSync(folder) ? await readdir(folder) : []) {
    const isTable = isTableFile(name)
    const bytes = isTable || isLogFile(name) ? await readable(join(folder, name)) : undefined
    if (bytes && (!isTable || disarmTable(bytes))) await writeFile(join(target, name), bytes)
  }
}

export async function hasRoomToOpen(folder: string): Promise<boolean> {
  const { blocks, bsize, bfree, bavail } = await statfs(folder)
  let neededBytes = OPENING_BYTES
  for (const name of await readdir(folder))
    if (isLogFile(name)) neededBytes += (await stat(join(folder, name))).size
  // Some file systems give no figures.
  return blocks === 0 || (process.geteuid?.() === 0 ? bfree : bavail) * bsize >= neededBytes
}

/** Undefined if it has gone, or the disk cannot give it back. */
function readable(path: string): Promise<Buffer | undefined> {
  return readFile(path).catch((error: unknown) => {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'EIO') return undefined
    throw error
  })
}
