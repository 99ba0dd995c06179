import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { sshTypeOf } from '../../core/key-encoding.js'
import { standInForRecipient } from '../../core/stand-ins.js'
import { decodeBase64 } from '../armor.js'
import { ASK_FOR_KEY } from './foreign.js'
import { badKey, describePlace, faultyKey, type FoundKey, type Place } from './found-key.js'
import { isStrayPrefix, readPrefix, strayText, unquotedIndexOf, type Prefix } from './key-prefix.js'
import { parseBech32Key } from './key-text.js'
import { typeNamed } from './loose-blob.js'
import { isSshType, readSshBlob } from './ssh-blob.js'

/** Text copied from a web page has no-break spaces for spaces. */
const SPACES = ' \t\u00a0'

/** A line needs four: a marker, hosts, a type and a key. More are read so that stray text before a key gets its own error. */
const FIELDS_READ = 16

/** Every SSH blob starts with the length of its type, which is `AAAA` in base64. */
const SSH_BLOB = /AAAA[B-L][A-Za-z0-9+/]{11}/
const BECH32_KEY = /(?:kith|age)1[02-9ac-hj-np-z]{20}/i
const BASE64_WORD = /(?:^|\s)[A-Za-z0-9+/]{40}/
/** Its size, its exponent and its modulus. */
const PROTOCOL_1_KEY = /(?:^|\s)\d{3,5} \d{1,10} \d{100}/
/** Bech32 has no 1 among its digits, so a second 1 ends the name of a plugin or type, as in age1yubikey1…. */
const NAMED_RECIPIENT = /^age1[a-z0-9+._-]{1,64}1[a-z0-9]{6,}$/i
const BLOCK_MARKER = /[-–—] ?(?:BEGIN|END) [A-Z0-9 ]{0,30}KEY/

export interface KeyLine {
  key: FoundKey
  prefix: Prefix
}

/** A whole key that Kith has no use for. The programs that read such files pass over its line, and so does Kith. */
export interface OddLine {
  /** Completes "line 3 holds …". */
  holds: string
  /** To throw if the file has no other key. */
  error: () => KithError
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

/** Reads a trimmed line: gives its key, says why it is odd, gives undefined for prose, or throws at a damaged key. */
export function readKeyLine(line: string, nextLine: string, place: Place): KeyLine | OddLine | undefined {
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

  const ownType = fields.find(({ text }, at) => namesOwnType(text, fields[at + 1]?.text))?.text
  if (ownType !== undefined) {
    // A key's type is no secret, but only a plain word is shown.
    const shown = /^[\w@.+-]{1,64}$/.test(ownType) ? ` (${ownType})` : ''
    return unknownType(place, `an SSH key of a type${shown}`)
  }
  if (PROTOCOL_1_KEY.test(line)) return unknownType(place, 'a key for version 1 of SSH')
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

function readSshLine(
  line: string,
  fields: Field[],
  typeAt: number,
  nextLine: string,
  place: Place,
): KeyLine | OddLine {
  const data = fields[typeAt + 1]
  const bytes = data && decodeBase64(data.text)
  const blob = bytes ? readSshBlob(bytes) : 'damaged'
  if (blob === 'damaged' && continuesKey(nextLine) && fields.length <= typeAt + 2) throw splitKey(place)
  if (blob === 'damaged') throw faultyKey(place, blob)
  if (blob === 'unusable')
    return { holds: 'a key that is too weak to use', error: () => faultyKey(place, blob) }
  const named = fields[typeAt]?.text ?? ''
  if (!data || blob.type !== (typeNamed(named) ?? named)) {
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

function readBech32Line(line: string, nextLine: string, place: Place): KeyLine | OddLine {
  // age-keygen prints a new key after this label.
  const text = line.replace(/^Public key: /i, '')
  const [word = ''] = text.split(/\s/, 1)
  const type = /^kith1/i.test(word) ? 'kith' : 'age'
  if (/[,;](?:$|age1)/i.test(word)) {
    throw badKey(
      place,
      'has a comma or semicolon after a key',
      'put each key on a line of its own, with nothing after it',
    )
  }
  const missing = type.length + 59 - word.length
  const named = NAMED_RECIPIENT.test(word) ? standInForRecipient(word.toLowerCase()) : undefined
  if (!named && missing > 0 && word === text && nextLine.split(/\s/, 1)[0]?.length === missing)
    throw splitKey(place)
  // With the length of a plain recipient, the second 1 is more likely a mistyped l.
  if (!named && missing !== 0 && NAMED_RECIPIENT.test(word)) {
    if (word.length > LIMITS.ageRecipientLength) return unknownType(place, 'an age recipient of a length')
    throw badKey(place, 'holds an age recipient that is cut short or mistyped')
  }
  const id = named ?? parseBech32Key(type, word, `the key on ${describePlace(place)}`)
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

function unknownType(place: Place, what: string): OddLine {
  const holds = `${what} that Kith does not read`
  const message = `${describePlace(place)} holds ${holds}`
  return { holds, error: () => new KithError('UNSUPPORTED_FORMAT', { message, hint: ASK_FOR_KEY }) }
}
