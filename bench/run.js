// Runs the cases in bench/cases, or those named. Every figure is a ratio to something measured in the same run.
import { readdirSync } from 'node:fs'
import { cpus } from 'node:os'

const folder = new URL('cases/', import.meta.url)
const all = readdirSync(folder).map((file) => file.replace(/\.js$/, ''))
const wanted = process.argv.slice(2)
const unknown = wanted.find((name) => !all.includes(name))
if (unknown !== undefined) {
  console.error(`there is no case "${unknown}"; the cases are ${all.join(', ')}`)
  process.exit(2)
}

console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}\n`)
for (const name of wanted.length > 0 ? wanted : all) {
  const { default: measure } = await import(new URL(`${name}.js`, folder))
  // A row has `work`, `kith` and `against` as text, a `ratio`, and a target as `atLeast` or `atMost`.
  for (const { work, kith, against, ratio, atLeast, atMost } of await measure()) {
    const isMet = atLeast === undefined ? ratio <= atMost : ratio >= atLeast
    const target = atLeast === undefined ? `at most ${atMost}` : `at least ${atLeast}`
    console.log(`${work}\n  Kith: ${kith}\n  against: ${against}`)
    console.log(`  ratio ${ratio.toPrecision(3)}, target ${target}: ${isMet ? 'met' : 'MISSED'}\n`)
    if (!isMet) process.exitCode = 1
  }
}
