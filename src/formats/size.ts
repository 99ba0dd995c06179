import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { formatBytes } from '../base/text.js'

/** `kind` is what the input was meant to be, such as "a key file". */
export function refuseOversize(bytes: Uint8Array, maxBytes: number, source: string, kind: string): void {
  if (bytes.length <= maxBytes) return
  throw new KithError('TOO_LARGE', {
    message: `${source} is over ${formatBytes(maxBytes)}, the most that Kith reads as ${kind}`,
    hint: 'check that it is the right file; if it is a list, split it into several',
  })
}

/** `things` is a plural, such as "vouches". */
export function tooMany(source: string, most: number, things: string): KithError {
  return new KithError('TOO_LARGE', {
    message: `${source} has over ${most.toLocaleString('en-US')} ${things}, the most that Kith reads`,
    hint: 'check that it is the right file; if it is a list, split it into several',
  })
}

const QUOTE = 0x22
const BACKSLASH = 0x5c

/** A parser spends about a hundred bytes on each value, so even a file of an allowed size could take all memory. */
function hasTooManyValues(text: Uint8Array, separators: string, escape?: number): boolean {
  if (text.length <= LIMITS.fileValues) return false
  const counts = new Uint8Array(256)
  for (const byte of Buffer.from(separators)) counts[byte] = 1
  let isQuoted = false
  for (let at = 0, count = 0; at < text.length; at++) {
    const byte = text[at] ?? 0
    if (byte === QUOTE) isQuoted = !isQuoted
    else if (byte === escape) at++
    else if (!isQuoted && (count += counts[byte] ?? 0) > LIMITS.fileValues) return true
  }
  return false
}

export function refuseManyValues(json: Uint8Array, source: string): void {
  if (hasTooManyValues(json, ',[{', BACKSLASH)) throw tooMany(source, LIMITS.fileValues, 'values')
}

export function refuseManyCells(csv: Uint8Array, delimiter: string, source: string): void {
  if (hasTooManyValues(csv, `${delimiter}\n`)) throw tooMany(source, LIMITS.fileValues, 'cells')
}

export function refuseManyLines(text: string, most: number, source: string): void {
  for (let [at, lines] = [0, 0]; at < text.length; at = text.indexOf('\n', at) + 1 || text.length)
    if (++lines > most) throw tooMany(source, most, 'lines')
}
