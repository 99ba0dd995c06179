// Reads and replaces files that grant access, often as root in a folder that someone else controls. New
// content goes into a "draft", a temporary file in the same folder, which is then renamed over the real one.
// So sshd never sees half a file.
import { createHash, randomBytes } from 'node:crypto'
import { constants, fstatSync, lstatSync, renameSync, type BigIntStats } from 'node:fs'
import { open, readdir, rm, stat, type FileHandle } from 'node:fs/promises'
import { basename, dirname, join, resolve } from 'node:path'
import { codeOf, KithError, messageOf } from '../base/errors.js'
import { readBounded, syncFolder, tooLarge } from '../base/files.js'
import { LIMITS } from '../base/limits.js'
import { printable, quote } from '../base/text.js'
import { copyAttributes } from './attributes.js'
import { linkInTheWay, openFolder, type Folder } from './safe-folder.js'

export { canonicalPath } from './safe-folder.js'

/** Without O_NONBLOCK, a FIFO swapped in after the check would make the open wait for ever. */
const READ_FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK | constants.O_NOCTTY
const NEW_FILE_MODE = 0o644

export interface UpdateOptions {
  /**
   * Keeps a copy of the old file under this name, in the same folder. If a different file has that name, the
   * update fails.
   */
  backupAs?: string
}

interface Place {
  /** The path for system calls, from `Folder.entry`. */
  at: string
  /** The ordinary path, for messages. */
  path: string
}

interface Snapshot {
  bytes: Buffer
  stats: BigIntStats
}

interface Permissions {
  mode: number
  owner?: { uid: number; gid: number }
  /** The file whose access control list and labels are to be kept. */
  like?: Place
}

/** The file's bytes, or undefined if its folder exists and it does not. */
export function readManaged(path: string): Promise<Buffer | undefined> {
  return inFolderOf(path, 'read', async (_, file) => (await snapshotOf(file))?.bytes)
}

/**
 * Replaces a file with what `edit` makes of its content, keeping its owner and mode. Resolves to whether it
 * changed. If another program writes the file meanwhile, `edit` runs again on the new content.
 */
export function updateManaged(
  path: string,
  edit: (old: Buffer | undefined) => Buffer,
  { backupAs }: UpdateOptions = {},
): Promise<boolean> {
  return inFolderOf(path, 'write', async (folder, file) => {
    const backup = backupAs === undefined ? undefined : backupPlace(folder, file, backupAs)
    for (let tries = 0; tries < LIMITS.managedFileTries; tries++) {
      const old = await snapshotOf(file)
      // A copy, so that an edit made in place still counts as a change.
      const next = edit(old && Buffer.from(old.bytes))
      if (old?.bytes.equals(next)) return false
      if (next.length > LIMITS.managedFileBytes) throw tooLarge(quote(path), LIMITS.managedFileBytes)
      if (await replace(folder, file, old, next, backup)) return true
    }
    throw new KithError('IO_FAILED', {
      message: `cannot write ${quote(path)}: another program keeps changing it`,
      hint: 'stop the other program, or give Kith a file of its own',
    })
  })
}

/** Opens a file's folder safely for `use`, and turns system errors into ones with a hint. */
async function inFolderOf<T>(
  given: string,
  verb: 'read' | 'write',
  use: (folder: Folder, file: Place) => Promise<T>,
): Promise<T> {
  const path = resolve(given)
  let folder: Folder | undefined
  try {
    folder = await openFolder(dirname(path))
    return await use(folder, { at: folder.entry(basename(path)), path })
  } catch (error) {
    throw error instanceof Error && 'syscall' in error ? systemFault(verb, path, error) : error
  } finally {
    folder?.close()
  }
}

function backupPlace(folder: Folder, file: Place, name: string): Place {
  if (['', '.', '..', basename(file.path)].includes(name) || /[/\0]/.test(name)) {
    throw new KithError('BAD_USAGE', {
      message: `${quote(name)} cannot name a backup of ${quote(file.path)}`,
      hint: 'give another file name, without a folder',
    })
  }
  return { at: folder.entry(name), path: join(dirname(file.path), name) }
}

function statsOf({ at }: Place): BigIntStats | undefined {
  return lstatSync(at, { bigint: true, throwIfNoEntry: false })
}

