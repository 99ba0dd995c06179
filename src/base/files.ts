// Writing files so that a crash leaves no half of one, and reading them up to a limit.
import { randomBytes } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { link, open, readdir, rename, rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { codeOf, KithError, messageOf } from './errors.js'
import { formatBytes, quote } from './text.js'

/** Flushes a folder to disk, so that a file just created or renamed in it survives a crash. */
export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r')
  try {
    await folder.sync()
  } finally {
    await folder.close()
  }
}

/** A name for a "draft": a temporary file beside `path`, which takes its place once it is fully written. */
export const draftOf = (path: string): string => `${path}.${randomBytes(6).toString('hex')}.tmp`

/** What `draftOf` adds to a name. */
export const DRAFT_ENDING = /\.[0-9a-f]{12}\.tmp$/

/** Deletes the drafts that killed processes left in a folder. `isMine` picks them by the real file's name. */
export async function removeDrafts(
  folder: string,
  isMine: (name: string) => boolean = () => true,
): Promise<void> {
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    const name = entry.name.replace(DRAFT_ENDING, '')
    if (entry.isFile() && name !== '' && name !== entry.name && isMine(name))
      await rm(join(folder, entry.name), { force: true })
  }
}

export interface WriteOptions {
  mode?: number
  /** Fail with EEXIST if the file is there. */
  keepExisting?: boolean
}

/**
 * Writes a file so that after a crash it is either as it was or complete. It is on disk when this resolves.
 */
export async function writeAtomically(
  path: string,
  data: Uint8Array | string,
  { mode = 0o600, keepExisting = false }: WriteOptions = {},
): Promise<void> {
  const temporary = draftOf(path)
  try {
    const file = await open(temporary, 'wx', mode)
    try {
      await file.writeFile(data)
      await file.sync()
    } finally {
      await file.close()
    }
    await (keepExisting ? link : rename)(temporary, path)
  } finally {
    await rm(temporary, { force: true })
  }
  await syncFolder(dirname(path))
}

/** Reads a stream to its end, refusing as soon as it passes the limit. The pieces read are wiped. */
export async function readBounded(
  source: AsyncIterable<Uint8Array>,
  maxBytes: number,
  label: string,
): Promise<Buffer> {
  const pieces: Uint8Array[] = []
  let size = 0
  try {
    for await (const piece of source) {
      pieces.push(piece)
      size += piece.length
      if (size > maxBytes) throw tooLarge(label, maxBytes)
    }
    // Not Buffer.concat, whose small results share a pool that nobody wipes.
    // Nor Buffer.alloc, whose small results start in the JavaScript heap and leave a copy when they move.
    const whole = Buffer.from(new ArrayBuffer(size))
    pieces.reduce((offset, piece) => (whole.set(piece, offset), offset + piece.length), 0)
    return whole
  } finally {
    for (const piece of pieces) piece.fill(0)
  }
}

export async function readFileBounded(path: string, maxBytes: number): Promise<Buffer> {
  try {
    return await readBounded(createReadStream(path), maxBytes, quote(path))
  } catch (error) {
    throw unreadable(path, error)
  }
}

export function tooLarge(label: string, maxBytes: number): KithError {
  return new KithError('TOO_LARGE', {
    message: `${label} is larger than the limit of ${formatBytes(maxBytes)}`,
    hint: 'check that it is the right file, or split it into parts',
  })
}

const FILE_FAULTS: Partial<Record<string, string>> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission was denied',
}

/** The error to show when reading `path` has failed. */
export function unreadable(path: string, error: unknown): KithError {
  if (error instanceof KithError) return error
  return new KithError('BAD_FILE', {
    message: `cannot read ${quote(path)}: ${FILE_FAULTS[codeOf(error) ?? ''] ?? messageOf(error)}`,
    hint: 'check the path and its permissions',
    cause: error,
  })
}
