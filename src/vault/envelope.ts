// A store has two sides, each with its own passphrase and entries. A side that nobody uses is random
// bytes, so the owner of one side cannot tell whether the other is in use.
// The file is header ‖ side ‖ side ‖ seal, and a side is key box ‖ entries ‖ history ‖ random filler. The
// history may be absent, and to a release that does not know of it, it is filler too. The seal
// authenticates the whole file, under a key that is in each side's key box.
// docs/formats.md has the layout and the reasons for it.
import { randomFillSync, randomInt } from 'node:crypto'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { formatBytes } from '../base/text.js'
import { decryptInto, encrypt, KEY_BYTES, OVERHEAD_BYTES } from '../crypto/aead.js'
import { isAffordable, SALT_BYTES, type PassphraseKey, type Stretching } from '../crypto/passphrase.js'
import { withScratch } from '../guard/buffer.js'

const SMALLEST_SIDE_BYTES = 4096
const GROWTH = 4

const MAGIC = Buffer.from('kithvault')
const VERSION = 1
const [VERSION_AT, PASSES_AT, MEMORY_AT, SALT_AT] = [9, 10, 11, 15]
const HEADER_BYTES = SALT_AT + SALT_BYTES
/** What a key box has in it: the seal's key, and the length of this side's entries. */
const KEYS_BYTES = KEY_BYTES + 4
const BOX_BYTES = KEYS_BYTES + OVERHEAD_BYTES
const SIDE_OVERHEAD_BYTES = BOX_BYTES + OVERHEAD_BYTES
/** A history is two sealed parts: its length, and then its changes. */
const HISTORY_HEAD_BYTES = 4 + OVERHEAD_BYTES
const HISTORY_OVERHEAD_BYTES = HISTORY_HEAD_BYTES + OVERHEAD_BYTES
const HISTORY_TAG = Buffer.from('history')
const NOTHING = new Uint8Array()

export const MAX_FILE_BYTES = HEADER_BYTES + 2 * LIMITS.vaultContentBytes + OVERHEAD_BYTES

/** A store's file, still encrypted. */
export interface Envelope {
  readonly bytes: Buffer
  readonly stretching: Stretching
  readonly sideBytes: number
  /** What to call it in messages. */
  readonly label: string
}

/** A side while it is open. Both buffers are guarded, and gone when the loan ends. */
export interface OpenSide {
  readonly index: number
  readonly sealKey: Buffer
  readonly content: Buffer
}

function sideBytesFor(contentBytes: number): number {
  let size = SMALLEST_SIDE_BYTES
  while (size < contentBytes + SIDE_OVERHEAD_BYTES) size *= GROWTH
  return size
}

export function requireRoom(contentBytes: number, entries = 0): void {
  if (contentBytes + SIDE_OVERHEAD_BYTES <= LIMITS.vaultContentBytes && entries <= LIMITS.vaultEntries) return
  throw new KithError('VAULT_FULL', {
    message: `a store holds at most ${LIMITS.vaultEntries} entries and ${formatBytes(LIMITS.vaultContentBytes)}`,
    hint: 'remove some entries, or use another store',
  })
}

/**
 * The room for history beside entries of this length. The `latest` change may take whatever the largest side
 * has left. The `earlier` ones make only a small side grow, since a file never shrinks, and a large one cannot
 * be hidden in text. Neither depends on the file's present size, which the other side may have caused.
 */
export function roomForHistory(contentBytes: number): { latest: number; earlier: number } {
  const taken = SIDE_OVERHEAD_BYTES + contentBytes + HISTORY_OVERHEAD_BYTES
  const sideBytes = Math.max(sideBytesFor(contentBytes), LIMITS.vaultHistoryBytes)
  return {
    latest: LIMITS.vaultContentBytes - taken,
    earlier: Math.min(sideBytes - taken, LIMITS.vaultHistoryBytes),
  }
}

export const damaged = (label: string, how: string): KithError =>
  new KithError('DAMAGED', { message: `${label} ${how}`, hint: 'restore it from a copy' })