/** Reads a plain file together with its stats. Undefined if it does not exist. */
async function snapshotOf(file: Place): Promise<Snapshot | undefined> {
  // Checked before opening as well as after, since opening a device can have effects.
  const seen = statsOf(file)
  if (seen === undefined) return undefined
  requirePlainFile(seen, file.path)
  const handle = await open(file.at, READ_FLAGS)
  try {
    const stats = fstatSync(handle.fd, { bigint: true })
    requirePlainFile(stats, file.path)
    return { stats, bytes: await contentOf(handle, Number(stats.size), file.path) }
  } finally {
    await handle.close()
  }
}

/** One read is enough for a file that still has the size that it was seen with. */
async function contentOf(handle: FileHandle, size: number, path: string): Promise<Buffer> {
  const { buffer, bytesRead } = await handle.read(Buffer.alloc(size + 1), 0, size + 1, 0)
  if (bytesRead === size) return buffer.subarray(0, size)
  const stream = handle.createReadStream({ autoClose: false, start: 0 })
  return readBounded(stream, LIMITS.managedFileBytes, quote(path))
}

function requirePlainFile(stats: BigIntStats, path: string): void {
  if (stats.isSymbolicLink()) throw linkInTheWay(path)
  if (!stats.isFile()) {
    throw new KithError('BAD_FILE', {
      message: `${quote(path)} is ${stats.isDirectory() ? 'a folder' : 'a pipe, socket or device'}, not a file`,
      hint: 'move it away, or give another path',
    })
  }
  // A hard link may be someone else's file, planted here to make Kith read it. Even if it is honest, its
  // other names would keep the old keys after a replacement.
  if (stats.nlink > 1n) {
    throw new KithError('UNSAFE_PATH', {
      message: `${quote(path)} is a hard link: the same file has another name`,
      hint: 'find the other name with "find -samefile", and make one of the two a copy',
    })
  }
  if (stats.size > LIMITS.managedFileBytes) throw tooLarge(quote(path), LIMITS.managedFileBytes)
}

/**
 * One attempt at putting `next` in the file's place. Returns false if the file has changed since `old` was
 * read. If it returns false, or fails before the rename, it deletes the drafts and the backup that it made.
 */
async function replace(
  folder: Folder,
  file: Place,
  old: Snapshot | undefined,
  next: Buffer,
  backup: Place | undefined,
): Promise<boolean> {
  const permissions = old ? { ...permissionsOf(old.stats), like: file } : await permissionsForNewFile(folder)
  await clearDrafts(folder, file)
  const draft = newDraft(folder, file)
  const made: Place[] = []
  try {
    await create(draft, next, permissions, made)
    if (old && backup && !(await hasBackup(backup, old.bytes))) {
      const copy = newDraft(folder, file)
      await create(copy, old.bytes, permissions, made)
      if (!moveIntoPlace(copy, backup)) return false
      made.push(backup)
      await syncFolder(folder.entry('.'))
    }
    // File times are too coarse to show every write, so the bytes are compared too.
    if (old && !(await snapshotOf(file))?.bytes.equals(old.bytes)) return false
    // No system call means "rename only if unchanged". With no await between check and rename, the gap is
    // small.
    if (!isSameVersion(old?.stats, statsOf(file)) || !moveIntoPlace(draft, file)) return false
    made.length = 0
  } finally {
    for (const { at } of made) await rm(at, { force: true })
  }
  await syncFolder(folder.entry('.'))
  return true
}

/**
 * How the names of this file's drafts begin. It is a hash, since the file's own name may be too long to add
 * to.
 */
function draftPrefix({ path }: Place): string {
  return `.kith-${createHash('sha256').update(basename(path)).digest('hex').slice(0, 8)}`
}

function newDraft(folder: Folder, file: Place): Place {
  return { at: folder.entry(`${draftPrefix(file)}${randomBytes(4).toString('hex')}.tmp`), path: file.path }
}

/**
 * Deletes drafts that a killed process left. Errors are ignored, so that they cannot delay a key's removal.
 */
async function clearDrafts(folder: Folder, file: Place): Promise<void> {
  const prefix = draftPrefix(file)
  const names = await readdir(folder.entry('.')).catch(() => [])
  for (const name of names.filter((one) => one.startsWith(prefix) && one.endsWith('.tmp')))
    await rm(folder.entry(name)).catch(() => undefined)
}

/** Renames a draft to its final name. False if another process has deleted the draft, in `clearDrafts`. */
function moveIntoPlace(draft: Place, file: Place): boolean {
  try {
    renameSync(draft.at, file.at)
    return true
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return false
    throw error
  }
}

