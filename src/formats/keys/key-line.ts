import { KithError } from '../../base/errors.js'
import { sshTypeOf } from '../../core/key-encoding.js'
import { decodeBase64 } from '../armor.js'
import { ASK_FOR_KEY } from './foreign.js'
import { badKey, describePlace, faultyKey, type FoundKey, type Place } from './found-key.js'
import { isStrayPrefix, readPrefix, strayText, unquotedIndexOf, type Prefix } from './key-prefix.js'
import { parseBech32Key } from './key-text.js'
import { isSshType, readSshBlob } from './ssh-blob.js'

/** Text copied from a web page has no-break spaces for spaces. */
const SPACES = ' \t\u00a0'

/** A line needs four: a marker, hosts, a type and a key. More are read so that stray text before a key gets its own error. */
const FIELDS_READ = 16

/** Every SSH blob starts with the length of its type, which is `AAAA` in base64. */
const SSH_BLOB = /AAAA[B-L][A-Za-z0-9+/]{11}/
const BECH32_KEY = /(?:kith|age)1[02-9ac-hj-np-z]{20}/i
const BASE64_WORD = /(?:^|\s)[A-Za-z0-9+/]{40}/
const BLOCK_MARKER = /[-–—] ?(?:BEGIN|END) [A-Z0-9 ]{0,30}KEY/

export interface KeyLine {
  key: FoundKey
  prefix: Prefix
}

interface Field {
  text: string
  /** Where the rest of the line starts. */
  end: number
}

/** Whether text has something in it that can only be a public key, or a piece of one. */
export function hasKeyText(text: string): boolean {
  return SSH_BLOB.test(text) || BECH32_KEY.test(text) || BLOCK_MARKER.test(text)
}

/** Reads a trimmed line: gives its key, gives undefined for prose, or throws at a key that cannot be read. */
export function readKeyLine(line: string, nextLine: string, place: Place): KeyLine | undefined {
  const fields = splitFields(line)
  // A host may be called "ssh-rsa", so a type counts only if no other follows it.
  const typeAt = fields.findIndex(({ text }, at) => isSshType(text) && !isSshType(fields[at + 1]?.text ?? ''))
  const data = fields[typeAt + 1]
  // A host may be called "age1", too.
  const isBech32 =
    /^(?:Public key: )?(?:kith|age)1/i.test(line) && (typeAt < 0 || BECH32_KEY.test(line.slice(0, 40)))
  if (isBech32) return readBech32Line(line, nextLine, place)
  if (typeAt === 0 || (typeAt > 0 && (data === undefined || /^A(?:AAA|A*$)/.test(data.text)))) {
    return readSshLine(line, fields, typeAt, nextLine, place)
  }

  if (fields.some(({ text }, at) => namesOwnType(text, fields[at + 1]?.text))) {
    throw unknownType(place, 'an SSH key of a type')
  }
  if (isStrayPrefix(line) && !hasKeyText(line)) throw splitKey(place)
  if (BECH32_KEY.test(line) && !SSH_BLOB.test(line)) throw strayText(place)
  if (hasKeyText(line) || BASE64_WORD.test(line)) {
    throw badKey(
      place,
      'holds a piece of a key, or a key with a wrong type or unmatched quotation marks',
      'write each key whole on one line, as "TYPE BASE64 comment", or ask for it again as a file',
    )
  }
  return undefined
}

function splitFields(line: string): Field[] {
  const fields: Field[] = []
  for (let start = 0; start < line.length && fields.length < FIELDS_READ;) {
    const end = unquotedIndexOf(line, SPACES, start)
    if (end > start) fields.push({ text: line.slice(start, end), end })
    start = end + 1
  }
  return fields
}

function readSshLine(line: string, fields: Field[], typeAt: number, nextLine: string, place: Place): KeyLine {
  const data = fields[typeAt + 1]
  const bytes = data && decodeBase64(data.text)
  const blob = bytes ? readSshBlob(bytes) : 'damaged'
  if (blob === 'damaged' && continuesKey(nextLine) && fields.length <= typeAt + 2) throw splitKey(place)
  if (typeof blob === 'string') throw faultyKey(place, blob)
  if (!bytes || sshTypeOf(bytes) !== fields[typeAt]?.text) {
    throw badKey(place, 'names one type of key but holds another')
  }
  const before = fields.slice(0, typeAt).map(({ text }) => text)
  const comment = line.slice(data.end).trim()
  return {
    key: {
      id: blob.id,
      line: place.line,
      ...(comment && { comment }),
      ...(blob.certificate && { certificate: true }),
    },
    prefix: readPrefix(before, place),
  }
}

function readBech32Line(line: string, nextLine: string, place: Place): KeyLine {
  // age-keygen prints a new key after this label.
  const text = line.replace(/^Public key: /i, '')
  const [word = ''] = text.split(/\s/, 1)
  const type = /^kith1/i.test(word) ? 'kith' : 'age'
  // A plugin's recipient looks like age1yubikey1…. Bech32 has no 1 among its digits, so a second 1 marks one.
  if (/^age1[a-z0-9.+-]{1,32}1[a-z0-9]{58}/i.test(word)) throw unknownType(place, 'a kind of age recipient')
  const missing = type.length + 59 - word.length
  if (missing > 0 && word === text && nextLine.split(/\s/, 1)[0]?.length === missing) throw splitKey(place)
  const id = parseBech32Key(type, word, `the key on ${describePlace(place)}`)
  const comment = text.slice(word.length).trim()
  return { key: { id, line: place.line, ...(comment && { comment }) }, prefix: { kind: 'none' } }
}

function continuesKey(nextLine: string): boolean {
  const [word = ''] = nextLine.split(/\s/, 1)
  return /^[A-Za-z0-9+/=]+$/.test(word) && (word.startsWith('AAAA') || !hasKeyText(nextLine))
}

function namesOwnType(type: string, data: string | undefined): boolean {
  const bytes = data?.startsWith('AAAA') ? decodeBase64(data) : undefined
  return bytes !== undefined && sshTypeOf(bytes) === type
}

function splitKey(place: Place): KithError {
  return new KithError('BAD_KEY', {
    message: `a key in ${place.source} is split over several lines, from line ${place.line}`,
    hint: 'ask for it again on one line, or as an attached file: mail and chat programs wrap long lines',
  })
}

function unknownType(place: Place, what: string): KithError {
  return new KithError('UNSUPPORTED_FORMAT', {
    message: `${describePlace(place)} holds ${what} that Kith does not read`,
    hint: `take that line out, and ${ASK_FOR_KEY}`,
  })
}
