import { eventually } from '../base/async.js'
import { KithError } from '../base/errors.js'

const POLL_MS = 10

/** Waits until `condition` gives something truthy, and resolves with it. */
export async function until<T>(
  condition: () => T | Promise<T>,
  { timeoutMs = 30_000, what = String(condition) }: { timeoutMs?: number; what?: string } = {},
): Promise<NonNullable<T>> {
  let result: T | undefined
  await eventually(async () => Boolean((result = await condition())), { timeoutMs, everyMs: POLL_MS })
  if (result) return result
  throw new KithError('TIMED_OUT', {
    message: `waited ${timeoutMs} ms in vain for: ${what}`,
    hint: 'check that the nodes are connected, or allow more time',
  })
}
