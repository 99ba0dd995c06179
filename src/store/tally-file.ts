import { fstatSync, writeSync } from 'node:fs'
import { open, readFile, type FileHandle } from 'node:fs/promises'
import { join } from 'node:path'
import { codeOf } from '../base/errors.js'
import { writeAtomically } from '../base/files.js'
import { Tally } from './tally.js'

export const TALLY_FILE = 'TALLY'

export async function readTallyFile(folder: string): Promise<Tally | 'missing' | 'damaged'> {
  try {
    return Tally.decode(await readFile(join(folder, TALLY_FILE))) ?? 'damaged'
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return 'missing'
    throw error
  }
}

export function createTallyFile(folder: string): Promise<void> {
  return writeAtomically(join(folder, TALLY_FILE), new Tally().encode())
}

/**
 * The tally of the last acknowledged write, kept outside LevelDB: a log that has lost its end agrees
 * with itself. It is written in place, within one sector, once LevelDB has synced. So it may lag after a
 * power cut, which is harmless, but it is never ahead of a sound store.
 */
export class TallyFile {
  #handles: { file: FileHandle; folder: FileHandle } | undefined
  #folderSyncedAt: bigint | undefined

  constructor(private readonly folder: string) {}

  async record(tally: Uint8Array): Promise<void> {
    const { file, folder } = (this.#handles ??= await this.#open())
    // LevelDB syncs neither the name of a new log nor the renaming of CURRENT.
    const { mtimeNs } = fstatSync(folder.fd, { bigint: true })
    if (mtimeNs !== this.#folderSyncedAt) await folder.sync()
    this.#folderSyncedAt = mtimeNs
    // It goes no further than the page cache, which is quicker than a trip to another thread.
    writeSync(file.fd, tally, 0, tally.length, 0)
  }

  async close(): Promise<void> {
    const handles = this.#handles
    this.#handles = undefined
    await Promise.all([handles?.file.close(), handles?.folder.close()])
  }

  async #open(): Promise<{ file: FileHandle; folder: FileHandle }> {
    const file = await open(join(this.folder, TALLY_FILE), 'r+')
    try {
      return { file, folder: await open(this.folder) }
    } catch (error) {
      await file.close()
      throw error
    }
  }
}
