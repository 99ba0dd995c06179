// Reads the list in a `from` option as sshd does.
import { addressBytes } from '../core/addresses.js'

export interface FromEntry {
  /** It had a `!`, and shuts out whoever it fits. */
  readonly isNegated: boolean
  readonly pattern: string
  /** For an address or a network, the binary digits that its addresses start with, behind their family. */
  readonly prefix: string | undefined
}

/** sshd takes a longer entry for a pattern, whatever it holds. */
const LONGEST_NETWORK = 63

/** An address in the form of `FromEntry.prefix`. Undefined if the text is no address. */
export function bitsOf(text: string): string | undefined {
  const bytes = addressBytes(text.includes(':') ? text.replace(/%[^%]+$/, '') : text)
  if (bytes === undefined) return undefined
  return (
    (bytes.length === 4 ? '4' : '6') + Array.from(bytes, (byte) => byte.toString(2).padStart(8, '0')).join('')
  )
}

/**
 * Undefined if sshd would refuse the whole list: for an empty entry, or a network with bits set past its prefix.
 * 10.0.0.1/8 is one, and so is 10/8, since 10 is short for 0.0.0.10.
 */
export function entriesOf(list: string): FromEntry[] | undefined {
  const entries: FromEntry[] = []
  for (const written of list.split(',')) {
    const pattern = written.replace(/^!/, '')
    if (pattern === '') return undefined
    const [, address = '', length] = /^([^/]+)(?:\/[ \t]*(\+?\d+|-0+))?$/.exec(pattern) ?? []
    const bits = pattern.length > LONGEST_NETWORK ? undefined : bitsOf(address)
    const end = length === undefined ? undefined : 1 + Number(length)
    if (bits !== undefined && end !== undefined && (end > bits.length || bits.includes('1', end)))
      return undefined
    entries.push({ isNegated: pattern !== written, pattern, prefix: bits?.slice(0, end) })
  }
  return entries
}
