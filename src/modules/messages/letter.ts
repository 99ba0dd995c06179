import * as z from 'zod'
import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { formatBytes } from '../../base/text.js'
import { decodeCbor, encodeCbor } from '../../core/cbor.js'
import { keyOf, type KeyId } from '../../core/keys.js'
import { bytesField, identityField } from '../../net/frames.js'

const VERSION = 1
const LETTER = z.tuple([
  z.literal(VERSION),
  identityField,
  z.int().nonnegative(),
  bytesField(),
  z.tuple([z.string().max(LIMITS.fileNameBytes), bytesField()]).nullable(),
])

export interface Attachment {
  name: string
  bytes: Uint8Array
}

/** A message as its reader sees it. It is sealed to the reader's identity from the moment it is sent. */
export interface Letter {
  /** Inside the seal, so that nobody can pass off a sealed letter of someone else's as their own. */
  readonly from: KeyId
  readonly sentAtMs: number
  readonly text: Uint8Array
  readonly file: Attachment | undefined
}

export function writeLetter({ from, sentAtMs, text, file }: Letter): Uint8Array {
  if (text.length === 0 && !file) {
    throw new KithError('BAD_USAGE', {
      message: 'the message is empty',
      hint: 'give some text, or --file FILE',
    })
  }
  const size = text.length + (file?.bytes.length ?? 0)
  if (size > LIMITS.messageBytes || Buffer.byteLength(file?.name ?? '') > LIMITS.fileNameBytes) {
    throw new KithError('TOO_LARGE', {
      message: `a message may hold ${formatBytes(LIMITS.messageBytes)}, and a file's name ${LIMITS.fileNameBytes} bytes`,
      hint: 'for a larger file, encrypt it to "kith export age NAME" and send it another way',
    })
  }
  return encodeCbor([VERSION, keyOf(from).bytes, sentAtMs, text, file ? [file.name, file.bytes] : null])
}

export function readLetter(bytes: Uint8Array): Letter | undefined {
  const fields = LETTER.safeParse(decodeCbor(bytes)).data
  if (!fields) return undefined
  const [, from, sentAtMs, text, file] = fields
  return { from, sentAtMs, text, file: file ? { name: plainFileName(file[0]), bytes: file[1] } : undefined }
}

/** The sender chooses the name, so it must not be a path, a hidden file, an option or a control sequence. */
function plainFileName(name: string): string {
  const last = name.split(/[/\\]/).at(-1) ?? ''
  const plain = last.replace(/[\p{C}\p{Zl}\p{Zp}:*?"<>|]|^[.\s-]/gu, '_') || 'file'
  // File systems count bytes, and one name that is too long would stop every file from being saved.
  return plain.slice(0, new TextEncoder().encodeInto(plain, new Uint8Array(LIMITS.fileNameBytes)).read)
}