export const wrongPassphrase = (label: string): KithError =>
  new KithError('WRONG_PASSPHRASE', {
    message: `the passphrase does not open ${label}`,
    hint: "give the store's own passphrase; if it is right, the file is damaged",
  })

export function parseEnvelope(bytes: Buffer, label: string): Envelope {
  if (bytes.length < HEADER_BYTES || !bytes.subarray(0, VERSION_AT).equals(MAGIC))
    throw damaged(label, 'is not a vault file, or its start is damaged')
  if (bytes.readUInt8(VERSION_AT) > VERSION) {
    throw new KithError('NEWER_FORMAT', {
      message: `${label} was written by a newer Kith`,
      hint: 'upgrade Kith to open it',
    })
  }
  const stretching = {
    passes: bytes.readUInt8(PASSES_AT),
    memoryKiB: bytes.readUInt32BE(MEMORY_AT),
    salt: Buffer.from(bytes.subarray(SALT_AT, HEADER_BYTES)),
  }
  if (bytes[VERSION_AT] !== VERSION || !isAffordable(stretching.passes, stretching.memoryKiB))
    throw damaged(label, 'has a damaged header')
  const sideBytes = (bytes.length - HEADER_BYTES - OVERHEAD_BYTES) / 2
  if (sideBytes !== sideBytesFor(sideBytes - SIDE_OVERHEAD_BYTES))
    throw damaged(label, 'has been cut short or added to')
  return { bytes, stretching, sideBytes, label }
}

const sideOf = ({ bytes, sideBytes }: Envelope, index: number): Buffer =>
  bytes.subarray(HEADER_BYTES + index * sideBytes, HEADER_BYTES + (index + 1) * sideBytes)

const boxContext = ({ bytes }: Envelope, index: number): Buffer =>
  Buffer.concat([bytes.subarray(0, HEADER_BYTES), Uint8Array.of(index)])

/** Always tries both boxes, so that the work is the same for either side. */
function withKeys<T>(file: Envelope, key: PassphraseKey, use: (index: number, keys: Buffer) => T): T {
  return withScratch(2 * KEYS_BYTES, (scratch) => {
    const keysOf = (index: number): Buffer => scratch.subarray(index * KEYS_BYTES, (index + 1) * KEYS_BYTES)
    const opens = (secret: Buffer, index: number): boolean =>
      decryptInto(keysOf(index), secret, sideOf(file, index).subarray(0, BOX_BYTES), boxContext(file, index))
    const index = key.secret.lend((secret) => [opens(secret, 0), opens(secret, 1)]).indexOf(true)
    return use(index, keysOf(Math.max(index, 0)))
  })
}

/** The side that a key opens, or -1. */
export const sideOpenedBy = (file: Envelope, key: PassphraseKey): number =>
  withKeys(file, key, (index) => index)

/** With `salvage`, only this side has to be intact. */
export function withSide<T>(
  file: Envelope,
  key: PassphraseKey,
  use: (side: OpenSide) => T,
  salvage = false,
): T {
  const { bytes, label } = file
  return withKeys(file, key, (index, keys) => {
    if (index < 0) throw wrongPassphrase(label)
    const [sealKey, length] = [keys.subarray(0, KEY_BYTES), keys.readUInt32BE(KEY_BYTES)]
    const [sealed, seal] = [bytes.subarray(0, -OVERHEAD_BYTES), bytes.subarray(-OVERHEAD_BYTES)]
    if (!decryptInto(NOTHING, sealKey, seal, sealed) && !salvage) {
      throw new KithError('DAMAGED', {
        message: `${label} has been altered or damaged`,
        hint: 'restore it from a copy, or try "kith vault export --salvage"',
      })
    }
    const side = sideOf(file, index)
    const [box, body] = [side.subarray(0, BOX_BYTES), side.subarray(BOX_BYTES, SIDE_OVERHEAD_BYTES + length)]
    return withContent(Math.min(length, side.length), (content) => {
      if (!key.secret.lend((secret) => decryptInto(content, secret, body, box)))
        throw damaged(label, 'has damaged entries')
      return use({ index, sealKey, content })
    })
  })
}

