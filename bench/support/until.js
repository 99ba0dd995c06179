import { eventually } from '../../dist/base/async.js'

export async function until(what, holds) {
  if (!(await eventually(async () => holds(), { timeoutMs: 120_000, everyMs: 100 })))
    throw new Error(`gave up waiting for ${what}`)
}
