import { lstat, open, rename, rm, type FileHandle } from 'node:fs/promises'
import { basename, dirname, resolve } from 'node:path'
import { equalBytes } from '../base/bytes.js'
import { codeOf, KithError } from '../base/errors.js'
import { draftOf, removeDrafts, syncFolder, unreadable } from '../base/files.js'
import { quote } from '../base/text.js'
import { decryptInto, encrypt, OVERHEAD_BYTES } from '../crypto/aead.js'
import { CHUNK_BYTES, ChunkReader, ChunkWriter } from '../crypto/chunks.js'
import {
  isAffordable,
  PassphraseKey,
  SALT_BYTES,
  type Passphrase,
  type Stretching,
} from '../crypto/passphrase.js'
import { sha256 } from '../crypto/signature.js'
import { reportWeakPassphrase, weakPassphraseWarning } from '../crypto/weak-passphrase.js'
import { withScratchAsync } from '../guard/buffer.js'

// magic ‖ version ‖ passes ‖ memory ‖ salt ‖ an empty message sealed over those ‖ checksum, then chunks.
// The empty message tests the passphrase, and the checksum tells a damaged header from a wrong passphrase.
// Each chunk is encrypted with the header as associated data, so a header that was changed opens none.
const MAGIC = Buffer.from('kith-backup\0')
const VERSION = 1
const PASSES_AT = MAGIC.length + 1
const SALT_AT = PASSES_AT + 8
const PROOF_AT = SALT_AT + SALT_BYTES
const SUM_AT = PROOF_AT + OVERHEAD_BYTES
const HEADER_BYTES = SUM_AT + 8
const NOTHING = new Uint8Array(0)

const REPLACE_BACKUP =
  'to change the passphrase, make a new backup with "kith backup FILE" or node.backup(file, passphrase), then destroy every copy of the old one'

const sumOf = (header: Buffer): Uint8Array =>
  sha256(header.subarray(0, SUM_AT)).subarray(0, HEADER_BYTES - SUM_AT)

/** Writes what `fill` gives, all or nothing. Resolves with the size of the file. */
export async function writeBackupFile(
  path: string,
  passphrase: Passphrase,
  fill: (writer: ChunkWriter) => Promise<void>,
): Promise<number> {
  await requireReplaceable(path)
  // A folder may let a backup be written without letting it be listed.
  await removeDrafts(dirname(path), (name) => name === basename(path)).catch(() => undefined)
  const key = await PassphraseKey.choose(passphrase)
  const temporary = draftOf(path)
  try {
    const file = await open(temporary, 'wx', 0o600)
    try {
      const header = headerFor(key)
      await file.writeFile(header)
      await withScratchAsync(CHUNK_BYTES, async (space) => {
        const stream = { secret: key.secret, context: header }
        const writer = new ChunkWriter(stream, space, (sealed) => file.writeFile(sealed))
        await fill(writer)
        await writer.end()
      })
      await file.sync()
    } finally {
      await file.close()
    }
    // Not link(), which would close the gap after this check: a USB stick may have no hard links.
    await requireReplaceable(path)
    await rename(temporary, path)
  } finally {
    key.wipe()
    await rm(temporary, { force: true })
  }
  await syncFolder(dirname(path))
  return (await lstat(path)).size
}

