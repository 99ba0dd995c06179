// Time that passes only when every node has nothing left to do. So a wait of seconds costs nothing, and no
// result depends on how fast or busy this machine is.
import { setImmediate as idle } from 'node:timers/promises'

/** No command waits this long, so one that does has hung. */
const HUNG_MS = 120_000

let nowMs = 0
/** The timers that no node's clock owns, such as a command's polling. */
const loose = new Set()
/** The sets of timers that are running. */
const running = new Set([loose])

export const now = () => nowMs

/** Drops every timer, and sets the time. */
export function startAt(timeMs) {
  nowMs = timeMs
  loose.clear()
  running.clear()
  running.add(loose)
}

/** Moves on without running anything. Each timer that falls due meanwhile fires once, when it next runs. */
export function skip(ms) {
  nowMs += ms
}

/** One machine's clock. Its timers wait while it is paused, as they do in a laptop that is shut. */
export class Clock {
  #timers = new Set()

  constructor(offsetMs) {
    this.offsetMs = offsetMs
  }

  now() {
    return nowMs + this.offsetMs
  }

  after(delayMs, task) {
    const timer = { dueMs: nowMs + Math.ceil(delayMs), task }
    this.#timers.add(timer)
    return () => this.#timers.delete(timer)
  }

  run() {
    running.add(this.#timers)
  }

  pause() {
    running.delete(this.#timers)
  }
}

/** Fires the earliest timers, and lets all that follows from them happen. False if none is due by `latestMs`. */
export async function tick(latestMs) {
  let dueMs = Infinity
  for (const timers of running) for (const timer of timers) if (timer.dueMs < dueMs) dueMs = timer.dueMs
  if (dueMs > latestMs) return false
  nowMs = Math.max(nowMs, dueMs)
  for (const timers of running)
    for (const timer of [...timers]) if (timer.dueMs <= nowMs && timers.delete(timer)) timer.task()
  await idle()
  return true
}

/** Lets as much time pass as `work` needs, and gives its result. */
export async function finish(work) {
  let isDone = false
  const done = () => (isDone = true)
  work.then(done, done)
  const latestMs = nowMs + HUNG_MS
  await idle()
  while (!isDone) if (!(await tick(latestMs))) throw new Error('a command has hung')
  return work
}

// The product gets these in place of the globals.

export const performance = { now: () => nowMs }

export function setTimeout(task, delayMs = 0) {
  const timer = { dueMs: nowMs + Math.ceil(delayMs), task, unref: () => timer }
  loose.add(timer)
  return timer
}

export const clearTimeout = (timer) => void loose.delete(timer)
