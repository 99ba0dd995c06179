// Reads the two forms of a ghostpass store. Its key is the SHA-256 of the master password, and each
// secret is a NaCl secretbox after its nonce.
import { isUtf8 } from 'node:buffer'
import { inflateSync } from 'node:zlib'
import sodium from 'sodium-native'
import { codeOf, KithError } from '../../base/errors.js'
import { tooLarge } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { withScratch } from '../../guard/buffer.js'
import { isRecord, jsonIn, nothingFound, refuseManyItems, type Found } from './login.js'

const VERSION = 2
const [KEY_BYTES, NONCE_BYTES, TAG_BYTES] = [32, 24, 16]
const [ZERO, ONE] = [Buffer.from('\u200c'), Buffer.from('\u200d')]
const MARK_BYTES = ONE.length
/** Eight characters of base64. No writing system has that many joiners in a row. */
const SHORTEST_RUN_BYTES = 64 * MARK_BYTES

export const isGhostpass = (json: unknown): json is Record<string, unknown> =>
  isRecord(json) && (json.state === 'Stationary' || json.state === 'Plainsight')

const isMarkAt = (text: Buffer, at: number): boolean =>
  text[at] === ONE[0] && text[at + 1] === ONE[1] && (text[at + 2] === ONE[2] || text[at + 2] === ZERO[2])

/** The last long run of marks, and whether only white space follows it. Other joiners are the cover's. */
export function finalRun(text: Buffer): { marks: Buffer; endsText: boolean } | undefined {
  for (let end = text.length; end >= SHORTEST_RUN_BYTES;) {
    let start = end
    while (isMarkAt(text, start - MARK_BYTES)) start -= MARK_BYTES
    if (end - start >= SHORTEST_RUN_BYTES)
      return { marks: text.subarray(start, end), endsText: text.subarray(end).every((byte) => byte <= 0x20) }
    end = Math.min(start, end - 1)
  }
  return undefined
}

/** Bytes are counted from the end, since a joiner that ends the cover runs into the marks. */
export function storeInMarks(marks: Buffer, source: string): Record<string, unknown> {
  const base64 = Buffer.alloc(Math.floor(marks.length / (8 * MARK_BYTES)))
  const start = marks.length % (8 * MARK_BYTES)
  for (let bit = 0; bit < 8 * base64.length; bit++) {
    const isOne = marks[start + (bit + 1) * MARK_BYTES - 1] === ONE[2]
    base64[bit >> 3] = ((base64[bit >> 3] ?? 0) << 1) | Number(isOne)
  }
  const broken = new KithError('BAD_FILE', {
    message: `the ghostpass store hidden in ${source} has been cut or changed`,
    hint: 'get the whole text again, as a file that no editor, mail or chat has changed',
  })
  let text: Buffer
  try {
    const packed = Buffer.from(base64.toString('latin1'), 'base64')
    text = inflateSync(packed, { maxOutputLength: LIMITS.vaultContentBytes })
  } catch (error) {
    if (codeOf(error) !== 'ERR_BUFFER_TOO_LARGE') throw broken
    throw tooLarge(`the ghostpass store hidden in ${source}`, LIMITS.vaultContentBytes)
  }
  const json = jsonIn(text, source)
  if (!isGhostpass(json)) throw broken
  return json
}

function open(key: Buffer, text: unknown, encoding: 'hex' | 'base64'): Buffer | undefined {
  const sealed = Buffer.from(typeof text === 'string' ? text : '', encoding)
  if (sealed.length < NONCE_BYTES + TAG_BYTES) return undefined
  const plain = Buffer.alloc(sealed.length - NONCE_BYTES - TAG_BYTES)
  const [nonce, box] = [sealed.subarray(0, NONCE_BYTES), sealed.subarray(NONCE_BYTES)]
  return sodium.crypto_secretbox_open_easy(plain, box, nonce, key) ? plain : undefined
}

/** The store's own name is not used: it could be any path. */
export function readGhostpass(
  store: Record<string, unknown>,
  master: Uint8Array | undefined,
  source: string,
): Found {
  const fields = store.fields ?? {}
  if (store.version !== VERSION || !isRecord(fields)) {
    throw new KithError('UNSUPPORTED_FORMAT', {
      message: `${source} is not a ghostpass store of version ${VERSION}`,
      hint: 'check that it is the right file',
    })
  }
  refuseManyItems(Object.keys(fields).length, source)
  const hint = 'give its master password with --ghostpass-passphrase-file FILE'
  if (!master) throw new KithError('PASSPHRASE_NEEDED', { message: `${source} is a ghostpass store`, hint })
  const isHidden = store.state === 'Plainsight'
  const found = nothingFound(isHidden ? 'ghostpass-plainsight' : 'ghostpass-stationary')
  let opened = 0
  withScratch(KEY_BYTES, (key) => {
    sodium.crypto_hash_sha256(key, master)
    Object.entries(fields).forEach(([name, field], index) => {
      const place = `item ${index + 1}`
      const service = isHidden ? open(key, name, 'hex') : Buffer.from(name)
      const pair = open(key, isRecord(field) ? field.authpair : field, 'base64')
      if (pair) opened++
      // ghostpass itself cuts a password at its first colon. Only the user ends there.
      const colon = pair?.indexOf(':') ?? -1
      if (!service || !pair || colon < 0 || !isUtf8(service) || !isUtf8(pair)) {
        pair?.fill(0)
        return void found.unreadable.push({ place, why: 'is damaged, or has another master password' })
      }
      const [username, password] = [pair.toString('utf8', 0, colon), pair.subarray(colon + 1)]
      const login = { service: service.toString(), username, password, address: '', notes: '', fields: [] }
      found.logins.push({ place, login })
    })
  })
  if (opened === 0 && found.unreadable.length > 0) {
    const message = `the master password opens nothing in the ghostpass store ${source}`
    throw new KithError('WRONG_PASSPHRASE', { message, hint })
  }
  return found
}
