// Puts a backup on disk, all or nothing. It loads no cryptography, since a command uses it for what a daemon sends.
import { lstat, open, realpath, rename, rm } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { equalBytes } from '../base/bytes.js'
import { codeOf, KithError } from '../base/errors.js'
import { draftOf, removeDrafts, syncFolder } from '../base/files.js'
import { quote } from '../base/text.js'

export const BACKUP_MAGIC = Buffer.from('kith-backup\0')

export type Put = (bytes: Uint8Array) => Promise<void>

/** The last steps for a draft. `discard` always comes last, even after `place`. */
export interface Placing {
  place(): Promise<void>
  discard(): Promise<void>
}

function placeHere(draft: string, path: string): Placing {
  return {
    async place() {
      // Not link(), which would close the gap after this check: a USB stick may have no hard links.
      await requireReplaceable(path)
      await rename(draft, path)
      await syncFolder(dirname(path))
    },
    discard: () => rm(draft, { force: true }),
  }
}

/** Writes to a draft what `fill` puts, and only then gives it the name `path`. */
export async function saveBackup<T>(
  path: string,
  fill: (put: Put) => Promise<T>,
  placingOf: (draft: string, path: string) => Placing = placeHere,
): Promise<T> {
  await requireReplaceable(path)
  // A folder may let a backup be written without letting it be listed.
  await removeDrafts(dirname(path), (name) => name === basename(path)).catch(() => undefined)
  const draft = draftOf(path)
  const file = await open(draft, 'wx', 0o600)
  const placing = placingOf(draft, path)
  try {
    const result = await fill((bytes) => file.writeFile(bytes))
    await file.sync()
    await file.close()
    await placing.place()
    return result
  } finally {
    await file.close().finally(() => placing.discard())
  }
}

/** Where a backup would be, with the links in its folder resolved. Throws if there is no such folder. */
export async function realPlaceOf(file: string): Promise<string> {
  try {
    return join(await realpath(dirname(file)), basename(file))
  } catch (cause) {
    if (codeOf(cause) !== 'ENOENT') throw cause
    throw new KithError('BAD_PATH', {
      message: `there is no folder ${quote(dirname(file))}`,
      hint: 'make it, or choose another file',
    })
  }
}

/** Whether a file begins with these bytes. No more of it is read, since the rest may be a key. */
export async function beginsWith(path: string, magic: Uint8Array): Promise<boolean> {
  const file = await open(path)
  const { buffer, bytesRead } = await file.read(Buffer.alloc(magic.length)).finally(() => file.close())
  return equalBytes(buffer.subarray(0, bytesRead), magic)
}

/** False too if the file cannot be looked at. */
export const isBackup = (path: string): Promise<boolean> => holdsBackup(path).catch(() => false)

const holdsBackup = async (path: string): Promise<boolean> =>
  (await lstat(path)).isFile() && (await beginsWith(path, BACKUP_MAGIC))

async function requireReplaceable(path: string): Promise<void> {
  try {
    if (await holdsBackup(path)) return
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return
    throw error
  }
  throw new KithError('ALREADY_EXISTS', {
    message: `${quote(path)} exists, and is not an earlier backup`,
    hint: 'choose another file',
  })
}
