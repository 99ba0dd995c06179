import { setImmediate } from 'node:timers/promises'
import type { Clock } from '../../src/base/clock.js'

/** A clock that stands still until it is moved. */
export class ManualClock implements Clock {
  /** Setting it is a jump that timers do not notice, as when a laptop wakes. */
  nowMs = Date.UTC(2030, 0, 1)
  readonly timers = new Set<{ leftMs: number; task: () => void }>()

  now() {
    return this.nowMs
  }

  after(leftMs: number, task: () => void) {
    const timer = { leftMs, task }
    this.timers.add(timer)
    return () => void this.timers.delete(timer)
  }

  /** Lets time pass, fires each timer that is then due, and lets promises settle. */
  async pass(ms: number) {
    this.nowMs += ms
    for (const timer of [...this.timers])
      if ((timer.leftMs -= ms) <= 0 && this.timers.delete(timer)) timer.task()
    await setImmediate()
  }
}
