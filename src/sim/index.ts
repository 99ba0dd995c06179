import { LocalSwarm, type Swarm, type SwarmOptions } from './swarm.js'

/** Starts real nodes on loopback, and connects them. Call `close` when done. */
export function createSwarm(options: SwarmOptions): Promise<Swarm> {
  return LocalSwarm.create(options)
}

export { MovableClock } from './clock.js'
export type { MemberOptions, Swarm, SwarmOptions } from './swarm.js'
export { until } from './until.js'
