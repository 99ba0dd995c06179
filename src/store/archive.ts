// The contents of a backup: the time it was made, then entries of `kind ‖ name length ‖ size ‖ name ‖ bytes`.
import { mkdir, open, type FileHandle } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { codeOf, KithError } from '../base/errors.js'
import { syncFolder, tooLarge } from '../base/files.js'
import { LIMITS } from '../base/limits.js'
import { quote } from '../base/text.js'
import { CHUNK_BYTES, type ChunkReader, type ChunkWriter } from '../crypto/chunks.js'
import { withScratchAsync } from '../guard/buffer.js'
import type { RawRecord, Store } from './store.js'

export const ENTRY = { end: 0, file: 1, record: 2 } as const
const HEAD_BYTES = 7
/** Records are gathered up to this size for one write to the store. */
const BATCH_BYTES = 4 * 2 ** 20

/** Not saved as files: the store goes in as records, the socket is of no use later, and a restored node gets a new key. */
export const NOT_ARCHIVED: readonly string[] = ['store', 'run', 'node.key']

export interface Contents {
  readonly createdMs: number
  readonly files: number
  readonly records: number
}

/** Whether a path stays inside the home and out of `NOT_ARCHIVED`, even on a file system that ignores case. */
export function isSafeName(name: string): boolean {
  const segments = name.split('/')
  return (
    !/[\p{Cc}\\\uFFFD]/u.test(name) &&
    segments.every((segment) => !['', '.', '..'].includes(segment)) &&
    !NOT_ARCHIVED.includes(segments[0]?.toLowerCase() ?? '')
  )
}

export function entryHead(kind: number, name: Uint8Array, size: number): Buffer {
  const head = Buffer.alloc(HEAD_BYTES, kind)
  head.writeUInt16BE(name.length, 1)
  head.writeUInt32BE(size, 3)
  return Buffer.concat([head, name])
}

/** `names` are relative to `folder`. A file that has gone since it was listed is left out. */
export async function pack(
  writer: ChunkWriter,
  { store, folder, names, nowMs }: { store: Store; folder: string; names: readonly string[]; nowMs: number },
): Promise<Contents> {
  const time = Buffer.alloc(8)
  time.writeBigUInt64BE(BigInt(Math.floor(nowMs)))
  await writer.write(time)
  let [files, records] = [0, 0]
  for await (const [key, value] of store.snapshot()) {
    await writer.write(entryHead(ENTRY.record, key, value.length))
    await writer.write(value)
    records++
  }
  for (const name of names) {
    const file = await open(join(folder, name)).catch((error: unknown) => {
      if (codeOf(error) !== 'ENOENT') throw error
    })
    if (!file) continue
    await packFile(writer, name, file).finally(() => file.close())
    files++
  }
  await writer.write(entryHead(ENTRY.end, Buffer.alloc(0), 0))
  return { createdMs: nowMs, files, records }
}

async function packFile(writer: ChunkWriter, name: string, file: FileHandle): Promise<void> {
  const { size } = await file.stat()
  if (size > LIMITS.backupEntryBytes) throw tooLarge(`${quote(name)} in the home`, LIMITS.backupEntryBytes)
  await writer.write(entryHead(ENTRY.file, Buffer.from(name), size))
  // It passes through guarded memory, since a key file without a passphrase is the bare secret.
  await withScratchAsync(CHUNK_BYTES, async (space) => {
    for (let at = 0; at < size;) {
      const { bytesRead } = await file.read(space, 0, Math.min(space.length, size - at), at)
      if (bytesRead === 0) {
        throw new KithError('IO_FAILED', {
          message: `${quote(name)} in the home shrank while it was being read`,
          hint: 'run the command again',
        })
      }
      await writer.write(space.subarray(0, bytesRead))
      at += bytesRead
    }
  })
}

/** Fills a new folder, and the new store in it. Only their owner can read them. */
export async function unpack(reader: ChunkReader, folder: string, store: Store): Promise<Contents> {
  const createdMs = Number((await reader.read(8)).readBigUInt64BE())
  const batch: RawRecord[] = []
  let [files, records, batchBytes] = [0, 0, 0]
  for (;;) {
    const head = await reader.read(HEAD_BYTES)
    const [kind, size] = [head.readUInt8(0), head.readUInt32BE(3)]
    if (kind === ENTRY.end) break
    if (size > LIMITS.backupEntryBytes) throw refused('an entry that is too large')
    const name = await reader.read(head.readUInt16BE(1))
    if (kind === ENTRY.file) {
      if (++files > LIMITS.backupFiles) throw refused('too many files')
      await unpackFile(reader, folder, name.toString(), size)
    } else if (kind === ENTRY.record) {
      batch.push([name, await reader.read(size)])
      records++
      batchBytes += HEAD_BYTES + name.length + size
      if (batchBytes < BATCH_BYTES) continue
      await store.putRaw(batch.splice(0))
      batchBytes = 0
    } else throw refused('an entry of an unknown kind')
  }
  await store.putRaw(batch)
  return { createdMs, files, records }
}

async function unpackFile(reader: ChunkReader, folder: string, name: string, size: number): Promise<void> {
  if (!isSafeName(name)) throw refused(`the unsafe file name ${quote(name)}`)
  const path = join(folder, name)
  const file = await mkdir(dirname(path), { recursive: true, mode: 0o700 })
    .then(() => open(path, 'wx', 0o600))
    .catch((error: unknown) => {
      if (codeOf(error) === 'ENAMETOOLONG') throw refused(`too long a file name, ${quote(name, 60)}`)
      throw ['EEXIST', 'ENOTDIR'].includes(codeOf(error) ?? '') ? refused(`${quote(name)} twice`) : error
    })
  try {
    await reader.pour(size, (piece) => file.writeFile(piece))
    await file.sync()
  } finally {
    await file.close()
  }
  await syncFolder(dirname(path))
}

export function refused(what: string): KithError {
  return new KithError('BAD_FILE', {
    message: `the backup holds ${what}`,
    hint: 'give a file that "kith backup" wrote; nothing has been changed',
  })
}
