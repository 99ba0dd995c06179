import * as z from 'zod'
import { anyNumber, callback, checkedArguments } from '../base/arguments.js'
import { systemClock, type Clock } from '../base/clock.js'

interface Timer {
  readonly dueMs: number
  readonly task: () => void
  cancel: () => void
}

/** A clock that runs like any other, and can also be moved on. */
export class MovableClock implements Clock {
  readonly #timers = new Set<Timer>()
  #offsetMs = 0

  now(): number {
    return systemClock.now() + this.#offsetMs
  }

  after(delayMs: number, task: () => void): () => void {
    checkedArguments('clock.after', { delayMs: anyNumber, task: callback() }, { delayMs, task })
    const timer: Timer = { dueMs: this.now() + delayMs, task, cancel: () => undefined }
    this.#timers.add(timer)
    this.#arm(timer)
    return () => {
      timer.cancel()
      this.#timers.delete(timer)
    }
  }

  /** Jumps ahead, and fires once each timer that is then due. A jump back leaves timers as they are. */
  advance(byMs: number): void {
    checkedArguments('clock.advance', { byMs: z.number() }, { byMs })
    this.#offsetMs += byMs
    if (byMs > 0) for (const timer of this.#timers) this.#arm(timer)
  }

  #arm(timer: Timer): void {
    timer.cancel()
    timer.cancel = systemClock.after(Math.max(0, timer.dueMs - this.now()), () => {
      this.#timers.delete(timer)
      timer.task()
    })
  }
}
