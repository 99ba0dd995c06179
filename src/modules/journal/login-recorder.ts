// Copies the root service's log of logins into this host's journal, as far as there is room for them.
import { Mutex } from '../../base/async.js'
import { messageOf } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { DAY_MS, MINUTE_MS } from '../../base/time.js'
import type { Context } from '../../kernel/context.js'
import { readLog, type Logged, type LogPlace, type Visit } from '../../root/login-log.js'
import { askStatus } from '../../root/status.js'
import { bytesOfVisit, type LoginsNote } from './notes.js'
import { keepMsOf } from './pruning.js'
import type { Recorder } from './recorder.js'

/** An entry costs about as much as four logins, so they are gathered. A reader that asks gets the latest. */
const EVERY_MS = 5 * MINUTE_MS
const ENTRY_BYTES = 350
/** With less room than this, only logins that say something new are noted. */
const isShort = (room: number): boolean => room < LIMITS.loginBurstBytes / 4
const PAGES_AT_ONCE = 32

const START: LogPlace = { file: 0, offset: 0 }

export class LoginRecorder {
  readonly #turn = new Mutex()
  /** The keys and accounts that have had a login noted today, since room ran short. */
  #noted = { day: 0, pairs: new Set<string>() }
  /** Logins that were left out while open. Their ends are not counted again. */
  readonly #skipped = new Set<string>()

  constructor(
    private readonly context: Context,
    private readonly recorder: Recorder,
  ) {}

  start(): void {
    const { scheduler, settings } = this.context
    if (settings.loginsFolder !== '') scheduler.add('logins', EVERY_MS, () => this.catchUp())
  }

  /** Notes all that has happened up to this call. It never rejects. */
  async catchUp(): Promise<void> {
    const { settings, logger } = this.context
    await this.#turn
      .run(() => this.#copy(settings.loginsFolder))
      .catch((error: unknown) => logger.warn({ error: messageOf(error) }, 'the logins cannot be read'))
  }

  async #copy(folder: string): Promise<void> {
    const { standing } = this.recorder
    if (!standing || (folder === '' && !standing.logins)) return
    let place = standing.logins?.place ?? START
    const logins: Logged[] = []
    /** Gives false if there is more than should be in memory at once. */
    const readOn = async (): Promise<boolean> => {
      for (let pages = 0; pages < PAGES_AT_ONCE; pages++) {
        const page = folder === '' ? undefined : await readLog(folder, place)
        if (!page) return true
        logins.push(...page.logins)
        place = page.place
      }
      return false
    }
    while (!(await readOn()))
      await this.#note(logins.splice(0), place, standing.logins?.isRecording ?? true, new Set())

    // What was open before the question, and is not in the answer, has closed. The log may not say so, as after a reboot.
    const closed = new Set([
      ...standing.open.keys(),
      ...logins.flatMap((one) => (one === 'lost' ? [] : one.id)),
    ])
    const status = folder === '' ? undefined : await askStatus(folder)
    if (!status && folder !== '') closed.clear()
    for (const { id } of status?.connections ?? []) closed.delete(id)
    await readOn()
    await this.#note(logins, place, status?.hasHook === true, closed)
  }

  #note(
    logged: readonly Logged[],
    place: LogPlace,
    isRecording: boolean,
    closed: ReadonlySet<string>,
  ): Promise<void> {
    return this.recorder.note(({ logins: last, open }, at): LoginsNote[] => {
      const latest = new Map<string, Visit>()
      for (const one of logged) if (one !== 'lost') latest.set(one.id, one)
      for (const id of closed) {
        const visit = latest.get(id) ?? open.get(id)
        if (visit) latest.set(id, { ...visit, endedAt: visit.endedAt ?? Math.max(at, visit.startedAt) })
      }
      const isLost = logged.includes('lost')
      if (latest.size === 0 && !isLost && last?.isRecording === isRecording) return []

      const earned = last ? ((at - last.at) / keepMsOf(this.context)) * LIMITS.loginBytes : Infinity
      let room =
        Math.floor(Math.min((last?.room ?? 0) + Math.max(0, earned), LIMITS.loginBurstBytes)) - ENTRY_BYTES
      let [skipped, opened] = [0, open.size]
      const visits: Visit[] = []
      for (const visit of latest.values()) {
        const isOpen = visit.endedAt === undefined
        const wasSkipped = this.#skipped.delete(visit.id)
        const fits = !isOpen || opened < LIMITS.openLogins
        if (open.has(visit.id) || (fits && (!isShort(room) || (room > 0 && this.#isNews(visit, at))))) {
          visits.push(visit)
          room -= bytesOfVisit(visit)
          if (isOpen) opened++
        } else {
          if (!wasSkipped) skipped++
          if (isOpen && this.#skipped.size < LIMITS.openLogins) this.#skipped.add(visit.id)
        }
      }
      return [{ sort: 'logins', visits, skipped, isLost, isRecording, place, room }]
    })
  }

  /** A flood by one key must not hide a login by another, nor a connection that is open or that Kith has ended. */
  #isNews({ key, account, endedAt, wasEnded }: Visit, at: number): boolean {
    const day = Math.floor(at / DAY_MS)
    if (day !== this.#noted.day) this.#noted = { day, pairs: new Set() }
    const { pairs } = this.#noted
    const isFirst = pairs.size < pairs.add(`${key ?? ''} ${account}`).size
    return isFirst || endedAt === undefined || wasEnded === true
  }
}
