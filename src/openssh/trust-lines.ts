// Reads the lines of known_hosts, allowed_signers and age's recipients files, as loosely as their programs do.
// A line that may trust a key counts. A line that refuses one counts only if ssh is sure to heed it.
import type { Line } from '../files/block.js'
import { splitOptions, unquotedIndexOf } from '../formats/keys/key-prefix.js'
import { keyText } from '../formats/keys/key-text.js'
import { hostEntryIs } from '../formats/keys/known-hosts.js'
import { asBytes, firstWord } from './config-words.js'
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

const MARK = asBytes('\ufeff')
/** ssh gives up on a list of hosts at an entry of this length. */
const LONGEST_HOST = 1023

interface Fields {
  fields: string[]
  key: string
}

/** The lines that have a key. */
export function trustLinesIn(lines: Iterable<Line>, format: NameFormat): TrustLine[] {
  return [...lines].flatMap((line): TrustLine[] => {
    const text = line.hasMark ? MARK + line.text : line.text
    const exact =
      format === 'known-hosts' ? hostFields(text) : format === 'age' ? undefined : signerFields(text)
    const { fields = [], key } = exact ?? fieldsOf(line.text) ?? {}
    if (key === undefined) return []
    const marked =
      format === 'known-hosts' && fields.length > 1 && fields[0]?.startsWith('@') ? fields.shift() : undefined
    if (marked === '@revoked' && !surelyRevokes(text, key)) return []
    const [list, optionText] = fields
    const options = optionText === undefined ? [] : splitOptions(optionText)
    const isAuthority = marked === '@cert-authority' || options.some((one) => /^cert-authority$/i.test(one))
    const marker = marked === '@revoked' ? 'revoked' : isAuthority ? 'cert-authority' : undefined
    return [
      {
        line,
        key,
        names:
          list
            ?.replace(MARK, '')
            .replace(/^"(.*)"$/s, '$1')
            .split(',') ?? [],
        marker,
        options,
      },
    ]
  })
}

/** A known_hosts line as ssh splits it. Quotes mean nothing there. */
function hostFields(text: string): Fields | undefined {
  const [, marker, hosts = '', rest = ''] =
    /^[ \t]*(?:(@[^ \t]*)[ \t]+)?([^ \t]+)[ \t]+(.*)$/s.exec(text) ?? []
  const key = marker === undefined && /^[#@]/.test(hosts) ? undefined : leadingKey(rest)
  return key && { fields: marker === undefined ? [hosts] : [marker, hosts], key: keyText(key) }
}

/** An allowed_signers line as ssh-keygen splits it. A CR or a closing quote ends the principals too. */
function signerFields(text: string): Fields | undefined {
  // Later releases take a CR for a part of the indent.
  for (const start of [text.replace(/^[ \t]+/, ''), text.replace(/^[ \t\r]+/, '')]) {
    const [principals = '', rest = ''] = start.startsWith('#') ? [] : (firstWord(start) ?? [])
    const end = leadingKey(rest) ? 0 : unquotedIndexOf(rest, ' \t', 0)
    const key = leadingKey(rest.slice(end).replace(/^[ \t]+/, ''))
    if (key) return { fields: end === 0 ? [principals] : [principals, rest.slice(0, end)], key: keyText(key) }
  }
  return undefined
}

/**
 * Whether ssh refuses the key for each host that an `@revoked` line lists. It ends the marker at the line's
 * first space, and at a tab only if there is no space at all.
 */
function surelyRevokes(line: string, key: string): boolean {
  const text = line.replace(/^[ \t]+/, '')
  if (!text.startsWith(text.includes(' ') ? '@revoked ' : '@revoked\t')) return false
  const [, hosts = '', type = '', base64 = ''] = text.split(/[ \t]+/, 4)
  const entries = hosts.split(',')
  const isPlain = (entry: string): boolean =>
    !/^!|"/.test(entry) && !entry.includes(MARK) && entry.length < LONGEST_HOST
  return (
    `${type} ${base64}` === key && entries.every(isPlain) && (entries.length === 1 || !hosts.includes('|'))
  )
}

/** A line's key, and the fields before it, in any format. Undefined for a comment, or a line with no key. */
export function fieldsOf(line: string): Fields | undefined {
  let text = line.replace(/^[ \t]+/, '')
  if (text.startsWith('#')) return undefined
  const recipient = /^age1(?:[a-z0-9]{58}|[a-z0-9+._-]{1,64}1[a-z0-9]{6,})(?=[ \t]|$)/.exec(text)?.[0]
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
