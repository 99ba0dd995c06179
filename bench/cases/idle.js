import assert from 'node:assert/strict'
import { setTimeout } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { memoryOf } from '../../scripts/rig/memory.js'
import { median } from '../support/figures.js'
import { until } from '../support/until.js'

const BARE_NODE = fileURLToPath(new URL('../idle/bare-node.js', import.meta.url))
/** V8 gives back the memory of a process's start once it has gone quiet, which may take it 100 s to decide. */
const FULL = { pairCount: 3, settleS: 120 }
const TINY = { pairCount: 1, settleS: 0 }

export default async function measure({ rig, tiny }) {
  const { pairCount, settleS } = tiny ? TINY : FULL
  const pairs = []
  for (let pair = 0; pair < pairCount; pair++) {
    const person = await rig.newPerson(`idle-${pair}`)
    pairs.push({ person, kith: await person.daemon(), bare: await rig.serve(process.execPath, [BARE_NODE]) })
  }
  await setTimeout(settleS * 1000)
  const residentOf = (side) => median(pairs.map((pair) => memoryOf(pair[side].child.pid).resident))
  const [kithMiB, bareMiB] = [residentOf('kith'), residentOf('bare')]

  for (const { person, kith, bare } of pairs) {
    assert(kith.address && bare.ready.addresses.length > 0, 'a node does not listen')
    await until('every job to have run', async () =>
      (await person.json('status')).jobs.every(({ lastRun }) => lastRun),
    )
    const { running, jobs } = await person.json('status')
    assert(running && jobs.length > 0, 'the daemon has stopped')
    for (const { name, error } of jobs) assert(!error, `the daemon's job ${name} failed: ${error}`)
  }
  return [
    {
      work: `Resident memory of a daemon that has idled for ${settleS} s (median of ${pairCount})`,
      kith: `${kithMiB.toFixed(1)} MiB`,
      against: `a bare libp2p node, ${bareMiB.toFixed(1)} MiB`,
      ratio: kithMiB / bareMiB,
      atMost: 1.5,
    },
  ]
}
