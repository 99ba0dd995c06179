import { open, type FileHandle } from 'node:fs/promises'
import { resolve } from 'node:path'
import { equalBytes } from '../base/bytes.js'
import { KithError } from '../base/errors.js'
import { unreadable } from '../base/files.js'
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
import { BACKUP_MAGIC as MAGIC, saveBackup, type Put } from './backup-draft.js'

// magic ‖ version ‖ passes ‖ memory ‖ salt ‖ an empty message sealed over those ‖ checksum, then chunks.
// The empty message tests the passphrase, and the checksum tells a damaged header from a wrong passphrase.
// Each chunk is encrypted with the header as associated data, so a header that was changed opens none.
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

type Fill = (writer: ChunkWriter) => Promise<void>

/** Writes what `fill` gives, all or nothing. Resolves with the size of the file. */
export function writeBackupFile(path: string, passphrase: Passphrase, fill: Fill): Promise<number> {
  return saveBackup(path, async (put) => sealBackup(await PassphraseKey.choose(passphrase), fill, put))
}

/** Encrypts what `fill` gives, and then wipes the key. Resolves with the number of bytes that were put. */
export async function sealBackup(key: PassphraseKey, fill: Fill, put: Put): Promise<number> {
  let size = 0
  const emit: Put = (bytes) => {
    size += bytes.length
    return put(bytes)
  }
  try {
    const header = headerFor(key)
    await emit(header)
    await withScratchAsync(CHUNK_BYTES, async (space) => {
      const writer = new ChunkWriter({ secret: key.secret, context: header }, space, emit)
      await fill(writer)
      await writer.end()
    })
    return size
  } finally {
    key.wipe()
  }
}

/** A backup by its path. A caller that is about to lose the right to open it gives it already open. */
export interface BackupSource {
  readonly path: string
  readonly handle?: FileHandle | undefined
}

/** Only when this resolves is the file known to be whole, so `take` must not let anything take effect. */
export async function readBackupFile<T>(
  { path, handle }: BackupSource,
  passphrase: Passphrase,
  take: (reader: ChunkReader) => Promise<T>,
  onWarning?: (warning: string) => void,
): Promise<T> {
  const refuse = (error: unknown): never => {
    throw unreadable(path, error)
  }
  const file = handle ?? (await open(path).catch(refuse))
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
