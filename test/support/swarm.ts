import { onTestFinished } from 'vitest'
import { LocalSwarm, type SwarmOptions } from '../../src/sim/swarm.js'
import { createSwarm } from '../../src/sim/index.js'

export { MovableClock, until } from '../../src/sim/index.js'

/** A swarm that closes when the test ends. `runtimeOf` reaches a node's insides, to make it misbehave. */
export async function swarmOf(options: SwarmOptions) {
  const swarm = (await createSwarm(options)) as LocalSwarm
  onTestFinished(() => swarm.close())
  return swarm
}
