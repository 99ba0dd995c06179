// What an answer cannot say about a host, and why.
import { LIMITS } from '../../base/limits.js'
import { formatTime, spanText } from '../../base/time.js'
import type { ListedHost } from '../../core/team/listed-hosts.js'
import { releaseOf } from '../../core/team/node-words.js'
import type { Team } from '../../core/team/team.js'
import type { Volume } from '../../store/record-schemas.js'
import type { Fault } from './copying.js'
import type { Unseen } from './notes.js'
import { startOf } from './shelf.js'
import type { JournalGap } from './views.js'

/** Why this node lacks the rest of a host's journal, as the end of a sentence. */
const FAILURES = {
  'no-journal': 'it runs a release that keeps none',
  retired: 'it has been retired',
  'no-reader': 'only admins and auditors can fetch it',
  offline: 'this node is offline',
  unreachable: 'the host did not answer; ask again when it is in reach',
  'no-time': 'there was no time left to fetch it; ask again',
  refused: 'the host does not know this node as an admin or auditor',
  held: 'the host is waiting to catch up with the team',
  busy: 'the host has been asked too often; ask again in a minute',
  full: 'this node has no more room for it; lower journal_keep',
  unstored: 'this node cannot write to its store',
  broken: 'the host gave entries that are not sound',
  /** It gave all that it has. */
  silent: 'the host has no more to give; it may keep no authorized-keys file, or need "kith doctor"',
} as const
export type Failure = keyof typeof FAILURES

export const keepsJournal = (team: Team, { identity }: Pick<ListedHost, 'identity'>): boolean =>
  releaseOf(team, identity).abilities.includes('journal')

export function faultText(host: string, { why, number, at }: Fault): string {
  const found = `(found at ${formatTime(at)})`
  const advice = 'unless it was copied or put back to an older state, treat the host as broken into'
  if (why === 'broken')
    return `${host}'s journal is not sound after entry ${number} ${found}; stop its daemon, and run "kith rebuild" there`
  if (why === 'backdated')
    return `${host} has added entries for a time that it had accounted for already ${found}; ${advice}`
  return `${host} has rewritten its journal at or before entry ${number} ${found}, and both versions count here; ${advice}`
}

/** A volume, and the last moment that it speaks for. */
export interface Cover {
  readonly volume: Volume
  readonly end: number
}

export interface Span {
  readonly from: number
  readonly to: number
}

/** `covers` are one host's, in the order of their beginnings. */
export function gapsIn(
  host: string,
  covers: readonly Cover[],
  { from, to }: Span,
  failure: Failure,
): JournalGap[] {
  const [first] = covers
  const gap = (reason: JournalGap['reason'], text: string): JournalGap => ({ host, reason, text })
  if (!first) return [gap('missing', `${host}'s journal is missing: ${FAILURES[failure]}`)]
  const gaps = covers.flatMap(({ volume }) =>
    (volume.faults ?? []).map((fault) =>
      gap(fault.why === 'broken' ? 'damaged' : 'rewritten', faultText(host, fault)),
    ),
  )
  if (startOf(first.volume) > from)
    gaps.push(gap('begins-later', `${host}'s journal begins only at ${formatTime(startOf(first.volume))}`))
  let reached = first
  for (const cover of covers.slice(1)) {
    const [start, end] = [startOf(cover.volume), reached.end]
    if (start > end + 1 && start > from && end < to)
      gaps.push(gap('gap', `${host}'s journal has a gap from ${formatTime(end)} to ${formatTime(start)}`))
    if (start < end - LIMITS.clockSkewMs && cover.volume.last.journal !== reached.volume.last.journal) {
      const text = `${host} has two journals for the time from ${formatTime(start)}, and both count here; it was copied, its clock was set back, or it has been broken into`
      gaps.push(gap('rewritten', text))
    }
    if (cover.end > end) reached = cover
  }
  if (reached.end < to)
    gaps.push(
      gap('ends-earlier', `${host}'s journal ends at ${formatTime(reached.end)}: ${FAILURES[failure]}`),
    )
  for (const { last, seenAt = Infinity } of covers.map(({ volume }) => volume)) {
    if (last.at > Math.max(to, seenAt + LIMITS.clockSkewMs) && seenAt >= from)
      gaps.push(
        gap('clock', `${host} has dated changes ahead, up to ${formatTime(last.at)}, so they are left out`),
      )
  }
  const { at = 0, hostAt = 0 } = reached.volume.heard ?? {}
  if (Math.abs(hostAt - at) > LIMITS.clockSkewMs) {
    const text = `${host}'s clock was ${spanText(Math.abs(hostAt - at))} ${hostAt > at ? 'ahead of' : 'behind'} this node's, and its journal goes by it`
    gaps.push(gap('clock', text))
  }
  return gaps
}

export function unseenGap(
  host: string,
  { source, reason, from, to }: Unseen & Span,
  asked: Span,
): JournalGap {
  const when = from > asked.from || to < asked.to ? ` between ${formatTime(from)} and ${formatTime(to)}` : ''
  return { host, reason: 'unseen-source', text: `${host} may have let in others${when}: ${source} ${reason}` }
}

export function damagedGap(host: string): JournalGap {
  const text = `part of ${host}'s journal cannot be read here; stop the daemon, and run "kith rebuild"`
  return { host, reason: 'damaged', text }
}
