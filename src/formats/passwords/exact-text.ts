import { isUtf8 } from 'node:buffer'
import { view } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'
import { normalizeText, refuseNotText } from '../text.js'

const BOM = Buffer.from('\ufeff')

export const withoutBom = (text: Buffer): Buffer =>
  text.subarray(text.subarray(0, BOM.length).equals(BOM) ? BOM.length : 0)

/**
 * UTF-8 or UTF-16 as UTF-8, with every character kept: in a password, a line end or a mark counts.
 * An older encoding is refused, since a wrong guess at it would change passwords. May be a view of `input`.
 */
export function exactText(input: Uint8Array, source: string): Buffer {
  refuseNotText(input, source)
  const bytes = view(input)
  const encoding = utf16Of(bytes)
  if (encoding === undefined && isUtf8(bytes)) return bytes
  try {
    if (encoding)
      return Buffer.from(new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(bytes))
  } catch (error) {
    if (!(error instanceof TypeError)) throw error
  }
  // This refuses a file that is not text at all.
  normalizeText(bytes, source)
  throw new KithError('BAD_FILE', {
    message: `${source} is not valid ${encoding ? 'UTF-16' : `UTF-8, from line ${firstBadLine(bytes)}`}`,
    hint: 'export or save it again as UTF-8',
  })
}

function utf16Of(bytes: Buffer): 'utf-16le' | 'utf-16be' | undefined {
  const [a, b, c, d] = bytes
  if ((a === 0xff && b === 0xfe) || (a && b === 0 && c && d === 0)) return 'utf-16le'
  if ((a === 0xfe && b === 0xff) || (a === 0 && b && c === 0 && d)) return 'utf-16be'
  return undefined
}

function firstBadLine(bytes: Buffer): number {
  for (let [start, line] = [0, 1]; ; line++) {
    const end = bytes.indexOf(0x0a, start) + 1
    if (end === 0 || !isUtf8(bytes.subarray(start, end))) return line
    start = end
  }
}
