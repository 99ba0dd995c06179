/** The time, and timers that run by it. Tests inject one that they move by hand. */
export interface Clock {
  /** Milliseconds since 1970. */
  now(): number
  /** Calls `task` once after `delayMs`. The function returned cancels it. */
  after(delayMs: number, task: () => void): () => void
}

// setTimeout fires at once for anything longer, which is under 25 days.
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1

export const systemClock: Clock = {
  now: () => Date.now(),
  after(delayMs, task) {
    let timer: NodeJS.Timeout
    const wait = (leftMs: number): void => {
      const next = leftMs > LONGEST_TIMEOUT_MS ? () => wait(leftMs - LONGEST_TIMEOUT_MS) : task
      timer = setTimeout(next, Math.min(leftMs, LONGEST_TIMEOUT_MS))
    }
    wait(delayMs)
    return () => clearTimeout(timer)
  },
}
