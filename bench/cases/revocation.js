import assert from 'node:assert/strict'
import { setTimeout } from 'node:timers/promises'
import { kithSwarm } from '../revocation/kith.js'
import { serfSwarm } from '../revocation/serf.js'
import { duration, median } from '../support/figures.js'
import { requireProgram } from '../support/programs.js'
import { seeded } from '../support/random.js'

const NODES = 20
const ROUNDS = 21
/** For the gossip of setting up to die down. */
const SETTLE_MS = 3000
/** The same between rounds. Up to half as much is added, so as not to keep step with a gossip timer. */
const REST_MS = 500
/** Gossip may miss a node, which then waits for the next full exchange. Such a round counts as this long. */
const PATIENCE_MS = 5000

/** Each round starts at another node, and lasts from the request there to the last node's notice. */
async function timeRounds(start) {
  const rounds = Array.from({ length: ROUNDS }, () => {
    const round = { reached: new Set() }
    return Object.assign(round, { ended: new Promise((resolve) => (round.end = resolve)) })
  })
  const swarm = await start((round, node) => {
    if (rounds[round].reached.add(node).size === NODES) rounds[round].end(performance.now())
  })
  await setTimeout(SETTLE_MS)

  const random = seeded('rests')
  const times = []
  for (const [round, { ended, reached }] of rounds.entries()) {
    await setTimeout(REST_MS * (1 + random() / 2))
    const send = await swarm.prepare(round, round % NODES)
    assert.equal(reached.size, 0, 'a notice came before its request')
    const startMs = performance.now()
    const late = setTimeout(PATIENCE_MS, startMs + PATIENCE_MS, { ref: false })
    const [endMs] = await Promise.all([Promise.race([ended, late]), send()])
    times.push(endMs - startMs)
  }
  await swarm.stop()
  assert(median(times) < PATIENCE_MS, 'most rounds did not reach every node')
  const range = `${duration(Math.min(...times))} to ${duration(Math.max(...times))}`
  return { swarm, ms: median(times), text: `${duration(median(times))} (${range})` }
}

export default async function measure({ rig }) {
  const serfName = await requireProgram(rig, 'serf', 'serf', ['version'])
  const serf = await timeRounds((heard) => serfSwarm(rig, NODES, heard))
  const kith = await timeRounds((heard) => kithSwarm(rig, NODES, ROUNDS, heard))
  const { peers } = kith.swarm
  return [
    {
      work: `A revocation reaches all of ${NODES} daemons (median of ${ROUNDS})`,
      kith: `${kith.text}, with ${Math.min(...peers)} to ${Math.max(...peers)} peers each`,
      against: `an event in ${serfName}, ${serf.text}`,
      ratio: kith.ms / serf.ms,
      atMost: 0.2,
    },
  ]
}
