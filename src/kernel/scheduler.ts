import type { Tasks } from '../base/async.js'
import type { Clock } from '../base/clock.js'
import { messageOf } from '../base/errors.js'
import type { Logger } from '../base/logger.js'
import { formatTime } from '../base/time.js'
import type { JobStatus } from './views.js'

export interface Job {
  /** Runs the job within `delayMs`, unless it is due sooner. During a run, it runs again afterwards. */
  soon(delayMs?: number): void
}

interface Entry {
  readonly name: string
  readonly everyMs: number
  readonly run: () => unknown
  /** When it is next due, and how to cancel its timer. */
  next?: { dueMs: number; cancel: () => void } | undefined
  /** During a run, how long to wait after it. */
  restMs?: number | undefined
  lastRunMs?: number
  lastError?: string | undefined
}

/** Runs each job at the start, then on its interval and on request. No job overlaps itself or stops another. */
export class Scheduler {
  readonly #entries: Entry[] = []
  #running = false

  constructor(
    private readonly clock: Clock,
    private readonly logger: Logger,
    private readonly tasks: Tasks,
  ) {}

  get isRunning(): boolean {
    return this.#running
  }

  add(name: string, everyMs: number, run: () => unknown): Job {
    const entry: Entry = { name, everyMs, run }
    this.#entries.push(entry)
    this.#plan(entry, 0)
    return { soon: (delayMs = 0) => this.#plan(entry, Math.max(0, delayMs)) }
  }

  start(): void {
    this.#running = true
    for (const entry of this.#entries) this.#plan(entry, 0)
  }

  stop(): void {
    this.#running = false
    for (const entry of this.#entries) entry.next?.cancel()
  }

  status(): JobStatus[] {
    return this.#entries.map(({ name, lastRunMs, lastError }) => ({
      name,
      lastRun: lastRunMs === undefined ? null : formatTime(lastRunMs),
      error: lastError ?? null,
    }))
  }

  #plan(entry: Entry, delayMs: number): void {
    if (!this.#running) return
    if (entry.restMs !== undefined) return void (entry.restMs = Math.min(entry.restMs, delayMs))
    const dueMs = this.clock.now() + delayMs
    // A timer that looks overdue was set before the clock jumped, and may really be far off.
    if (entry.next && entry.next.dueMs <= dueMs && entry.next.dueMs > dueMs - delayMs - 1000) return
    entry.next?.cancel()
    entry.next = { dueMs, cancel: this.clock.after(delayMs, () => this.tasks.add(this.#run(entry))) }
  }

  async #run(entry: Entry): Promise<void> {
    entry.next = undefined
    entry.restMs = entry.everyMs
    try {
      await entry.run()
      entry.lastError = undefined
    } catch (error) {
      const isNews = entry.lastError !== messageOf(error)
      entry.lastError = messageOf(error)
      if (this.#running && isNews)
        this.logger.error({ job: entry.name, error: entry.lastError }, 'a job failed')
    }
    entry.lastRunMs = this.clock.now()
    const { restMs } = entry
    entry.restMs = undefined
    this.#plan(entry, restMs)
  }
}