/** Only when this resolves is the file known to be whole, so `take` must not let anything take effect. */
export async function readBackupFile<T>(
  path: string,
  passphrase: Passphrase,
  take: (reader: ChunkReader) => Promise<T>,
  onWarning?: (warning: string) => void,
): Promise<T> {
  const refuse = (error: unknown): never => {
    throw unreadable(path, error)
  }
  const file = await open(path).catch(refuse)
  const next = (length: number): Promise<Buffer> => readUpTo(file, length).catch(refuse)
  let key: PassphraseKey | undefined
  try {
    const header = await next(HEADER_BYTES)
    const [proof, proven] = [header.subarray(PROOF_AT, SUM_AT), header.subarray(0, PROOF_AT)]
    key = await PassphraseKey.find(passphrase, stretchingIn(header, path), ({ secret }) =>
      secret.lend((bytes) => decryptInto(NOTHING, bytes, proof, proven)),
    )
    if (!key) {
      throw new KithError('WRONG_PASSPHRASE', {
        message: `wrong passphrase for the backup ${quote(path)}`,
        hint: "give the one that was chosen when the backup was made, which need not be the identity's",
      })
    }
    if (key.isWeak) {
      const warning = weakPassphraseWarning(`the backup ${quote(path)}`, REPLACE_BACKUP)
      reportWeakPassphrase(resolve(path), warning)
      onWarning?.(warning)
    }
    const { secret } = key
    return await withScratchAsync(CHUNK_BYTES, async (space) => {
      const reader = new ChunkReader({ secret, context: header }, space, next, (kind) => broken(path, kind))
      const result = await take(reader)
      await reader.end()
      return result
    })
  } finally {
    key?.wipe()
    await file.close()
  }
}

/** Whether a file begins with these bytes. No more of it is read, since the rest may be a key. */
export async function beginsWith(path: string, magic: Uint8Array): Promise<boolean> {
  const file = await open(path)
  return equalBytes(await readUpTo(file, magic.length).finally(() => file.close()), magic)
}

async function requireReplaceable(path: string): Promise<void> {
  try {
    if ((await lstat(path)).isFile() && (await beginsWith(path, MAGIC))) return
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return
    throw error
  }
  throw new KithError('ALREADY_EXISTS', {
    message: `${quote(path)} exists, and is not an earlier backup`,
    hint: 'choose another file',
  })
}

function headerFor({ stretching, secret }: PassphraseKey): Buffer {
  const header = Buffer.alloc(HEADER_BYTES)
  header.set([...MAGIC, VERSION])
  header.writeUInt32BE(stretching.passes, PASSES_AT)
  header.writeUInt32BE(stretching.memoryKiB, PASSES_AT + 4)
  header.set(stretching.salt, SALT_AT)
  secret.lend((bytes) => header.set(encrypt(bytes, NOTHING, header.subarray(0, PROOF_AT)), PROOF_AT))
  header.set(sumOf(header), SUM_AT)
  return header
}

export function stretchingIn(header: Buffer, path: string): Stretching {
  if (!equalBytes(header.subarray(0, MAGIC.length), MAGIC)) {
    throw new KithError('BAD_FILE', {
      message: `${quote(path)} is not a Kith backup`,
      hint: 'give a file that "kith backup" wrote, copied as binary',
    })
  }
  const version = header[MAGIC.length] ?? 0
  if (version > VERSION) {
    throw new KithError('NEWER_FORMAT', {
      message: `${quote(path)} has backup format ${version}, and this release reads format ${VERSION}`,
      hint: 'upgrade Kith; nothing has been changed',
    })
  }
  if (header.length < HEADER_BYTES) throw broken(path, 'cut')
  const [passes, memoryKiB] = [header.readUInt32BE(PASSES_AT), header.readUInt32BE(PASSES_AT + 4)]
  if (!isAffordable(passes, memoryKiB) || !equalBytes(sumOf(header), header.subarray(SUM_AT)))
    throw broken(path, 'altered')
  return { passes, memoryKiB, salt: header.subarray(SALT_AT, PROOF_AT) }
}

async function readUpTo(file: FileHandle, length: number): Promise<Buffer> {
  const bytes = Buffer.alloc(length)
  for (let at = 0; at < length;) {
    const { bytesRead } = await file.read(bytes, at, length - at, null)
    if (bytesRead === 0) return bytes.subarray(0, at)
    at += bytesRead
  }
  return bytes
}

function broken(path: string, kind: 'cut' | 'altered'): KithError {
  return new KithError('BAD_FILE', {
    message: `the backup ${quote(path)} ${kind === 'cut' ? 'is cut short' : 'has been altered or damaged'}`,
    hint: `${kind === 'cut' ? 'copy the whole of it again' : 'use another copy'}; nothing has been changed`,
  })
}
