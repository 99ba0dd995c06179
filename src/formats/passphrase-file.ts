import { transcode } from 'node:buffer'
import { KithError } from '../base/errors.js'

const isLineEnd = (byte: number | undefined): boolean => byte === 0x0a || byte === 0x0d

/**
 * The passphrase in a file, as UTF-8: its one line, without a byte order mark or line ends. Spaces
 * count. It is never made into a string, and the result may share memory with `file`.
 */
export function passphraseIn(file: Buffer, source: string): Buffer {
  const text = toUtf8(file)
  let [start, end] = [text[0] === 0xef && text[1] === 0xbb && text[2] === 0xbf ? 3 : 0, text.length]
  while (start < end && isLineEnd(text[start])) start++
  while (start < end && isLineEnd(text[end - 1])) end--
  const line = text.subarray(start, end)
  if (line.length > 0 && !line.some(isLineEnd)) return line
  text.fill(0)
  throw new KithError('BAD_FILE', {
    message: `the passphrase file ${source} ${line.length === 0 ? 'is empty' : 'has more than one line'}`,
    hint: 'put the passphrase on one line, with nothing else in the file',
  })
}

function toUtf8(file: Buffer): Buffer {
  if (file.length < 2 || file.length % 2 !== 0) return file
  // Without a mark, UTF-16 shows by the zero beside each ASCII character, which nobody can type.
  const zeros = (parity: number): boolean => file.every((byte, i) => i % 2 !== parity || byte === 0)
  const isBigEndian = file.readUInt16BE() === 0xfeff || zeros(0)
  if (!isBigEndian && file.readUInt16LE() !== 0xfeff && !zeros(1)) return file
  try {
    return transcode(isBigEndian ? file.swap16() : file, 'utf16le', 'utf8')
  } finally {
    file.fill(0)
  }
}
