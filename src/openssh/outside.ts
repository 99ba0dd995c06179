// Reads the lines of a managed file that lie outside Kith's block, and "adopts" them. To adopt a line is to
// delete it because the block gives the same key, so that a later removal from the block really ends its
// access. Line numbers are those of the file as given.
import { HOUR_MS, LATEST_TIME_MS, SECOND_MS } from '../base/time.js'
import { isIdentity, sshFormOf, type KeyId } from '../core/keys.js'
import { splitOptions, tidyOptions, unquotedIndexOf } from '../formats/keys/key-prefix.js'
import { linesOutside, requireText, withoutLines, type Line } from '../files/block.js'
import { asBytes } from './config-words.js'
import { leadingKey } from './sshd-key.js'
import { fieldsOf } from './trust-lines.js'

const SPACES = ' \t'

export interface OutsideKey {
  key: KeyId
  line: number
  /** As written, less any empty ones; empty if there are none. */
  options: string
  certAuthority: boolean
  /** A byte-order mark comes first, for which sshd skips the line. */
  hasMark?: true | undefined
}

export interface Adoption {
  /** The file without the adopted lines. */
  file: Buffer
  /** The adopted lines. `narrowed` means that the line had no options, and the block's line has some. */
  moved: { key: KeyId; line: number; narrowed: boolean }[]
  /** Lines that stay although the block has their key, because their options differ from the block's. */
  clashes: { key: KeyId; line: number }[]
}

interface Entry {
  key: KeyId
  line: Line
  /** One character a byte. */
  options: string
  certAuthority: boolean
}

/**
 * The keys outside the block of an authorized_keys file. A line counts even if its options look invalid,
 * since some version of sshd may accept them.
 */
export function keysOutside(file: Buffer | undefined, path: string): OutsideKey[] {
  const keys: OutsideKey[] = []
  for (const line of linesOutside(file, path)) {
    const key = keyLineOf(line)
    if (key) keys.push(key)
  }
  return keys
}

/** One line of an authorized_keys file. Undefined if it has no key. */
export function keyLineOf(line: Line): OutsideKey | undefined {
  const entry = entryOf(line)
  return (
    entry && {
      ...entry,
      ...(line.hasMark && { hasMark: true }),
      line: line.number,
      options: Buffer.from(entry.options, 'latin1').toString(),
    }
  )
}

/** The date and time of an `expiry-time` option, in ISO form, and the zone that follows it. */
function expiryTimeIn(option: string): { time: string | undefined; zone: string | undefined } {
  const [, digits, zone] = /^expiry-time="(\d{8}|\d{12}|\d{14})(Z|UTC)?"$/i.exec(option) ?? []
  return { time: digits?.padEnd(14, '0').replace(/(....)(..)(..)(..)(..)(..)/, '$1-$2-$3T$4:$5:$6'), zone }
}

/**
 * When a line's `expiry-time` ends it, or Infinity. sshd reads a time with no zone as its own local time. That is
 * taken as UTC in `atMs`, and the other two allow for every zone.
 */
export function expiryOf(options: string): { atMs: number; earliestMs: number; latestMs: number } {
  const end = { atMs: Infinity, earliestMs: Infinity, latestMs: Infinity }
  for (const option of /expiry-time/i.test(options) ? splitOptions(options) : []) {
    const { time, zone } = expiryTimeIn(option)
    const atMs = Date.parse(time === undefined ? '' : `${time}Z`)
    if (Number.isNaN(atMs)) continue
    end.atMs = Math.min(end.atMs, atMs)
    end.earliestMs = Math.min(end.earliestMs, atMs - (zone === undefined ? 14 * HOUR_MS : 0))
    end.latestMs = Math.min(end.latestMs, atMs + (zone === undefined ? 12 * HOUR_MS : 0))
  }
  return end
}

/** Whether a line's `expiry-time` has passed. A time with no zone counts once it has passed in every zone. */
export const hasExpired = (options: string, nowMs: number): boolean =>
  expiryOf(options).latestMs + SECOND_MS <= nowMs

