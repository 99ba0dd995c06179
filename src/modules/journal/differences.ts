// The notes that bring what a journal says of one place up to what has just been seen there.
import { restOnTheSame } from './causes.js'
import type { SeenLine } from './file-lines.js'
import type { Cause, Line, Note, Place } from './notes.js'
import type { Followed } from './standing.js'

/** Says why a line came or went. */
export interface Explainer {
  gained(line: SeenLine): Pick<Line, 'role' | 'identity' | 'causes'>
  lost(line: Line): readonly Cause[]
  /** The line is as it was, but not for the same reason: Ben has lost the role ops, and his role dev lets him in too. */
  hasNewGrounds(line: Line): boolean
}

/** A lease moves the expiry of thousands of lines at once. Past this many lengths of lease, lines are listed. */
const RENEWALS_AT_ONCE = 1_000

export function lineNotes(
  { path, isBlock }: Place,
  known: Followed | undefined,
  seen: ReadonlyMap<string, SeenLine>,
  explain: Explainer,
  at: number,
): Note[] {
  const before = known?.lines ?? new Map<string, Line>()
  const lost = [...before]
    .filter(([key]) => !seen.has(key))
    .map(([, line]) => ({
      name: line.name,
      key: line.key,
      options: line.options,
      causes: explain.lost(line),
    }))
  const gained = new Map<string, Line>()
  /** For each expiry, the one that all of its lines have moved to on the same grounds, or else null. */
  const moves = new Map<number | undefined, number | null>()
  for (const [key, line] of seen) {
    const old = before.get(key)
    const next =
      old && old.expiresAt === line.expiresAt && !explain.hasNewGrounds(old)
        ? undefined
        : { ...line, ...explain.gained(line), since: at }
    if (next) gained.set(key, next)
    if (old?.expiresAt === undefined) continue
    const isRenewed = next && next.expiresAt !== old.expiresAt && restOnTheSame(old.causes, next.causes)
    const to = (isRenewed ? next.expiresAt : undefined) ?? null
    moves.set(old.expiresAt, moves.has(old.expiresAt) && moves.get(old.expiresAt) !== to ? null : to)
  }
  const ends = [...moves]
    .flatMap(([from, to]) => (from === undefined || to === null ? [] : [{ from, to }]))
    .slice(0, RENEWALS_AT_ONCE)
  const renewed = new Set<number | undefined>(ends.map(({ from }) => from))
  const lines = [...gained]
    .filter(([key]) => !renewed.has(before.get(key)?.expiresAt))
    .map(([, line]) => line)
  return [
    ...(lost.length > 0 ? [{ sort: 'lost', path, isBlock, lines: lost } as const] : []),
    ...(ends.length > 0 ? [{ sort: 'renewed', path, isBlock, ends } as const] : []),
    ...(lines.length > 0 ? [{ sort: 'gained', path, isBlock, lines } as const] : []),
  ]
}

/**
 * A file is written a moment before sshd's settings are searched, so the accounts that are found first count from
 * its beginning. Any that are found later count from then.
 */
export function readerNotes(
  { path, isBlock }: Place,
  known: Followed | undefined,
  accounts: ReadonlySet<string | undefined>,
  at: number,
): Note[] {
  const before = new Map(known?.readers?.map(({ account, since }) => [account, since]))
  if (before.size === accounts.size && [...accounts].every((account) => before.has(account))) return []
  const readers = Array.from(accounts, (account) => ({
    account,
    since: known?.readers ? (before.get(account) ?? at) : 0,
  }))
  return [{ sort: 'readers', path, isBlock, readers }]
}

/** The journal stops following a place. */
export function closingNotes({ path, isBlock, lines }: Followed, cause: Cause): Note[] {
  const lost = Array.from(lines.values(), ({ name, key, options }) => ({
    name,
    key,
    options,
    causes: [cause],
  }))
  return [
    { sort: 'lost', path, isBlock, lines: lost },
    { sort: 'readers', path, isBlock, readers: [] },
  ]
}
