// The `kith box` commands. The box is a file system in the daemon's guarded memory, emptied when it stops.
import * as z from 'zod'
import { codeOf, KithError, type ErrorCode } from '../../base/errors.js'
import { formatBytes, quote } from '../../base/text.js'
import type { Box } from '../../box/box.js'
import { noDaemonForBox, systemError } from '../../box/errors.js'
import { lentPieces } from '../../box/files.js'
import { using, type FileHandle } from '../../box/handle.js'
import { childOf, path as paths, PREFIX, requireVirtual } from '../../box/paths.js'
import { flag, text } from '../../kernel/operations/fields.js'
import { operationsOn, type Stream } from '../../kernel/operations/operation.js'

export interface BoxDeps {
  /** Undefined while the node is offline. */
  readonly online: object | undefined
  box(): Box
}

const operation = operationsOn<BoxDeps>()

const LOOK = 'see what is there with "kith box ls"'
/** What to tell the user for each error code of the box's file system. */
const EXPLANATIONS: Partial<Record<string, [ErrorCode, fault: string, hint: string]>> = {
  ENOENT: ['NOT_FOUND', 'is not in the box', `${LOOK}; the box is emptied when the daemon stops`],
  EISDIR: ['BAD_PATH', 'is a folder', `name a file; ${LOOK}`],
  ERR_FS_EISDIR: ['BAD_PATH', 'is a folder', 'add --recursive to remove it with all that it holds'],
  ENOTDIR: ['BAD_PATH', 'has a file where a folder should be', LOOK],
  EEXIST: ['BAD_PATH', 'has a file where a folder should be', LOOK],
  ENAMETOOLONG: ['BAD_PATH', 'is too long', 'use a shorter name'],
  EBUSY: ['BAD_PATH', 'does not end in a name', `name a file or folder; ${LOOK}`],
  EINVAL: ['BAD_PATH', 'does not end in a name', `name a file or folder; ${LOOK}`],
  ENOTEMPTY: ['BAD_PATH', 'does not end in a name', `name a file or folder; ${LOOK}`],
}

/**
 * Runs `work` on the daemon's box. It refuses a path outside the box, and turns failures into `KithError`s.
 */
async function inBox<T>(
  deps: BoxDeps,
  given: string,
  work: (box: Box, path: string) => Promise<T>,
): Promise<T> {
  const path = requireVirtual(given)
  if (!deps.online) throw noDaemonForBox()
  const box = deps.box()
  try {
    return await work(box, path)
  } catch (cause) {
    if (codeOf(cause) === 'ENOSPC') {
      throw new KithError('BOX_FULL', {
        message: `the box has no room for ${quote(path)}: it holds ${formatBytes(box.usage().quotaBytes)} in all`,
        hint: 'remove files with "kith box rm"; a file that is being replaced counts until the new one is whole',
      })
    }
    const [code, fault, hint] = EXPLANATIONS[codeOf(cause) ?? ''] ?? []
    throw code && fault && hint
      ? new KithError(code, { message: `${quote(path)} ${fault}`, hint, cause })
      : cause
  }
}

/**
 * Stores an upload. It is written under a temporary name and renamed once whole, so a failure leaves the old
 * file.
 */
async function put({ vfs }: Box, path: string, upload: Stream): Promise<{ path: string; size: number }> {
  const existing = await vfs.stat(path).catch((error: unknown) => {
    if (codeOf(error) !== 'ENOENT') throw error
  })
  if (existing?.isDirectory() || /\/\.{0,2}$/.test(path)) throw systemError('EISDIR')
  return using(vfs.tempFile(PREFIX, '.put-'), async (file) => {
    try {
      await file.writeFile(upload)
      await vfs.mkdir(paths.dirname(path), { recursive: true })
      await vfs.rename(file.path, path)
      return { path, size: (await file.stat()).size }
    } catch (error) {
      await vfs.rm(file.path, { force: true })
      throw error
    }
  })
}

async function* contentsOf(file: FileHandle): AsyncGenerator<Buffer> {
  try {
    yield* lentPieces(file)
  } finally {
    await file.close()
  }
}

async function cat({ vfs }: Box, path: string): Promise<Stream> {
  if ((await vfs.stat(path)).isDirectory()) throw systemError('EISDIR')
  return contentsOf(await vfs.open(path))
}

export interface BoxEntry {
  path: string
  type: 'file' | 'folder'
  size: number
  modifiedAt: string
}

async function list({ vfs }: Box, path: string, recursive = false): Promise<BoxEntry[]> {
  const isFolder = (await vfs.stat(path)).isDirectory()
  const found = isFolder
    ? (await vfs.readdir(path, { recursive })).sort().map((name) => childOf(path, name))
    : [path]
  const entries: BoxEntry[] = []
  for (const each of found) {
    const stats = await vfs.lstat(each)
    const type = stats.isDirectory() ? 'folder' : 'file'
    entries.push({ path: each, type, size: stats.size, modifiedAt: stats.mtime.toISOString() })
  }
  return entries
}

export const BOX_OPERATIONS = {
  'box-put': operation({
    needs: 'running',
    permission: 'change',
    input: { path: text, content: z.custom<Stream>() },
    run: (deps, input) => inBox(deps, input.path, (box, path) => put(box, path, input.content)),
    request: { path: text },
    uploads: true,
    serve: (_deps, { path }, { run, upload }) => run({ path, content: upload }),
  }),
  'box-cat': operation({
    needs: 'running',
    permission: 'read-private',
    input: { path: text },
    streams: 'application/octet-stream',
    lends: true,
    run: (deps, input) => inBox(deps, input.path, cat),
  }),
  'box-ls': operation({
    needs: 'running',
    permission: 'read-private',
    input: { path: text, recursive: flag },
    run: (deps, input) => inBox(deps, input.path, (box, path) => list(box, path, input.recursive)),
  }),
  'box-rm': operation({
    needs: 'running',
    permission: 'change',
    input: { path: text, recursive: flag },
    run: (deps, input) =>
      inBox(deps, input.path, async ({ vfs }, path) => {
        await vfs.rm(path, { recursive: input.recursive ?? false })
        return { path }
      }),
  }),
}