function isSameVersion(a: BigIntStats | undefined, b: BigIntStats | undefined): boolean {
  const fields = ['dev', 'ino', 'size', 'mtimeNs', 'ctimeNs', 'mode', 'uid', 'gid'] as const
  return fields.every((field) => a?.[field] === b?.[field])
}

function permissionsOf({ mode, uid, gid }: BigIntStats): Permissions {
  return { mode: Number(mode) & 0o7777, owner: { uid: Number(uid), gid: Number(gid) } }
}

/** When Kith runs as root, a new file goes to the owner of its folder. */
async function permissionsForNewFile(folder: Folder): Promise<Permissions> {
  if (process.geteuid?.() !== 0) return { mode: NEW_FILE_MODE }
  const { uid, gid } = await stat(folder.entry('.'))
  return { mode: NEW_FILE_MODE, owner: { uid, gid } }
}

/** Whether the backup exists already with these bytes. Throws if it exists with others. */
async function hasBackup(backup: Place, bytes: Buffer): Promise<boolean> {
  const existing = await snapshotOf(backup)
  if (existing === undefined) return false
  if (existing.bytes.equals(bytes)) return true
  throw new KithError('ALREADY_EXISTS', {
    message: `the backup ${quote(backup.path)} already exists, with other content`,
    hint: 'move it away, then try again',
  })
}

/**
 * Writes a new file to disk. It is added to `made` as soon as it exists, so the caller can delete half of
 * one.
 */
async function create(
  file: Place,
  bytes: Buffer,
  { mode, owner, like }: Permissions,
  made: Place[],
): Promise<void> {
  const handle = await open(file.at, 'wx', 0o600)
  made.push(file)
  try {
    if (owner) await giveTo(handle, owner.uid, owner.gid, file.path)
    if (like) await keepAttributes(like, handle)
    // The content goes in last, so that it never depends on what this system's cp does.
    await handle.truncate()
    await handle.writeFile(bytes)
    await handle.chmod(mode)
    await handle.sync()
  } finally {
    await handle.close()
  }
}

async function keepAttributes(like: Place, handle: FileHandle): Promise<void> {
  // If the old file is gone or no longer a plain file, `replace` notices and drops the draft.
  const source = await open(like.at, READ_FLAGS).catch(() => undefined)
  try {
    const stats = source && fstatSync(source.fd)
    if (source && stats?.isFile() && stats.nlink === 1) await copyAttributes(source.fd, handle.fd)
  } finally {
    await source?.close()
  }
}

async function giveTo(handle: FileHandle, uid: number, gid: number, path: string): Promise<void> {
  const now = fstatSync(handle.fd)
  if (now.uid === uid && now.gid === gid) return
  try {
    await handle.chown(uid, gid)
  } catch (error) {
    if (codeOf(error) !== 'EPERM' && codeOf(error) !== 'EINVAL') throw error
    throw new KithError('IO_FAILED', {
      message: `cannot write ${quote(path)} and keep its owner (user ${uid}, group ${gid})`,
      hint: "run Kith as that owner or as root, or give the file to Kith's user and group with chown",
      cause: error,
    })
  }
}

const SYSTEM_FAULTS: Partial<Record<string, readonly [cause: string, hint: string]>> = {
  ENOSPC: ['the disk is full', 'free some space on it'],
  EDQUOT: ['the disk quota is used up', 'free some space, or raise the quota'],
  EFBIG: ['it would pass the limit on file size', 'raise the limit that "ulimit -f" shows'],
  EROFS: ['the file system is read-only', 'mount it for writing; under systemd, see ReadWritePaths'],
  EACCES: ['permission was denied', "let Kith's user read the file, and enter and write to its folder"],
  EPERM: ['the system does not permit it', 'check its owner, and look for an immutable flag with lsattr'],
  EBUSY: ['it is a mount point, which cannot be replaced', 'mount its folder instead of the file'],
  ELOOP: ['a symbolic link appeared in its path', 'find out who made the link, and remove it'],
  ENOTDIR: ['one of its folders was replaced meanwhile', 'find out who changed it, then try again'],
}

function systemFault(verb: string, path: string, error: Error): KithError {
  const [cause, hint] = SYSTEM_FAULTS[codeOf(error) ?? ''] ?? [
    printable(messageOf(error).replace(/, \w+ '.*/s, '')),
    'check the path, its permissions and its disk',
  ]
  return new KithError('IO_FAILED', {
    message: `cannot ${verb} ${quote(path)}: ${cause}`,
    hint,
    cause: error,
  })
}
