import { open } from 'node:fs/promises'
import { equalBytes } from '../base/bytes.js'
import { KithError } from '../base/errors.js'
import { writeAtomically } from '../base/files.js'
import { quote } from '../base/text.js'
import { decryptInto, encrypt, OVERHEAD_BYTES } from '../crypto/aead.js'
import {
  isAffordable,
  PassphraseKey,
  SALT_BYTES,
  type Passphrase,
  type Stretching,
} from '../crypto/passphrase.js'
import { PUBLIC_KEY_BYTES, SEED_BYTES, SigningKey } from '../crypto/signature.js'
import { withScratch, withScratchAsync } from '../guard/buffer.js'

// The file that an identity's or a node's key is kept in:
// magic ‖ version ‖ protection ‖ public key, then the seed, or
// passes ‖ memory ‖ salt ‖ the seed encrypted with all that comes before it as associated data.
const MAGIC = Buffer.from('kith-key')
const VERSION = 1
const [CLEAR, ARGON2ID] = [0, 1]
const KEY_AT = MAGIC.length + 2
const BODY_AT = KEY_AT + PUBLIC_KEY_BYTES
const SALT_AT = BODY_AT + 8
const SEALED_AT = SALT_AT + SALT_BYTES
const CLEAR_BYTES = BODY_AT + SEED_BYTES
const PROTECTED_BYTES = SEALED_AT + SEED_BYTES + OVERHEAD_BYTES

export interface KeyFileInfo {
  readonly publicKey: Uint8Array
  /** Absent if the file has no passphrase. */
  readonly stretching: Stretching | undefined
}

export interface OpenKey {
  readonly key: SigningKey
  /** The key that encrypts the file. It is kept so that a rotation can store the new key under the same passphrase. */
  readonly wrapping: PassphraseKey | undefined
}

export function writeKeyFile(path: string, { key, wrapping }: OpenKey, keepExisting: boolean): Promise<void> {
  return withScratchAsync(wrapping ? PROTECTED_BYTES : CLEAR_BYTES, (file) => {
    file.set([...MAGIC, VERSION, wrapping ? ARGON2ID : CLEAR, ...key.publicKey])
    key.lendSeed((seed) => {
      if (!wrapping) return file.set(seed, BODY_AT)
      file.writeUInt32BE(wrapping.stretching.passes, BODY_AT)
      file.writeUInt32BE(wrapping.stretching.memoryKiB, BODY_AT + 4)
      file.set(wrapping.stretching.salt, SALT_AT)
      wrapping.secret.lend((secret) =>
        file.set(encrypt(secret, seed, file.subarray(0, SEALED_AT)), SEALED_AT),
      )
    })
    return writeAtomically(path, file, { keepExisting })
  })
}

export function describeKeyFile(path: string): Promise<KeyFileInfo> {
  return withFile(path, (_file, info) => Promise.resolve(info))
}

export function openKeyFile(path: string, passphrase?: Passphrase): Promise<OpenKey> {
  return withFile(path, async (file, { publicKey, stretching }) => {
    if (!stretching) return { key: keyFrom(file.subarray(BODY_AT), publicKey, path), wrapping: undefined }
    if (passphrase === undefined || passphrase === '') {
      throw new KithError('PASSPHRASE_NEEDED', {
        message: 'the identity key has a passphrase, and none was given',
        hint: 'give it with --passphrase-file FILE',
      })
    }
    const [header, sealed] = [file.subarray(0, SEALED_AT), file.subarray(SEALED_AT)]
    const decrypt = (seed: Buffer, { secret }: PassphraseKey): boolean =>
      secret.lend((bytes) => decryptInto(seed, bytes, sealed, header))
    const wrapping = await PassphraseKey.find(passphrase, stretching, (key) =>
      withScratch(SEED_BYTES, (seed) => decrypt(seed, key)),
    )
    if (!wrapping) {
      throw new KithError('WRONG_PASSPHRASE', {
        message: 'wrong passphrase',
        hint: 'try again; if it is lost, publish your revocation certificate with "kith revoke --certificate FILE" and start a new home',
      })
    }
    try {
      return withScratch(SEED_BYTES, (seed) => {
        if (!decrypt(seed, wrapping)) throw damaged(path)
        return { key: keyFrom(seed, publicKey, path), wrapping }
      })
    } catch (error) {
      wrapping.wipe()
      throw error
    }
  })
}

export function wipeKey({ key, wrapping }: OpenKey): void {
  key.wipe()
  wrapping?.wipe()
}

/** Reads straight into guarded memory, since a file without a passphrase holds the bare seed. */
function withFile<T>(path: string, use: (file: Buffer, info: KeyFileInfo) => Promise<T>): Promise<T> {
  return withScratchAsync(PROTECTED_BYTES + 1, async (space) => {
    const handle = await open(path)
    const { bytesRead } = await handle.read(space, 0, space.length, 0).finally(() => handle.close())
    const file = space.subarray(0, bytesRead)
    return use(file, readHeader(file, path))
  })
}

export function readHeader(file: Buffer, path: string): KeyFileInfo {
  if (file.length < BODY_AT || !equalBytes(file.subarray(0, MAGIC.length), MAGIC)) throw damaged(path)
  if (file[MAGIC.length] !== VERSION) {
    throw new KithError('NEWER_FORMAT', {
      message: `${quote(path)} has key format ${file.readUInt8(MAGIC.length)}, and this release reads format ${VERSION}`,
      hint: 'upgrade Kith; nothing has been changed',
    })
  }
  const publicKey = Uint8Array.from(file.subarray(KEY_AT, BODY_AT))
  const protection = file[MAGIC.length + 1]
  if (protection === CLEAR && file.length === CLEAR_BYTES) return { publicKey, stretching: undefined }
  if (protection !== ARGON2ID || file.length !== PROTECTED_BYTES) throw damaged(path)
  const [passes, memoryKiB] = [file.readUInt32BE(BODY_AT), file.readUInt32BE(BODY_AT + 4)]
  if (!isAffordable(passes, memoryKiB)) throw damaged(path)
  return {
    publicKey,
    stretching: { passes, memoryKiB, salt: Uint8Array.from(file.subarray(SALT_AT, SEALED_AT)) },
  }
}

function keyFrom(seed: Uint8Array, publicKey: Uint8Array, path: string): SigningKey {
  const key = new SigningKey(seed)
  if (equalBytes(key.publicKey, publicKey)) return key
  key.wipe()
  throw damaged(path)
}

function damaged(path: string): KithError {
  return new KithError('DAMAGED', {
    message: `${quote(path)} is damaged, or is not a Kith key file`,
    hint: 'put back a copy of it from a backup',
  })
}
