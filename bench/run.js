// Runs the cases in bench/cases. Every figure is a ratio to something measured in the same run.
import assert from 'node:assert/strict'
import { cpus } from 'node:os'
import { setTimeout } from 'node:timers/promises'
import { chooseCases } from '../scripts/rig/cases.js'
import { withRig } from '../scripts/rig/rig.js'
import { duration, timed } from './support/figures.js'

/** A tiny case takes seconds, so one that takes this long has hung. */
const HUNG_MS = 5 * 60_000

const { cases, options } = await chooseCases(new URL('cases/', import.meta.url), (program) =>
  program
    .name('npm run bench --')
    .option('--tiny', 'run each case once at a tiny size: check its answers, and judge no target')
    .option('--web <file>', 'a vouch list for the "web" case, in place of one that it makes')
    .option('--root <id>', 'whose view of that list to take; its first issuer by default'),
)

function print({ work, kith, against, ratio, atLeast, atMost }) {
  const isMet = atLeast === undefined ? ratio <= atMost : ratio >= atLeast
  const target = atLeast === undefined ? `at most ${atMost}` : `at least ${atLeast}`
  console.log(`${work}\n  Kith: ${kith}\n  against: ${against}`)
  console.log(`  ratio ${ratio.toPrecision(3)}, target ${target}: ${isMet ? 'met' : 'MISSED'}\n`)
  if (!isMet) process.exitCode = 1
}

/** Its figures mean nothing at this size, but they must be numbers. */
async function tryTiny(name, measure) {
  const hung = async () => {
    await setTimeout(HUNG_MS, undefined, { ref: false })
    throw new Error(`it had not ended after ${duration(HUNG_MS)}`)
  }
  const { result: rows, ms } = await timed(() =>
    withRig((rig) => Promise.race([measure({ ...options, rig }), hung()])),
  )
  assert(rows.length > 0, 'it measured nothing')
  for (const row of rows) {
    const isWhole =
      Number.isFinite(row.ratio) && !/undefined|NaN/.test(`${row.work} ${row.kith} ${row.against}`)
    assert(isWhole, `a figure is missing from ${JSON.stringify(row)}`)
  }
  console.log(`${name}: passed in ${duration(ms)}`)
}

console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}\n`)
// A case throws if an answer is wrong. Otherwise it gives rows: each has `work`, `kith` and `against` as
// text, a `ratio`, and a target as `atLeast` or `atMost`.
for (const [name, measure] of cases) {
  try {
    if (options.tiny) await tryTiny(name, measure)
    else for (const row of await withRig((rig) => measure({ ...options, rig }))) print(row)
  } catch (error) {
    console.log(`The case "${name}" FAILED:`, error, '\n')
    process.exitCode = 1
  }
}