/** Lends the history of an open side, which is empty if it has none. */
export function withHistory<T>(
  file: Envelope,
  key: PassphraseKey,
  { index, content }: OpenSide,
  use: (history: Buffer) => T,
): T {
  const side = sideOf(file, index)
  const rest = side.subarray(SIDE_OVERHEAD_BYTES + content.length)
  const [head, lengthBytes] = [rest.subarray(0, HISTORY_HEAD_BYTES), Buffer.alloc(4)]
  const context = Buffer.concat([side.subarray(0, BOX_BYTES), HISTORY_TAG])
  if (!key.secret.lend((secret) => decryptInto(lengthBytes, secret, head, context)))
    return use(Buffer.alloc(0))
  const length = lengthBytes.readUInt32BE()
  const body = rest.subarray(HISTORY_HEAD_BYTES, HISTORY_OVERHEAD_BYTES + length)
  return withContent(Math.min(length, rest.length), (history) => {
    if (key.secret.lend((secret) => decryptInto(history, secret, body, head))) return use(history)
    throw damaged(file.label, 'has a damaged history')
  })
}

/** Guarded space for entries, of which there may be none. */
export function withContent<T>(length: number, use: (content: Buffer) => T): T {
  return withScratch(length + 1, (scratch) => use(scratch.subarray(0, length)))
}

function randomEnvelope(stretching: Stretching, sideBytes: number, label: string): Envelope {
  const bytes = randomFillSync(Buffer.alloc(HEADER_BYTES + 2 * sideBytes + OVERHEAD_BYTES))
  bytes.set(MAGIC)
  bytes.writeUInt8(VERSION, VERSION_AT)
  bytes.writeUInt8(stretching.passes, PASSES_AT)
  bytes.writeUInt32BE(stretching.memoryKiB, MEMORY_AT)
  bytes.set(stretching.salt, SALT_AT)
  return { bytes, stretching, sideBytes, label }
}

/**
 * The file with one side replaced. The other is copied, and lengthened with filler if the file grows.
 * A side records nothing of the file's size, or its owner could tell that the other had made it grow.
 * The file never shrinks, since nobody knows how much of the other side is in use.
 */
export function withSideWritten(
  old: Envelope,
  key: PassphraseKey,
  side: OpenSide,
  history: Uint8Array = NOTHING,
): Buffer {
  const { index, sealKey, content } = side
  const historyBytes = history.length > 0 ? HISTORY_OVERHEAD_BYTES + history.length : 0
  const file = randomEnvelope(
    old.stretching,
    Math.max(old.sideBytes, sideBytesFor(content.length + historyBytes)),
    old.label,
  )
  sideOf(file, 1 - index).set(sideOf(old, 1 - index))
  withScratch(KEYS_BYTES, (keys) => {
    keys.set(sealKey)
    keys.writeUInt32BE(content.length, KEY_BYTES)
    key.secret.lend((secret) => {
      const box = encrypt(secret, keys, boxContext(file, index))
      sideOf(file, index).set(box)
      sideOf(file, index).set(encrypt(secret, content, box), BOX_BYTES)
      if (history.length === 0) return
      const [at, lengthBytes] = [SIDE_OVERHEAD_BYTES + content.length, Buffer.alloc(4)]
      lengthBytes.writeUInt32BE(history.length)
      const head = encrypt(secret, lengthBytes, Buffer.concat([box, HISTORY_TAG]))
      sideOf(file, index).set(head, at)
      sideOf(file, index).set(encrypt(secret, history, head), at + HISTORY_HEAD_BYTES)
    })
  })
  const sealed = file.bytes.subarray(0, -OVERHEAD_BYTES)
  file.bytes.set(encrypt(sealKey, NOTHING, sealed), sealed.length)
  return file.bytes
}

/** The first passphrase takes a side at random, so that a side's place says nothing of its age. */
export function newEnvelope(key: PassphraseKey, roomBytes: number): Buffer {
  const blank = randomEnvelope(key.stretching, sideBytesFor(roomBytes), '')
  return withScratch(KEY_BYTES, (sealKey) =>
    withSideWritten(blank, key, {
      index: randomInt(2),
      sealKey: randomFillSync(sealKey),
      content: Buffer.alloc(0),
    }),
  )
}
