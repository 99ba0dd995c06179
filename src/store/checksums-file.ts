import { fstatSync, writeSync } from 'node:fs'
import { open, readFile, type FileHandle } from 'node:fs/promises'
import { join } from 'node:path'
import { codeOf } from '../base/errors.js'
import { writeAtomically } from '../base/files.js'
import { StoreChecksums } from './checksums.js'

export const CHECKSUMS_FILE = 'TALLY'

export async function readChecksumsFile(folder: string): Promise<StoreChecksums | 'missing' | 'damaged'> {
  try {
    return StoreChecksums.decode(await readFile(join(folder, CHECKSUMS_FILE))) ?? 'damaged'
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return 'missing'
    throw error
  }
}

export function createChecksumsFile(folder: string): Promise<void> {
  return writeAtomically(join(folder, CHECKSUMS_FILE), new StoreChecksums().encode())
}

/**
 * The checksums as of the last acknowledged write, kept in a file outside LevelDB. If LevelDB loses its
 * last writes, the checksums inside it go back with them, and only this file shows the loss.
 *
 * It is written in place, within one sector, once LevelDB has synced. So it may lag after a power cut,
 * which is harmless, but it is never ahead of a sound store.
 */
export class ChecksumsFile {
  #handles: { file: FileHandle; folder: FileHandle } | undefined
  #folderSyncedAt: bigint | undefined

  constructor(private readonly folder: string) {}

  async record(checksums: Uint8Array): Promise<void> {
    const { file, folder } = (this.#handles ??= await this.#open())
    // LevelDB does not sync its folder when it makes or renames a file, so that is done whenever it has changed.
    const { mtimeNs } = fstatSync(folder.fd, { bigint: true })
    if (mtimeNs !== this.#folderSyncedAt) await folder.sync()
    this.#folderSyncedAt = mtimeNs
    // It goes no further than the page cache, which is quicker than a trip to another thread.
    writeSync(file.fd, checksums, 0, checksums.length, 0)
  }

  async close(): Promise<void> {
    const handles = this.#handles
    this.#handles = undefined
    await Promise.all([handles?.file.close(), handles?.folder.close()])
  }

  async #open(): Promise<{ file: FileHandle; folder: FileHandle }> {
    const file = await open(join(this.folder, CHECKSUMS_FILE), 'r+')
    try {
      return { file, folder: await open(this.folder) }
    } catch (error) {
      await file.close()
      throw error
    }
  }
}
