/** A clock that can be slowed down, and moved on. */
export class SlowClock {
  #timers = new Set()
  #since = { realMs: performance.now(), nowMs: Date.now(), rate: 1 }

  now() {
    const { realMs, nowMs, rate } = this.#since
    return Math.floor(nowMs + (performance.now() - realMs) * rate)
  }

  after(delayMs, task) {
    const timer = { dueMs: this.now() + delayMs, task }
    this.#timers.add(timer)
    this.#arm(timer)
    return () => {
      clearTimeout(timer.handle)
      this.#timers.delete(timer)
    }
  }

  /** From now on it runs at `rate`, having first jumped ahead by `jumpMs`. */
  set(rate, jumpMs = 0) {
    this.#since = { realMs: performance.now(), nowMs: this.now() + jumpMs, rate }
    for (const timer of this.#timers) this.#arm(timer)
  }

  #arm(timer) {
    clearTimeout(timer.handle)
    const fire = () => this.#timers.delete(timer) && timer.task()
    timer.handle = setTimeout(fire, Math.max(0, timer.dueMs - this.now()) / this.#since.rate)
  }
}
