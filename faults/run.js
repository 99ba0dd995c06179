// Runs the cases in faults/cases. A case throws when Kith breaks a promise, and reports what it counted.
import { InvalidArgumentError } from 'commander'
import { chooseCases } from '../scripts/rig/cases.js'
import { withRig } from '../scripts/rig/rig.js'

function wholeNumber(text) {
  if (/^\d{1,9}$/.test(text)) return Number(text)
  throw new InvalidArgumentError('Give a whole number of up to nine digits.')
}

function range(text) {
  const [from, to = from] = text.split('-', 2).map(wholeNumber)
  if (from <= to) return [from, to]
  throw new InvalidArgumentError('Give the lower seed first.')
}

const { cases, options } = await chooseCases(new URL('cases/', import.meta.url), (program) =>
  program
    .name('npm run faults --')
    .option('--short', 'the form that CI runs')
    .option('--seed <number>', 'picks the inputs and the order of events', wholeNumber, 1)
    .option('--seeds <from-to>', 'the histories to play, such as 1-500 or 42', range)
    .option('--steps <number>', 'about how many each history has (default: 20)', wholeNumber)
    .option('--minutes <number>', 'how long the soak lasts (default: 30)', wholeNumber)
    .option('--commit <id>', 'play the histories on an earlier commit'),
)

for (const [name, run] of cases) {
  const startMs = performance.now()
  const seconds = () => ((performance.now() - startMs) / 1000).toFixed(0)
  console.log(name)
  try {
    await withRig((rig) => run({ ...options, rig, report: (line) => console.log(`  ${line}`) }))
    console.log(`  passed in ${seconds()} s\n`)
  } catch (error) {
    console.log(`  FAILED after ${seconds()} s, with seed ${options.seed}:`, error, '\n')
    process.exitCode = 1
  }
}
