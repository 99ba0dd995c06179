// Reads the lines of known_hosts, allowed_signers and age's recipients files, as loosely as their programs do.
import type { Line } from '../files/block.js'
import { splitOptions, unquotedIndexOf } from '../formats/keys/key-prefix.js'
import { keyText } from '../formats/keys/key-text.js'
import { hostEntryIs } from '../formats/keys/known-hosts.js'
import { leadingKey } from './sshd-key.js'

export type NameFormat = 'known-hosts' | 'allowed-signers' | 'age'

export interface TrustLine {
  readonly line: Line
  /** As `keyText` writes it. */
  readonly key: string
  /** Its hosts or principals, as written. An age line has none. */
  readonly names: readonly string[]
  readonly marker: 'revoked' | 'cert-authority' | undefined
  /** Of an allowed_signers line. */
  readonly options: readonly string[]
}

/** The most fields before a key: a marker and hosts, or principals and options. */
const FIELDS_BEFORE_KEY = 2

/** The lines that have a key. */
export function trustLinesIn(lines: Iterable<Line>, format: NameFormat): TrustLine[] {
  return [...lines].flatMap((line): TrustLine[] => {
    const { fields = [], key } = fieldsOf(line.text) ?? {}
    if (key === undefined) return []
    const marked = format === 'known-hosts' && fields[0]?.startsWith('@') ? fields.shift() : undefined
    const [list, optionText] = fields
    const options = optionText === undefined ? [] : splitOptions(optionText)
    const isAuthority = marked === '@cert-authority' || options.some((one) => /^cert-authority$/i.test(one))
    const marker = marked === '@revoked' ? 'revoked' : isAuthority ? 'cert-authority' : undefined
    return [{ line, key, names: list?.replace(/^"(.*)"$/s, '$1').split(',') ?? [], marker, options }]
  })
}

/** A line's key, and the fields before it. Undefined for a comment, or a line with no key. */
export function fieldsOf(line: string): { fields: string[]; key: string } | undefined {
  let text = line.replace(/^[ \t]+/, '')
  if (text.startsWith('#')) return undefined
  const recipient = /^age1[a-z0-9]{58}(?=[ \t]|$)/.exec(text)?.[0]
  const fields: string[] = []
  while (fields.length <= FIELDS_BEFORE_KEY) {
    const key = leadingKey(text)
    if (key !== undefined) return { fields, key: keyText(key) }
    const end = unquotedIndexOf(text, ' \t', 0)
    fields.push(text.slice(0, end))
    text = text.slice(end).replace(/^[ \t]+/, '')
  }
  return recipient === undefined ? undefined : { fields: [], key: recipient }
}

/** Whether a known_hosts line is for this very host, plainly or hashed. A pattern that fits it does not count. */
export const isUnder = ({ names }: TrustLine, host: string): boolean =>
  names.some((entry) => hostEntryIs(entry, host))

/** Whether a known_hosts line is for no host but these. */
export const isOnlyUnder = ({ names }: TrustLine, hosts: readonly string[]): boolean =>
  names.every((entry) => entry.startsWith('!') || hosts.some((host) => hostEntryIs(entry, host)))

/** An allowed_signers line's `valid-before`, as fourteen digits. */
export function validBeforeOf({ options }: TrustLine): string | undefined {
  const times = options.flatMap((option) => /^valid-before="(\d{8,14})Z?"$/i.exec(option)?.[1] ?? [])
  return times[0]?.padEnd(14, '0')
}
