/// <reference types="node" preserve="true" />
import '../base/native.js'
import { checkedArguments } from '../base/arguments.js'
import { LocalSwarm, SWARM_OPTIONS, type Swarm, type SwarmOptions } from './swarm.js'

/** Starts real nodes on loopback, and connects them. Call `close` when done. */
export async function createSwarm(options: SwarmOptions): Promise<Swarm> {
  return LocalSwarm.create(checkedArguments('createSwarm', { options: SWARM_OPTIONS }, { options }).options)
}

export { MovableClock } from './clock.js'
export type { MemberOptions, Swarm, SwarmOptions } from './swarm.js'
export { until } from './until.js'
