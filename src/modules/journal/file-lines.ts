// Reads the lines of key files as the journal keeps them. It goes by the files themselves, as sshd does, and
// not by what Kith meant to write.
import { toHex } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { isIdentity, sshFormOf, type KeyId } from '../../core/keys.js'
import { remembered } from '../../core/kinds/hash.js'
import { ownBytesOf } from '../../core/stand-ins.js'
import { sha256 } from '../../crypto/signature.js'
import { keyLineOf, withoutExpiry, type OutsideKey } from '../../openssh/outside.js'
import type { LineId, Place } from './notes.js'
import { lineKey } from './standing.js'

export interface SeenLine extends LineId {
  readonly expiresAt: number | undefined
}

/** The hash that a key's fingerprint spells. */
export const hashOfKey = (key: KeyId): string =>
  toHex(sha256(ownBytesOf(isIdentity(key) ? sshFormOf(key) : key)))

export const fingerprintOfHash = (hash: string): string =>
  `SHA256:${Buffer.from(hash, 'hex').toString('base64').replace('=', '')}`

export function seenLine(
  { key, options }: Pick<OutsideKey, 'key' | 'options'>,
  name: string | undefined,
): SeenLine {
  const { options: others, expiresAt } = withoutExpiry(options)
  return {
    name,
    key: hashOfKey(key),
    options: wellFormed(others.slice(0, 2 * LIMITS.optionsLength)),
    expiresAt,
  }
}

/** Text as it will be read back, even if it was cut in the middle of a character. */
export const wellFormed = (text: string): string => Buffer.from(text).toString()

/** A line of a block ends with its owner's name. */
export function blockLine(text: string): SeenLine | undefined {
  const found = keyLineOf({ text: Buffer.from(text).toString('latin1'), number: 0, start: 0, end: 0 })
  const afterOptions = found && text.trim().slice(found.options.length).trim()
  const name = afterOptions
    ?.split(/[ \t]+/)
    .slice(2)
    .join(' ')
    .slice(0, LIMITS.nameLength)
  return found && seenLine(found, name ? wellFormed(name) : undefined)
}

const keyInBlock = remembered((line: SeenLine) => lineKey({ isBlock: true }, line))

/** Of two lines that differ only in their expiry, sshd accepts the one that lasts longer. */
export function byLineKey(place: Place, lines: Iterable<SeenLine>): Map<string, SeenLine> {
  const longest = new Map<string, SeenLine>()
  for (const line of lines) {
    const key = place.isBlock ? keyInBlock(line) : lineKey(place, line)
    const other = longest.get(key)
    if (!other || (line.expiresAt ?? Infinity) > (other.expiresAt ?? Infinity)) longest.set(key, line)
  }
  return longest
}
