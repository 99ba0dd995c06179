// The alerts that wait for the program of the setting alert_command. It gets them one at a time, in order.
import { LIMITS } from '../../base/limits.js'
import type { Context } from '../../kernel/context.js'
import { runProgram } from './program.js'

export interface HookDeps {
  readonly homePath: string
  /** Called when no more alerts are being given to the program: none is left, or the node is stopping. */
  onRest(): Promise<void>
}

export class Hook {
  readonly counts = { ok: 0, failed: 0, timeout: 0, dropped: 0 }
  /** Why the last run failed, if it did. */
  fault: string | undefined
  /** Each alert as a line of JSON. The first stays here until the program has ended. */
  readonly #lines: string[] = []
  #length = 0
  #isRunning = false

  constructor(
    private readonly context: Context,
    private readonly deps: HookDeps,
  ) {}

  get isSet(): boolean {
    return this.context.settings.alertCommand.length > 0
  }

  get lines(): readonly string[] {
    return this.#lines
  }

  /** What does not fit in the queue is dropped. */
  add(lines: Iterable<string>): void {
    let dropped = 0
    for (const line of lines) {
      if (this.#lines.length >= LIMITS.alertQueue || this.#length + line.length > LIMITS.alertQueueBytes)
        dropped++
      else {
        this.#lines.push(line)
        this.#length += line.length
      }
    }
    this.counts.dropped += dropped
    if (dropped > 0)
      this.context.logger.error({ dropped }, 'alerts were dropped, since too many wait for alert_command')
  }

  /** Begins on the queue, and does not wait. */
  run(): void {
    if (this.#isRunning || this.#lines.length === 0) return
    this.#isRunning = true
    this.context.tasks.add(this.#runAll())
  }

  async #runAll(): Promise<void> {
    const { settings, clock, stopping, logger } = this.context
    const env = { KITH_HOME: this.deps.homePath }
    for (
      let line = this.#lines[0];
      line !== undefined && this.isSet && !stopping.aborted;
      line = this.#lines[0]
    ) {
      const { result, fault } = await runProgram(settings.alertCommand, `${line}\n`, { clock, stopping, env })
      if (result === 'stopped') break
      this.#lines.shift()
      this.#length -= line.length
      this.counts[result]++
      this.fault = fault
      if (fault !== undefined) logger.error({ fault }, 'alert_command failed')
    }
    this.#isRunning = false
    await this.deps.onRest()
  }
}
