import { setTimeout } from 'node:timers/promises'

/** Waits until `obstacle` gives nothing. If the time runs out first, what it last gave is the error. */
export async function untilNo(obstacle, { timeoutMs = 180_000, everyMs = 100 } = {}) {
  const deadlineMs = performance.now() + timeoutMs
  for (let found = await obstacle(); found; found = await obstacle()) {
    if (performance.now() > deadlineMs) throw new Error(`after ${timeoutMs / 1000} s, ${found}`)
    await setTimeout(everyMs)
  }
}