/** With no zone it is local time, as sshd takes it. */
function expiryIn(option: string): number | undefined {
  const { time, zone } = expiryTimeIn(option)
  const timeMs = Date.parse(`${time ?? ''}${zone === undefined ? '' : 'Z'}`)
  return time === undefined || Number.isNaN(timeMs)
    ? undefined
    : Math.min(Math.max(0, timeMs), LATEST_TIME_MS)
}

/** A line's options without `expiry-time`, and the time that this gave, if any. */
export function withoutExpiry(options: string): { options: string; expiresAt?: number } {
  const all = options === '' ? [] : splitOptions(options)
  const ends = all.flatMap((option) => expiryIn(option) ?? [])
  return {
    options: all.filter((option) => expiryIn(option) === undefined).join(','),
    ...(ends.length > 0 && { expiresAt: ends.reduce((a, b) => Math.min(a, b)) }),
  }
}

/**
 * Adopts the authorized_keys lines whose key is in `managed`, where that cannot widen the key's access: the
 * line has the same options, or none. For example, a line with `from="10.0.0.0/8"` stays if the block gives
 * its key no options. A `cert-authority` line always stays.
 */
export function adoptLines(
  file: Buffer | undefined,
  path: string,
  managed: readonly { key: KeyId; options: string }[],
): Adoption {
  const optionsByKey = new Map<KeyId, Set<string>>()
  for (const { key, options } of managed) {
    const id = isIdentity(key) ? sshFormOf(key) : key
    optionsByKey.set(id, (optionsByKey.get(id) ?? new Set<string>()).add(asBytes(options)))
  }
  const bytes = requireText(file, path)
  const taken: Line[] = []
  const moved: Adoption['moved'] = []
  const clashes: Adoption['clashes'] = []
  for (const { key, line, options, certAuthority } of entriesOutside(bytes, path)) {
    const inBlock = optionsByKey.get(key)
    if (inBlock === undefined || certAuthority) continue
    if (options === '' || inBlock.has(options)) {
      taken.push(line)
      moved.push({ key, line: line.number, narrowed: !inBlock.has(options) })
    } else clashes.push({ key, line: line.number })
  }
  return { file: withoutLines(bytes, taken), moved, clashes }
}

/**
 * Adopts lines in the other formats: those that equal one of `lines`, apart from spacing and what follows
 * the key.
 */
export function adoptExactLines(
  file: Buffer | undefined,
  path: string,
  lines: readonly string[],
): { file: Buffer; moved: { line: number }[] } {
  const meanings = new Set(lines.map((line) => meaningOf(asBytes(line))))
  meanings.delete(undefined)
  const bytes = requireText(file, path)
  const taken: Line[] = []
  for (const line of linesOutside(bytes, path)) if (meanings.has(meaningOf(line.text))) taken.push(line)
  return { file: withoutLines(bytes, taken), moved: taken.map(({ number }) => ({ line: number })) }
}

function* entriesOutside(file: Buffer | undefined, path: string): Generator<Entry> {
  for (const line of linesOutside(file, path)) {
    const entry = entryOf(line)
    if (entry) yield entry
  }
}

function entryOf(line: Line): Entry | undefined {
  const text = contentOf(line.text)
  const [options, rest] = leadingKey(text) ? ['', text] : firstField(text)
  const key = leadingKey(rest)
  if (key === undefined) return undefined
  const certAuthority = splitOptions(options).some((option) => option.toLowerCase() === 'cert-authority')
  return { key, line, options: tidyOptions(options), certAuthority }
}

/**
 * What two lines must share to count as the same: their fields up to and including the key. Undefined with
 * no key.
 */
function meaningOf(line: string): string | undefined {
  const found = fieldsOf(line)
  return found && [...found.fields, found.key].join(' ')
}

/** A line without its indent. Empty if the line is a comment. */
function contentOf(line: string): string {
  const text = withoutIndent(line)
  return text.startsWith('#') ? '' : text
}

function firstField(text: string): [field: string, rest: string] {
  const end = unquotedIndexOf(text, SPACES, 0)
  return [text.slice(0, end), withoutIndent(text.slice(end))]
}

function withoutIndent(text: string): string {
  return text.replace(/^[ \t]+/, '')
}
