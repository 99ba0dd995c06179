// Feeds the parsers that it is told to, one after another, and sends back what it counted.
import { mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { parentPort, workerData } from 'node:worker_threads'
import { bytesOf, valueOf } from '../samples/layers.js'
import { Dice } from './dice.js'
import { inputFor } from './mutate.js'
import { PARSERS } from './parsers.js'
import { Progress } from './progress.js'
import { kindOf } from './verdict.js'

const FAULTS_KEPT = 5

let printed
const progress = new Progress(workerData.memory)
const folder = mkdtempSync(join(workerData.folder, 'fuzz-'))

/** The first inputs are the samples as they are. */
async function feed(name, inputs) {
  const parser = PARSERS[name]
  const [kinds, faults] = [new Set(), new Map()]
  const intact = [...parser.samples, ...(parser.costly ?? [])].map((sample) => bytesOf(valueOf(sample)))
  let accepted = 0
  for (let number = 1; number <= inputs; number++) {
    const dice = new Dice(workerData.seed, number)
    const input = intact[number - 1] ?? inputFor(parser, dice)
    progress.note(number, input)
    try {
      const result = parser.parse(input, dice, folder)
      if (result instanceof Promise) await result
      accepted++
    } catch (error) {
      try {
        kinds.add(kindOf(error, parser))
      } catch (fault) {
        const kind = String(fault).slice(0, 30)
        if (faults.size < FAULTS_KEPT && !faults.has(kind)) faults.set(kind, `${fault}\n  at ${progress}`)
      }
    }
    if (printed !== undefined) faults.set('prints', `it printed "${printed}"\n  at ${progress}`)
    printed = undefined
  }
  if (accepted === 0) faults.set('shallow', 'no input was accepted')
  if (accepted === inputs && !parser.acceptsAll) faults.set('lax', 'no input was refused')
  return { accepted, errors: kinds.size, faults: [...faults.values()] }
}

// A library that prints would let any peer fill the daemon's log.
for (const method of ['log', 'warn', 'error']) console[method] = (line) => (printed = line)
Error.stackTraceLimit = 0
parentPort.on('message', async ({ name, inputs }) => parentPort.postMessage(await feed(name, inputs)))
parentPort.postMessage(Object.keys(PARSERS))
