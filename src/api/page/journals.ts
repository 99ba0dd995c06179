// The page's questions about the past: what was signed, and what hosts' journals say.
import { Mutex } from '../../base/async.js'
import { LIMITS } from '../../base/limits.js'
import { quote } from '../../base/text.js'
import { DAY_MS, formatTime } from '../../base/time.js'
import type { Caller } from '../../node/caller.js'
import type { AccessHistory, ConnectionOptions, HistoryOptions, LogEntry } from '../../node/index.js'
import { fingerprintsIn } from './search.js'
import type { Change, KeyOwnerView, Latest, Visit } from './team-views.js'

/** An answer is kept for this long, so that paging through it asks no host again. */
const KEPT_MS = 60_000
/** One step signs several statements, within about this time. */
const STEP_MS = 2000
/** What `kith log` puts between a deed and why it does not count. */
const NOT_COUNTED = '; does not count: '

export class Journals {
  /** A question may fetch from every host, so they take turns. */
  readonly #turn = new Mutex()
  #kept: { question: string; atMs: number; answer: AccessHistory } | undefined

  constructor(private readonly node: Caller) {}

  history(options: HistoryOptions): Promise<AccessHistory> {
    const question = JSON.stringify(options)
    return this.#turn.run(async () => {
      if (this.#kept?.question === question && performance.now() - this.#kept.atMs < KEPT_MS)
        return this.#kept.answer
      const answer = await this.node.call('access-history', options)
      this.#kept = { question, atMs: performance.now(), answer }
      return answer
    })
  }

  async visits(options: ConnectionOptions, most: number): Promise<Latest<Visit>> {
    const { logins, gaps, warnings } = await this.#turn.run(() => this.node.call('access-logins', options))
    return {
      items: logins.slice(-most).reverse(),
      hasMore: logins.length > most,
      warnings: [...warnings, ...gaps.map(({ text }) => text)],
    }
  }

  /** What `kith access whois` says of the keys in a search, which may be a leaver's or have no role yet. */
  async owners(search: string): Promise<KeyOwnerView[]> {
    const keys = fingerprintsIn(search).join('\n')
    if (keys === '') return []
    const { owners } = await this.#turn.run(() => this.node.call('access-whois', { keys }))
    return owners.flatMap(({ name, fingerprint, current, how }) =>
      name === null
        ? []
        : {
            name,
            fingerprint,
            tie: tieOf(current, how),
          },
    )
  }

  async changes(name: string | undefined, most: number): Promise<Latest<Change>> {
    const entries = await this.node.call('log-changes', { name, limit: most + 1 })
    return { items: asSteps(entries.slice(0, most)), hasMore: entries.length > most, warnings: [] }
  }
}

/** Anyone can list any key, so a listing that gives nothing does not make it theirs. */
export function tieOf(isCurrent: boolean, how: readonly string[]): KeyOwnerView['tie'] {
  if (isCurrent) return 'current'
  if (how.some((one) => one !== 'listed' && one !== 'proposed')) return 'former'
  return how.includes('listed') ? 'listed' : 'proposed'
}

export const isDay = (text: string): boolean => /^\d{4}-\d\d-\d\d$/.test(text)

/** A date stands for all of that day, in UTC. Its first moment alone would miss access that lasted some hours. */
export function spanOf(at: string, nowMs: number): Pick<HistoryOptions, 'at' | 'since' | 'until'> {
  if (!isDay(at)) return { at }
  const lastMs = Date.parse(at) + DAY_MS - 1
  return lastMs < nowMs ? { since: at, until: formatTime(lastMs) } : { since: at }
}

/** How many events a tab has asked for, within the limit. */
export const countIn = (text: string | undefined): number =>
  Math.min(LIMITS.pageEvents, Math.max(1, Math.floor(Number(text)) || 100))

/** Joins the statements that one signer made about one name at one time, such as the bans of a removal. */
function asSteps(entries: readonly LogEntry[]): Change[] {
  const steps: Change[] = []
  const latest = new Map<string, Change>()
  for (const { id, at, signer, key, kind, subject, counts, reason, text: whole } of entries) {
    const cut = counts ? -1 : whole.lastIndexOf(NOT_COUNTED)
    const [text, note] =
      cut < 0 ? [whole, null] : [whole.slice(0, cut), whole.slice(cut + NOT_COUNTED.length)]
    const gist = JSON.stringify([key, kind, subject, note, reason])
    let step = latest.get(gist)
    if (!step || Date.parse(step.at) - Date.parse(at) > STEP_MS) {
      steps.push((step = { id, at, signer, subject, note, reason, texts: [] }))
      latest.set(gist, step)
    }
    // The reason is shown once, for the whole step.
    const deed = reason === null ? text : text.replace(`; reason: ${quote(reason, LIMITS.reasonLength)}`, '')
    if (!step.texts.includes(deed)) step.texts.push(deed)
  }
  for (const { texts } of steps) texts.sort((a, b) => a.length - b.length)
  return steps
}
