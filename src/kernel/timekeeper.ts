import type { Clock, ExpiryClock } from '../base/clock.js'
import { LIMITS } from '../base/limits.js'
import type { Logger } from '../base/logger.js'
import { formatTime, MINUTE_MS, spanText } from '../base/time.js'
import type { Reckoning } from '../store/record-schemas.js'
import { Records } from '../store/records.js'
import type { Store } from '../store/store.js'
import type { ClockStatus } from './views.js'

/**
 * The count is updated at most this often: reading the uptime costs a file read, and every rating asks the
 * time.
 */
const RECKON_MS = 250

/**
 * The clock that decides what has expired. The node keeps its own count of the time, which advances with the
 * machine's uptime and never goes back, and `now` is the later of that count and the system clock. So
 * setting the system clock back revives no expired grant, and setting it forward does no lasting harm.
 *
 * Nothing shows which of the two is right, so after they have disagreed for a day the system clock wins. A
 * count that is behind jumps to it. A count that is ahead stands still until the system clock catches up.
 */
export class Timekeeper implements ExpiryClock {
  readonly purpose = 'expiry'
  readonly #record: Records<'meta'>
  #last: Reckoning | undefined
  #reckonedAtMs = -Infinity

  constructor(
    private readonly clock: Clock,
    store: Store,
    private readonly logger: Logger,
  ) {
    this.#record = new Records(store, 'meta')
  }

  async load(): Promise<void> {
    await this.#record.load()
    if (this.clock.uptime) this.#last = this.#record.get('time')
  }

  now(): number {
    const systemMs = this.clock.now()
    if (Math.abs(systemMs - this.#reckonedAtMs) >= RECKON_MS) this.#reckon(systemMs)
    return Math.max(systemMs, this.#last?.ownMs ?? systemMs)
  }

  status(): ClockStatus {
    const systemMs = this.clock.now()
    this.#reckon(systemMs)
    return { system: formatTime(systemMs), expiry: formatTime(this.now()), warning: this.#warning(systemMs) }
  }

  /** Resets the count to the system clock, because the user says that it is right. */
  async accept(): Promise<void> {
    this.#last = undefined
    await this.#save(0)
  }

  /**
   * Saves the count if it has moved by a minute. That is enough: within one boot, the uptime gives the rest.
   */
  keep(): Promise<void> {
    return this.#save(MINUTE_MS)
  }

  /** Saves the count, unless the saved one is within `slackMs` of it and otherwise says the same. */
  async #save(slackMs: number): Promise<void> {
    this.#reckon(this.clock.now())
    const [stored, last] = [this.#record.get('time'), this.#last]
    const isClose =
      stored?.boot === last?.boot &&
      (stored?.apartMs === undefined) === (last?.apartMs === undefined) &&
      Math.abs((stored?.ownMs ?? 0) - (last?.ownMs ?? 0)) < slackMs
    if (last && !isClose) await this.#record.set('time', last)
  }

  /** Brings the count up to date, and logs a warning when the system clock first disagrees with it. */
  #reckon(systemMs: number): void {
    this.#reckonedAtMs = systemMs
    const uptime = this.clock.uptime?.()
    if (!uptime) return
    const last = this.#last
    this.#last = { ...reckon(last, systemMs, uptime), boot: uptime.boot, uptimeMs: uptime.ms }
    const warning = last?.apartMs === undefined ? this.#warning(systemMs) : null
    if (warning !== null) this.logger.warn({}, warning)
  }

  #warning(systemMs: number): string | null {
    if (this.#last?.apartMs === undefined) return null
    const leadMs = systemMs - this.#last.ownMs
    const effect =
      leadMs > 0
        ? `forward by ${spanText(leadMs)}, so what expires within that time has stopped counting`
        : `back by ${spanText(-leadMs)}, so expiry goes by this node's own count of the time`
    return `the clock has jumped ${effect}; put it right, or if it is right now, run "kith clock --accept"`
  }
}

/**
 * The next value of the count (`ownMs`), and for how long the system clock has disagreed with it
 * (`apartMs`).
 */
function reckon(
  last: Reckoning | undefined,
  systemMs: number,
  uptime: { boot: string; ms: number },
): Pick<Reckoning, 'ownMs' | 'apartMs'> {
  if (!last) return { ownMs: systemMs }
  const isSameBoot = last.boot === uptime.boot && uptime.ms >= last.uptimeMs
  const elapsedMs = isSameBoot ? uptime.ms - last.uptimeMs : 0
  const latestMs = Math.max(last.ownMs, systemMs)
  // Across a boot, only the system clock knows how long the machine was off.
  const countedMs = isSameBoot ? last.ownMs + elapsedMs : latestMs
  if (Math.abs(systemMs - countedMs) <= LIMITS.clockSkewMs) return { ownMs: latestMs }
  const apartMs = last.apartMs === undefined ? 0 : last.apartMs + elapsedMs
  if (apartMs < LIMITS.clockDoubtMs) return { ownMs: countedMs, apartMs }
  return latestMs === systemMs ? { ownMs: systemMs } : { ownMs: latestMs, apartMs }
}
