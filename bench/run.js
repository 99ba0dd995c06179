// Runs the cases in bench/cases. Every figure is a ratio to something measured in the same run.
import { cpus } from 'node:os'
import { chooseCases } from '../scripts/rig/cases.js'
import { withRig } from '../scripts/rig/rig.js'

const { cases, options } = await chooseCases(new URL('cases/', import.meta.url), (program) =>
  program
    .name('npm run bench --')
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

console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}\n`)
for (const [name, measure] of cases) {
  try {
    // A row has `work`, `kith` and `against` as text, a `ratio`, and a target as `atLeast` or `atMost`.
    for (const row of await withRig((rig) => measure({ ...options, rig }))) print(row)
  } catch (error) {
    console.log(`The case "${name}" FAILED:`, error, '\n')
    process.exitCode = 1
  }
}
