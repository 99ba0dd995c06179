import type { Residual } from './residual.js'
import { exitOf, gateOf, joinRoute, keyAt, roomOf, stepTo, type Route } from './steps.js'

/** One end of the search: the gates to look at next, and the step by which each gate was found. */
interface End {
  level: number[]
  readonly links: Map<number, number>
}

/**
 * A shortest route with room. Every tie goes by the order of the keys themselves, never of their numbers,
 * so that the same edges give the same route however they arrived. That makes it slower than `Search`.
 */
export function shortestRoute<K extends string>(
  residual: Residual<K>,
  vouchers: readonly number[],
): Route | undefined {
  const { graph, root } = residual.reach
  // Only gates of different keys are ever compared.
  const byKey = (a: number, b: number): number => (graph.keyOf(keyAt(a)) < graph.keyOf(keyAt(b)) ? -1 : 1)
  const near = startAt([exitOf(root)])
  const far = startAt(vouchers.map(exitOf).sort(byKey))
  const linkOf = (gate: number): number => near.links.get(gate) ?? far.links.get(gate)!

  while (near.level.length > 0 && far.level.length > 0) {
    const ahead = near.level.length < far.level.length
    const [end, other] = ahead ? [near, far] : [far, near]
    const level = end.level
    end.level = []
    for (const gate of level) {
      const count = ahead ? residual.listAhead(gate) : residual.listBehind(gate)
      const steps = Array.from(residual.steps.subarray(0, count))
        .filter((step) => !end.links.has(gateOf(step)))
        .sort((a, b) => byKey(gateOf(a), gateOf(b)))
      for (const step of steps) {
        const next = gateOf(step)
        if (other.links.has(next))
          return joinRoute(ahead ? gate : next, ahead ? next : gate, roomOf(step), linkOf)
        end.links.set(next, stepTo(gate, roomOf(step)))
        end.level.push(next)
      }
    }
  }
  return undefined
}

function startAt(gates: number[]): End {
  return { level: gates, links: new Map(gates.map((gate) => [gate, 0])) }
}
