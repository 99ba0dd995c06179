import { constants, isUtf8 } from 'node:buffer'
import { view } from '../base/bytes.js'
import { KithError } from '../base/errors.js'
import { refuseOversize } from './size.js'

const LF = 0x0a
const CR = 0x0d
const DOS_END_OF_FILE = 0x1a
const UTF8_BOM = Buffer.from('\ufeff')

/** How much of a file is looked at to tell what it is. */
const SAMPLE_BYTES = 4096

const SAVE_AS_TEXT = 'check that it is the right file, and save it as plain text in UTF-8'

/** Files that people mistake for text, by their first bytes in hex. */
const NOT_TEXT = (
  [
    ['504b0304', 'a zip archive or an office document', 'unpack it, or save it as plain text or CSV'],
    ['d0cf11e0', 'an office document', 'save it as plain text or CSV'],
    ['1f8b', 'compressed with gzip', 'unpack it with gunzip first'],
    ['03d9a29a', 'a KeePass database', 'open it in KeePass, and export it as CSV'],
    ['255044462d', 'a PDF', SAVE_AS_TEXT],
    ['7b5c727466', 'rich text (RTF)', SAVE_AS_TEXT],
    ['fffe0000', 'UTF-32', SAVE_AS_TEXT],
    ['0000feff', 'UTF-32', SAVE_AS_TEXT],
  ] as const
).map(([hex, kind, hint]) => ({ magic: Buffer.from(hex, 'hex'), kind, hint }))

/** Refuses a file of one of those kinds, by name. It makes no string of the input, which may be a secret. */
export function refuseNotText(bytes: Uint8Array, source: string): void {
  const known = NOT_TEXT.find(({ magic }) => magic.every((byte, at) => bytes[at] === byte))
  if (known) throw new KithError('BAD_FILE', { message: `${source} is ${known.kind}`, hint: known.hint })
}

/** The text of a file, in whatever encoding it was saved, with no byte-order mark and with LF ending its lines. */
export function decodeText(bytes: Uint8Array, source: string): string {
  const utf8 = normalizeText(bytes, source)
  refuseOversize(utf8, constants.MAX_STRING_LENGTH, source, 'text')
  return utf8.toString()
}

/** As `decodeText`, but as UTF-8, for input that may be too long for a string. May be a view of `bytes`. */
export function normalizeText(bytes: Uint8Array, source: string): Buffer {
  refuseNotText(bytes, source)
  let text = fromUtf16(view(bytes), source) ?? view(bytes)
  if (text.at(-1) === DOS_END_OF_FILE) text = text.subarray(0, -1)
  if (isBinary(text)) {
    throw new KithError('BAD_FILE', {
      message: `${source} is not text: it is binary, or mixes UTF-16 with another encoding`,
      hint: SAVE_AS_TEXT,
    })
  }
  text = withPlainLines(text)
  return isUtf8(text) ? text : fromLatin1Lines(text)
}

function fromUtf16(bytes: Buffer, source: string): Buffer | undefined {
  const order = utf16OrderOf(bytes)
  if (order === undefined) return undefined
  refuseOversize(bytes, 2 * constants.MAX_STRING_LENGTH, source, 'text')
  // A tool that knows no UTF-16 may have ended the file with a one-byte newline.
  if (bytes.length % 2 === 1 && bytes.at(-1) !== LF) {
    throw new KithError('BAD_FILE', {
      message: `${source} is UTF-16 text that stops in the middle of a character`,
      hint: 'fetch or save it again, in UTF-8 if you can',
    })
  }
  const units = bytes.subarray(0, bytes.length - (bytes.length % 2))
  return Buffer.from((order === 'little' ? units : Buffer.from(units).swap16()).toString('utf16le'))
}

function utf16OrderOf(bytes: Buffer): 'little' | 'big' | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'little'
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'big'
  // With no byte-order mark, look at where the zeros are: in UTF-16, one byte of each ASCII character is
  // zero, and every file that Kith reads is mostly ASCII.
  const units = Math.min(bytes.length, SAMPLE_BYTES) >> 1
  let lean = 0
  for (let unit = 0; unit < units; unit++) {
    lean += Number(bytes[2 * unit + 1] === 0) - Number(bytes[2 * unit] === 0)
  }
  if (Math.abs(lean) <= units * 0.75) return undefined
  return lean > 0 ? 'little' : 'big'
}

function isBinary(bytes: Buffer): boolean {
  const sampled = Math.min(bytes.length, SAMPLE_BYTES)
  let controls = 0
  for (let at = 0; at < sampled; at++) {
    const byte = bytes[at] ?? 0
    if (byte < 0x09 || (byte > CR && byte < 0x20 && byte !== 0x1b)) controls++
  }
  // In random data about one byte in ten is such a control character. Text may have a stray one in a comment.
  return bytes.includes(0) || controls > sampled / 32
}

/** Turns CRLF and CR into LF, and drops byte-order marks: files joined by `cat` have one each. */
function withPlainLines(bytes: Buffer): Buffer {
  if (!bytes.includes(CR) && !bytes.includes(UTF8_BOM)) return bytes
  const out = Buffer.alloc(bytes.length)
  let length = 0
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] ?? 0
    if (byte === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf) at += 2
    else if (byte !== CR) out[length++] = byte
    else if (bytes[at + 1] !== LF) out[length++] = LF
  }
  return out.subarray(0, length)
}

/** Reads as Latin-1 only the lines that are not UTF-8, so that one old comment does not garble the rest. */
function fromLatin1Lines(bytes: Buffer): Buffer {
  const out = Buffer.alloc(2 * bytes.length)
  let length = 0
  for (let start = 0; start < bytes.length;) {
    const end = bytes.indexOf(LF, start) + 1 || bytes.length
    const line = bytes.subarray(start, end)
    if (isUtf8(line)) length += line.copy(out, length)
    else {
      for (const byte of line) {
        if (byte >= 0x80) out[length++] = 0xc0 | (byte >> 6)
        out[length++] = byte & (byte >= 0x80 ? 0xbf : 0x7f)
      }
    }
    start = end
  }
  return out.subarray(0, length)
}
