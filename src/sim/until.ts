import * as z from 'zod'
import { anyNumber, callback, checkedArguments, optional, optionsObject } from '../base/arguments.js'
import { eventually } from '../base/async.js'
import { KithError } from '../base/errors.js'

const POLL_MS = 10
const OPTIONS = optionsObject({ timeoutMs: anyNumber.optional(), what: optional(z.string()) })

/** Waits until `condition` gives something truthy, and resolves with it. */
export async function until<T>(
  condition: () => T | Promise<T>,
  options: { timeoutMs?: number; what?: string } = {},
): Promise<NonNullable<T>> {
  const given = checkedArguments('until', { condition: callback(), options: OPTIONS }, { condition, options })
  const { timeoutMs = 30_000, what = String(condition) } = given.options
  let result: T | undefined
  await eventually(async () => Boolean((result = await condition())), { timeoutMs, everyMs: POLL_MS })
  if (result) return result
  throw new KithError('TIMED_OUT', {
    message: `waited ${timeoutMs} ms in vain for: ${what}`,
    hint: 'check that the nodes are connected, or allow more time',
  })
}
