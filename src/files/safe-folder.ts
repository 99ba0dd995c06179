// Reaches a folder without going through a link that someone else could have put in the way.
import { closeSync, constants, existsSync, open, type Stats } from 'node:fs'
import { lstat, readlink } from 'node:fs/promises'
import { basename, dirname, isAbsolute, join } from 'node:path'
import { promisify } from 'node:util'
import { codeOf, KithError } from '../base/errors.js'
import { unreadable } from '../base/files.js'
import { LIMITS } from '../base/limits.js'
import { quote } from '../base/text.js'

/** Linux's flag for a handle that only names a place, and so needs no right to read. Node does not export it. */
const O_PATH = 0o10000000
const HANDLES = '/proc/self/fd'
const WRITABLE_BY_OTHERS = 0o022
const STICKY = 0o1000

/** An open folder. */
export interface Folder {
  /**
   * A path to a name in the folder. On Linux it leads into this very folder, even if one above it is
   * swapped.
   */
  entry(name: string): string
  close(): void
}

/**
 * Makes a file's path absolute and resolves the symbolic links among its folders. It refuses a link that
 * another user could have made. The file's own name is left as it is, even if that is a link.
 */
export async function canonicalPath(path: string): Promise<string> {
  const name = basename(path)
  if (['', '.', '..'].includes(name) || path.endsWith('/') || path.includes('\0')) {
    throw new KithError('BAD_FILE', {
      message: `${quote(path)} does not name a file`,
      hint: 'give the path of the file itself, not of its folder',
    })
  }
  // Not path.resolve: ".." after a link means the parent of the link's target.
  const remaining = segmentsOf(dirname(isAbsolute(path) ? path : `${process.cwd()}/${path}`))
  let folder = '/'
  let links = 0
  try {
    for (let segment = remaining.shift(); segment !== undefined; segment = remaining.shift()) {
      const next = join(folder, segment)
      const stats = await lstatSegment(next, next)
      if (!stats.isSymbolicLink()) {
        requireFolder(stats, next)
        folder = next
        continue
      }
      if (!isTrustedLink(stats, await lstat(folder))) throw untrustedLink(next)
      if (++links > LIMITS.pathLinks) throw linkLoop(path)
      const target = await readlink(next)
      if (isAbsolute(target)) folder = '/'
      remaining.unshift(...segmentsOf(target))
    }
  } catch (error) {
    throw unreadable(path, error)
  }
  return join(folder, name)
}

/** Opens the folder at an absolute path one level at a time, and refuses any symbolic link on the way. */
export async function openFolder(path: string): Promise<Folder> {
  const canPin = process.platform === 'linux' && existsSync(HANDLES)
  let folder = canPin ? await folderByHandle('/') : folderByPath('/')
  let shown = '/'
  for (const segment of segmentsOf(path)) {
    const [parent, next] = [folder, folder.entry(segment)]
    shown = join(shown, segment)
    const check = async (): Promise<void> => requireFolder(await lstatSegment(next, shown), shown)
    try {
      if (!canPin) await check()
      folder = canPin ? await folderByHandle(next) : folderByPath(next)
    } catch (error) {
      // The system has refused a link, or anything else that is no folder. This says which it was.
      await check()
      throw error
    } finally {
      parent.close()
    }
  }
  return folder
}

/** Keeps the folder open and reaches its entries through /proc, so that renaming it redirects nothing. */
async function folderByHandle(path: string): Promise<Folder> {
  const fd = await promisify(open)(path, O_PATH | constants.O_NOFOLLOW | constants.O_DIRECTORY)
  // Closing such a handle never waits for a disk.
  return { entry: (name) => `${HANDLES}/${fd}/${name}`, close: () => closeSync(fd) }
}

/** The fallback without /proc. It cannot stop a folder from being swapped after it was checked. */
function folderByPath(path: string): Folder {
  return { entry: (name) => join(path, name), close: () => undefined }
}

function segmentsOf(path: string): string[] {
  return path.split('/').filter((segment) => segment !== '' && segment !== '.')
}

async function lstatSegment(path: string, shown: string): Promise<Stats> {
  try {
    return await lstat(path)
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error
    throw new KithError('BAD_FILE', {
      message: `the folder ${quote(shown)} does not exist`,
      hint: 'create it with mkdir, owned by the account that should own the file, then try again',
      cause: error,
    })
  }
}

function requireFolder(stats: Stats, path: string): void {
  if (stats.isSymbolicLink()) throw linkInTheWay(path)
  if (stats.isDirectory()) return
  throw new KithError('BAD_FILE', { message: `${quote(path)} is not a folder`, hint: 'check the path' })
}

/** Whether only root or this user could have put the link in its folder. */
function isTrustedLink(link: Stats, folder: Stats): boolean {
  const isOurs = ({ uid }: Stats): boolean => uid === 0 || uid === process.geteuid?.()
  const isGuarded = (folder.mode & WRITABLE_BY_OTHERS) === 0 || (folder.mode & STICKY) !== 0
  return isOurs(link) && isOurs(folder) && isGuarded
}

export function linkInTheWay(path: string): KithError {
  return new KithError('UNSAFE_PATH', {
    message: `${quote(path)} is a symbolic link, and Kith follows none to a managed file`,
    hint: 'find out who made the link; then remove it, or add the output again under the real path',
  })
}

function untrustedLink(path: string): KithError {
  return new KithError('UNSAFE_PATH', {
    message: `${quote(path)} is a symbolic link that another user could have made`,
    hint: 'check where it leads, and give that path instead',
  })
}

function linkLoop(path: string): KithError {
  return new KithError('BAD_FILE', {
    message: `${quote(path)} goes through more than ${LIMITS.pathLinks} symbolic links`,
    hint: 'look for a link that leads back to itself, or give the real path',
  })
}
