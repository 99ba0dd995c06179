// Who did log in where, from the journals that this node holds.
import { lazily } from '../../base/lazily.js'
import { LIMITS } from '../../base/limits.js'
import { compareText, plural } from '../../base/text.js'
import { formatTime, parsePast } from '../../base/time.js'
import { parseName } from '../../core/names.js'
import type { Volume } from '../../store/record-schemas.js'
import type { Visit } from '../../root/login-log.js'
import { fingerprintOfHash } from './file-lines.js'
import { damagedGap, gapsIn } from './gaps.js'
import { hostsAskedAbout, namesOf, nameWarnings } from './history.js'
import { readNote, type LoginsNote } from './notes.js'
import { tooMany, type Reading, type ReadingDeps } from './reading.js'
import { DamagedVolume, snapshotBefore, startOf } from './shelf.js'
import type { ConnectionHistory, ConnectionOptions, HostConnection, JournalGap } from './views.js'
import { holdersIn } from './whois.js'

type Deps = Pick<ReadingDeps, 'shelf' | 'context'>

export async function loginsOf(
  reading: Reading,
  deps: Deps,
  options: ConnectionOptions,
): Promise<ConnectionHistory> {
  const to = reading.now()
  const since = options.since === undefined ? undefined : parsePast(options.since, to)
  const from = options.open ? to : (since ?? 0)
  const name = options.name === undefined ? undefined : parseName(options.name)
  const { team, hosts, warnings } = await hostsAskedAbout(reading, options.host)
  const holders = lazily(() => holdersIn(team))
  const holdersOf = ({ key }: Visit): { name: string }[] => (key === undefined ? [] : [...holders().get(key)])
  const nameOf = (visit: Visit): string | undefined => visit.name ?? holdersOf(visit)[0]?.name
  const isWanted = (visit: Visit): boolean =>
    (visit.endedAt === undefined || (!options.open && visit.endedAt >= from)) &&
    (options.account ?? visit.account) === visit.account &&
    (name === undefined ||
      namesOf(team, nameOf(visit), visit.startedAt, () => holdersOf(visit)).includes(name))

  const logins: HostConnection[] = []
  const gaps: JournalGap[] = []
  for (const { host, covers, failure } of await reading.covering(team, hosts, { from, to })) {
    const [visits, coverage] = [new Map<string, Visit>(), new Coverage(host.name, from)]
    const take = (note: LoginsNote, at: number): void => {
      coverage.take(note, at)
      for (const visit of note.visits) {
        if (!isWanted(visit)) visits.delete(visit.id)
        else if (visits.get(visit.id)?.endedAt === undefined) visits.set(visit.id, visit)
      }
      if (logins.length + visits.size > LIMITS.journalRows) throw tooMany()
    }
    for (const { volume } of covers)
      if (!(await eachNote(deps, volume, from, take))) gaps.push(damagedGap(host.name))
    // With no time asked about, it is no fault that a journal has a beginning.
    const start = from > 0 || !covers[0] ? from : startOf(covers[0].volume)
    gaps.push(...gapsIn(host.name, covers, { from: start, to }, failure))
    if (covers.length > 0) gaps.push(...coverage.gaps())
    for (const visit of visits.values()) {
      const { account, key, startedAt, endedAt, wasEnded = false } = visit
      logins.push({
        name: nameOf(visit) ?? null,
        host: host.name,
        account,
        fingerprint: key === undefined ? null : fingerprintOfHash(key),
        from: visit.from ?? null,
        startedAt: formatTime(startedAt),
        endedAt: endedAt === undefined ? null : formatTime(endedAt),
        endedByKith: wasEnded,
      })
    }
  }
  logins.sort((a, b) => compareText(a.startedAt, b.startedAt) || compareText(a.host, b.host))
  if (name !== undefined) warnings.push(...nameWarnings(team, name, logins.length, holders))
  return { logins, gaps, warnings }
}

/** A login is noted some time after it happens, so this reads to the volume's end. False if some cannot be read. */
function eachNote(
  { shelf, context }: Deps,
  { id }: Volume,
  from: number,
  take: (note: LoginsNote, at: number) => void,
): Promise<boolean> {
  return shelf.reading(id, async () => {
    const volume = shelf.get(id)
    const snapshot = volume && snapshotBefore(volume, from)
    if (!volume || !snapshot) return true
    let isSound = true
    try {
      for await (const entry of shelf.entries(volume, snapshot.number)) {
        context.stopping.throwIfAborted()
        const note = entry.sort === 'logins' ? readNote(entry) : 'unknown'
        if (note === 'malformed') isSound = false
        else if (note !== 'unknown' && note.sort === 'logins') take(note, entry.at)
      }
    } catch (error) {
      if (!(error instanceof DamagedVolume)) throw error
      return false
    }
    return isSound
  })
}

/** What one host's notes say of the logins that they lack, from some time on. */
class Coverage {
  #firstAt: number | undefined
  /** Since when it has recorded none. Undefined while it does. */
  #stoppedAt: number | undefined
  #skipped = 0
  #isLost = false

  constructor(
    private readonly host: string,
    private readonly from: number,
  ) {}

  take({ visits, isRecording, skipped, isLost }: LoginsNote, at: number): void {
    // Logins are noted up to some minutes late. One that has an address was seen by the hook, so that ran by then.
    const hooked = isRecording ? visits.filter((visit) => visit.from !== undefined) : []
    this.#firstAt ??= hooked.reduce((first, { startedAt }) => Math.min(first, startedAt), at)
    this.#stoppedAt = isRecording ? undefined : (this.#stoppedAt ?? at)
    if (at < this.from) return
    this.#skipped += skipped
    this.#isLost ||= isLost
  }

  gaps(): JournalGap[] {
    const { host, from } = this
    const gap = (reason: JournalGap['reason'], text: string): JournalGap => ({ host, reason, text })
    if (this.#firstAt === undefined)
      return [gap('no-logins', `${host} records no logins; "kith host setup" there starts that`)]
    return [
      from > 0 &&
        this.#firstAt > from &&
        gap('no-logins', `${host} has recorded logins only since ${formatTime(this.#firstAt)}`),
      this.#stoppedAt !== undefined &&
        gap(
          'no-logins',
          `${host} has not been recording logins since ${formatTime(this.#stoppedAt)}; run "kith doctor" there`,
        ),
      this.#skipped > 0 &&
        gap(
          'logins-left-out',
          `${host} had no room in its journal for ${plural(this.#skipped, 'more login')}`,
        ),
      this.#isLost && gap('logins-left-out', `${host} lost some logins before they reached its journal`),
    ].filter((one) => one !== false)
  }
}
