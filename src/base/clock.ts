import { randomUUID } from 'node:crypto'
import { readFileSync, readlinkSync } from 'node:fs'
import { uptime } from 'node:os'

/** The time, and timers that run by it. Tests inject one that they move by hand. */
export interface Clock {
  /** Milliseconds since 1970. */
  now(): number
  /** Calls `task` once after `delayMs`. The function returned cancels it. */
  after(delayMs: number, task: () => void): () => void
  /**
   * The milliseconds since the machine started, and an id for that boot. Setting the time does not move
   * this, so a node uses it to notice when `now` jumps. If a clock has no `uptime`, its `now` is always
   * taken as right.
   */
  uptime?(): { boot: string; ms: number }
}

/**
 * The time that decides what has expired, and that dates what a node signs. Unlike a `Clock` it does not
 * go back when someone sets the system's time back, so an expired grant stays expired. It has no timers.
 * Neither type can be passed for the other.
 */
export interface ExpiryClock {
  readonly purpose: 'expiry'
  /** Milliseconds since 1970. */
  now(): number
}

// The longest delay that setTimeout takes, just under 25 days. With a longer one it fires at once.
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1

let boot: string | undefined

/**
 * An id that is the same for as long as uptimes can be compared. It includes the PID namespace, since a
 * container may have an uptime of its own. Without /proc it is random, so each process counts as a new boot.
 */
function nameOfBoot(): string {
  try {
    return `${readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim()} ${readlinkSync('/proc/self/ns/pid')}`
  } catch {
    return randomUUID()
  }
}

export const systemClock: Clock = {
  now: () => Date.now(),
  // Unlike performance.now(), this goes on while the machine sleeps.
  uptime: () => ({ boot: (boot ??= nameOfBoot()), ms: Math.round(uptime() * 1000) }),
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
