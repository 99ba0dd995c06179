import { equalBytes, toHex } from '../base/bytes.js'
import { codeOf, KithError } from '../base/errors.js'
import { writeAtomically } from '../base/files.js'
import { quote } from '../base/text.js'
import { PUBLIC_KEY_BYTES, SEED_BYTES, sha256, SigningKey } from '../crypto/signature.js'
import { withScratchAsync } from '../guard/buffer.js'

// magic ‖ version ‖ public key ‖ team ‖ charter ‖ checksum of those ‖ seed. The magic begins as a key
// file's does, so that it is refused as a private key wherever a public one is asked for.
const MAGIC = Buffer.from('kith-key spare\0')
const VERSION = 1
const KEY_AT = MAGIC.length + 1
const TEAM_AT = KEY_AT + PUBLIC_KEY_BYTES
const CHARTER_AT = TEAM_AT + 16
const SUM_AT = CHARTER_AT + 32
const SEED_AT = SUM_AT + 8
const FILE_BYTES = SEED_AT + SEED_BYTES

/** An admin's recovery key, which is kept offline, with what it takes to find the team again. */
export interface Spare {
  readonly key: SigningKey
  readonly team: string
  /** A charter of the team from when the spare was made. */
  readonly charter: string
}

const sumOf = (file: Uint8Array): Uint8Array => sha256(file.subarray(0, SUM_AT)).subarray(0, SEED_AT - SUM_AT)

export async function writeSpare(path: string, { key, team, charter }: Spare): Promise<void> {
  try {
    await withScratchAsync(FILE_BYTES, (file) => {
      file.set([...MAGIC, VERSION, ...key.publicKey, ...Buffer.from(team + charter, 'hex')])
      file.set(sumOf(file), SUM_AT)
      key.lendSeed((seed) => file.set(seed, SEED_AT))
      return writeAtomically(path, file, { keepExisting: true })
    })
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error
    throw new KithError('ALREADY_EXISTS', {
      message: `${quote(path)} exists already`,
      hint: 'choose another file',
    })
  }
}

/** The caller wipes the key. */
export function readSpare(file: Uint8Array): Spare {
  const isSpare = equalBytes(file.subarray(0, MAGIC.length), MAGIC)
  if (isSpare && (file[MAGIC.length] ?? 0) > VERSION) {
    throw new KithError('NEWER_FORMAT', {
      message: 'the spare was made by a later release of Kith',
      hint: 'upgrade Kith here',
    })
  }
  if (isSpare && file.length === FILE_BYTES && equalBytes(sumOf(file), file.subarray(SUM_AT, SEED_AT))) {
    const key = new SigningKey(file.subarray(SEED_AT))
    if (equalBytes(key.publicKey, file.subarray(KEY_AT, TEAM_AT))) {
      return {
        key,
        team: toHex(file.subarray(TEAM_AT, CHARTER_AT)),
        charter: toHex(file.subarray(CHARTER_AT, SUM_AT)),
      }
    }
    key.wipe()
  }
  throw new KithError('BAD_FILE', {
    message: `the recovery file is ${isSpare ? 'damaged' : "not a seat's spare"}`,
    hint: 'give the file that "kith team create" or "kith team spare" wrote, copied as binary',
  })
}
