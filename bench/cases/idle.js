import assert from 'node:assert/strict'
import { setTimeout } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { memoryOf } from '../../scripts/rig/memory.js'
import { median } from '../support/figures.js'

const BARE_NODE = fileURLToPath(new URL('../idle/bare-node.js', import.meta.url))
const PAIRS = 3
/** V8 gives back the memory of a process's start once it has gone quiet, which may take it 100 s to decide. */
const SETTLE_S = 120

export default async function measure({ rig }) {
  const pairs = []
  for (let pair = 0; pair < PAIRS; pair++) {
    const person = await rig.newPerson(`idle-${pair}`)
    pairs.push({ person, kith: await person.daemon(), bare: await rig.serve(process.execPath, [BARE_NODE]) })
  }
  await setTimeout(SETTLE_S * 1000)
  const residentOf = (side) => median(pairs.map((pair) => memoryOf(pair[side].child.pid).resident))
  const [kithMiB, bareMiB] = [residentOf('kith'), residentOf('bare')]

  for (const { person, kith, bare } of pairs) {
    assert(kith.address && bare.ready.addresses.length > 0, 'a node does not listen')
    const { running, jobs } = await person.json('status')
    assert(running && jobs.length > 0, 'the daemon has stopped')
    for (const { name, lastRun, error } of jobs)
      assert(lastRun && !error, `the daemon's job ${name} did not run`)
  }
  return [
    {
      work: `Resident memory of a daemon that has idled for ${SETTLE_S} s (median of ${PAIRS})`,
      kith: `${kithMiB.toFixed(1)} MiB`,
      against: `a bare libp2p node, ${bareMiB.toFixed(1)} MiB`,
      ratio: kithMiB / bareMiB,
      atMost: 1.5,
    },
  ]
}
