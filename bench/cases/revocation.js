import assert from 'node:assert/strict'
import { setTimeout } from 'node:timers/promises'
import { kithSwarm } from '../revocation/kith.js'
import { serfSwarm } from '../revocation/serf.js'
import { duration, median } from '../support/figures.js'
import { requireProgram } from '../support/programs.js'
import { seeded } from '../support/random.js'

const FULL = {
  nodes: 20,
  rounds: 21,
  /** For the gossip of setting up to die down. */
  settleMs: 3000,
  /** The same between rounds. Up to half as much is added, so as not to keep step with a gossip timer. */
  restMs: 500,
  /** Gossip may miss a node, which then waits for the next full exchange. Such a round counts as this long. */
  patienceMs: 5000,
}
/** Patient enough for a full exchange, so that the round fails only if a node never hears. */
const TINY = { nodes: 3, rounds: 1, settleMs: 0, restMs: 0, patienceMs: 120_000 }

/** Each round starts at another node, and lasts from the request there to the last node's notice. */
async function timeRounds(size, start) {
  const rounds = Array.from({ length: size.rounds }, () => {
    const round = { reached: new Set() }
    return Object.assign(round, { ended: new Promise((resolve) => (round.end = resolve)) })
  })
  const swarm = await start((round, node) => {
    if (rounds[round].reached.add(node).size === size.nodes) rounds[round].end(performance.now())
  })
  await setTimeout(size.settleMs)

  const random = seeded('rests')
  const times = []
  for (const [round, { ended, reached }] of rounds.entries()) {
    await setTimeout(size.restMs * (1 + random() / 2))
    const send = await swarm.prepare(round, round % size.nodes)
    assert.equal(reached.size, 0, 'a notice came before its request')
    const startMs = performance.now()
    const late = setTimeout(size.patienceMs, startMs + size.patienceMs, { ref: false })
    const [endMs] = await Promise.all([Promise.race([ended, late]), send()])
    times.push(endMs - startMs)
  }
  await swarm.stop()
  assert(median(times) < size.patienceMs, 'most rounds did not reach every node')
  const range = `${duration(Math.min(...times))} to ${duration(Math.max(...times))}`
  return { swarm, ms: median(times), text: `${duration(median(times))} (${range})` }
}

export default async function measure({ rig, tiny }) {
  const size = tiny ? TINY : FULL
  const serfName = await requireProgram(rig, 'serf', 'serf', ['version'])
  const serf = await timeRounds(size, (heard) => serfSwarm(rig, size.nodes, heard))
  const kith = await timeRounds(size, (heard) => kithSwarm(rig, size.nodes, size.rounds, heard))
  const { peers } = kith.swarm
  return [
    {
      work: `A revocation reaches all of ${size.nodes} daemons (median of ${size.rounds})`,
      kith: `${kith.text}, with ${Math.min(...peers)} to ${Math.max(...peers)} peers each`,
      against: `an event in ${serfName}, ${serf.text}`,
      ratio: kith.ms / serf.ms,
      atMost: 0.15,
    },
  ]
}
