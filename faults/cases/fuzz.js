// Gives every parser a million generated inputs. Each must be taken, or refused with a named error, and
// none may hang. FUZZ_PARSERS=token,hello picks parsers, and FUZZ_INPUTS says how many inputs each gets.
import assert from 'node:assert/strict'
import { availableParallelism } from 'node:os'
import { Feeder } from '../fuzz/feeder.js'

const INPUTS = { full: 1_000_000, short: 2_000 }
const THREADS = Math.min(availableParallelism(), 4)

const count = (number) => number.toLocaleString('en-US').padStart(9)

export default async function fuzz({ rig, short, seed, report }) {
  const inputs = Number(process.env.FUZZ_INPUTS ?? INPUTS[short ? 'short' : 'full'])
  assert.ok(Number.isInteger(inputs) && inputs > 0, 'FUZZ_INPUTS must be a whole number above 0')
  const feeders = Array.from({ length: THREADS }, () => new Feeder(seed, rig.folder))
  const failed = []
  try {
    const [all] = await Promise.all(feeders.map(({ ready }) => ready))
    const waiting = process.env.FUZZ_PARSERS?.split(',') ?? all
    for (const name of waiting) assert.ok(all.includes(name), `"${name}" is not one of: ${all.join(', ')}`)
    report(`${waiting.length} parsers, ${count(inputs).trim()} inputs each`)

    const work = async (feeder) => {
      while (waiting.length > 0) {
        const name = waiting.shift()
        const startMs = performance.now()
        const { accepted, errors, faults } = await feeder.feed(name, inputs)
        report(
          `${name.padEnd(16)} ${count(accepted)} accepted, ${String(errors).padStart(3)} distinct errors, in ${((performance.now() - startMs) / 1000).toFixed(1)} s`,
        )
        for (const fault of faults) report(`FAULT in ${name}: ${fault}`)
        if (faults.length > 0) failed.push(name)
      }
    }
    await Promise.all(feeders.map(work))
  } finally {
    await Promise.all(feeders.map((feeder) => feeder.stop()))
  }
  assert.ok(failed.length === 0, `faults in ${failed.join(', ')}`)
}
