// A file may have several lines for one key, and sshd takes the first that fits a client. Grants have no order: a
// block has the line with no options first, and then the others by their text. This keeps the file's meaning.
import { compareText } from '../base/text.js'
import { splitOptions } from '../formats/keys/key-prefix.js'
import { mayShareClient, withoutFrom } from './from-option.js'
import { hasExpired, withoutExpiry } from './outside.js'

export interface EarlierLine {
  readonly line: number
  /** As the file has them. */
  readonly options: string
  /** The options of its grant. Undefined if it was left out. */
  readonly granted: string | undefined
}

/** The options to grant, with the lines whose clients they now shut out, or why the line cannot be granted. */
export type Repeat = { options: string; yieldsTo: number[] } | { reason: string; isUnreached?: true }

const effectOf = (options: string): string => withoutExpiry(withoutFrom(options)).options

const fromListOf = (options: string): string | undefined =>
  splitOptions(options).flatMap((option) => /^from="(.*)"$/is.exec(option)?.[1] ?? [])[0]

/** The earlier lines that take some of a line's clients, and treat them otherwise. */
export const rivalsOf = (options: string, earlier: readonly EarlierLine[], nowMs: number): EarlierLine[] =>
  earlier.filter(
    (one) =>
      ![one.options, options].some((some) => hasExpired(some, nowMs)) &&
      effectOf(one.options) !== effectOf(options) &&
      mayShareClient(one.options, options),
  )

export function afterEarlierLines(options: string, earlier: readonly EarlierLine[], nowMs: number): Repeat {
  const rivals = rivalsOf(options, earlier, nowMs)
  const always = rivals.find((one) => effectOf(one.options) === one.options)
  if (always)
    return { reason: `sshd never gets to it, since line ${always.line} has the same key`, isUnreached: true }
  const staysAhead = ({ granted }: EarlierLine): boolean =>
    granted !== undefined && options !== '' && compareText(granted, options) < 0
  if (rivals.every(staysAhead)) return { options, yieldsTo: [] }

  // The order cannot matter once this line refuses the clients of the earlier ones.
  const shutOut: string[] = []
  for (const { line, options: theirs } of rivals) {
    const list = fromListOf(theirs)
    if (list === undefined || list.includes('!') || withoutExpiry(theirs).expiresAt !== undefined)
      return { reason: `line ${line} has the same key and must come first, which grants cannot promise` }
    shutOut.push(...list.split(',').map((entry) => `!${entry}`))
  }
  const from = `from="${[fromListOf(options) ?? '*', ...new Set(shutOut)].join()}"`
  return {
    options: [from, withoutFrom(options)].filter(Boolean).join(),
    yieldsTo: rivals.map(({ line }) => line),
  }
}
