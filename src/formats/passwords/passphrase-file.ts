import { isUtf8, transcode } from 'node:buffer'
import { KithError } from '../../base/errors.js'
import { refuseNotText } from '../text.js'

const isLineEnd = (byte: number | undefined): boolean => byte === 0x0a || byte === 0x0d
const isSpace = (byte: number | undefined): boolean => byte === 0x20 || byte === 0x09
const isVisible = (byte: number): boolean => !isSpace(byte) && !isLineEnd(byte)

/** Such a space counts, but nobody sees it, so the same words typed at a prompt would be refused. */
export const hasEdgeSpace = (passphrase: Uint8Array): boolean =>
  isSpace(passphrase[0]) || isSpace(passphrase.at(-1))

/**
 * The passphrase in a file, as UTF-8: its one line, without a byte order mark, line ends or blank lines.
 * Spaces on that line count. It is never made into a string, and the result may share memory with `file`.
 */
export function passphraseIn(file: Buffer, source: string): Buffer {
  refuseNotText(file, `the passphrase file ${source}`)
  const utf8 = toUtf8(file, source)
  const text = utf8.subarray(utf8[0] === 0xef && utf8[1] === 0xbb && utf8[2] === 0xbf ? 3 : 0)
  let [start, end] = [text.findIndex(isVisible), text.findLastIndex(isVisible) + 1]
  while (isSpace(text[start - 1])) start--
  while (end > 0 && isSpace(text[end])) end++
  const line = text.subarray(Math.max(start, 0), end)
  const isText = isUtf8(line)
  if (isText && line.length > 0 && !line.some(isLineEnd)) return line
  text.fill(0)
  // In another encoding it would be a passphrase that nobody could type at a prompt.
  if (!isText) throw notValid('UTF-8', source)
  throw new KithError('BAD_FILE', {
    message: `the passphrase file ${source} ${line.length === 0 ? 'is empty' : 'has more than one line'}`,
    hint: 'put the passphrase on one line, with nothing else in the file',
  })
}

function notValid(encoding: string, source: string): KithError {
  return new KithError('BAD_FILE', {
    message: `the passphrase file ${source} is not valid ${encoding}`,
    hint: 'save it again as UTF-8',
  })
}

function toUtf8(file: Buffer, source: string): Buffer {
  if (file.length < 2 || file.length % 2 !== 0) return file
  // Without a mark, UTF-16 shows by the zero beside each ASCII character, which nobody can type.
  const zeros = (parity: number): boolean => file.every((byte, i) => i % 2 !== parity || byte === 0)
  const isBigEndian = file.readUInt16BE() === 0xfeff || zeros(0)
  if (!isBigEndian && file.readUInt16LE() !== 0xfeff && !zeros(1)) return file
  try {
    return transcode(isBigEndian ? file.swap16() : file, 'utf16le', 'utf8')
  } catch {
    throw notValid('UTF-16', source)
  } finally {
    file.fill(0)
  }
}
