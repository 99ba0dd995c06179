import type { Tasks } from '../base/async.js'
import type { Clock } from '../base/clock.js'
import { messageOf } from '../base/errors.js'
import type { Logger } from '../base/logger.js'
import { formatTime } from '../base/time.js'
import type { JobStatus } from './views.js'

export interface Job {
  /** Puts the job on the schedule. Call it once. Its first run is at once, or when the scheduler starts. */
  start(): void
  /**
   * Runs the job within `delayMs`, unless it is due sooner. During a run, it runs again afterwards. It does
   * nothing until both the job and the scheduler have started.
   */
  soon(delayMs?: number): void
}

interface JobState {
  readonly name: string
  readonly everyMs: number
  readonly run: () => unknown
  /** When it is next due, and how to cancel its timer. */
  next?: { dueMs: number; cancel: () => void } | undefined
  /** Set only during a run: how long to wait before the next. `soon` shortens it. */
  restMs?: number | undefined
  lastRunMs?: number
  lastError?: string | undefined
}

/** Runs each job at the start, then on its interval and on request. No job overlaps itself or stops another. */
export class Scheduler {
  readonly #jobs = new Set<JobState>()
  #running = false

  constructor(
    private readonly clock: Clock,
    private readonly logger: Logger,
    private readonly tasks: Tasks,
  ) {}

  get isRunning(): boolean {
    return this.#running
  }

  /** Makes a job without scheduling it, so that a constructor can own one and have no side effect. */
  define(name: string, everyMs: number, run: () => unknown): Job {
    const job: JobState = { name, everyMs, run }
    return {
      start: () => {
        this.#jobs.add(job)
        this.#plan(job, 0)
      },
      soon: (delayMs = 0) => {
        if (this.#jobs.has(job)) this.#plan(job, Math.max(0, delayMs))
      },
    }
  }

  /** Defines a job and starts it. */
  add(name: string, everyMs: number, run: () => unknown): Job {
    const job = this.define(name, everyMs, run)
    job.start()
    return job
  }

  start(): void {
    this.#running = true
    for (const job of this.#jobs) this.#plan(job, 0)
  }

  stop(): void {
    this.#running = false
    for (const job of this.#jobs) job.next?.cancel()
  }

  /** In the order that the jobs were started. */
  status(): JobStatus[] {
    return Array.from(this.#jobs, ({ name, lastRunMs, lastError }) => ({
      name,
      lastRun: lastRunMs === undefined ? null : formatTime(lastRunMs),
      error: lastError ?? null,
    }))
  }

  #plan(job: JobState, delayMs: number): void {
    if (!this.#running) return
    if (job.restMs !== undefined) return void (job.restMs = Math.min(job.restMs, delayMs))
    const dueMs = this.clock.now() + delayMs
    // Keep a timer that is due sooner. But one that looks overdue by a second or more was set before the
    // clock jumped, and may really be far off, so it is replaced.
    if (job.next && job.next.dueMs <= dueMs && job.next.dueMs > dueMs - delayMs - 1000) return
    job.next?.cancel()
    job.next = { dueMs, cancel: this.clock.after(delayMs, () => this.tasks.add(this.#run(job))) }
  }

  async #run(job: JobState): Promise<void> {
    job.next = undefined
    job.restMs = job.everyMs
    try {
      await job.run()
      job.lastError = undefined
    } catch (error) {
      const isNewError = job.lastError !== messageOf(error)
      job.lastError = messageOf(error)
      if (this.#running && isNewError)
        this.logger.error({ job: job.name, error: job.lastError }, 'a job failed')
    }
    job.lastRunMs = this.clock.now()
    const { restMs } = job
    job.restMs = undefined
    this.#plan(job, restMs)
  }
}
