import { expect, test } from 'vitest'
import { Cuts } from '../../../src/core/flow/cuts.js'
import { Network } from '../../../src/core/flow/network.js'
import type { Trust } from '../../../src/core/trust.js'
import { Dice, edgesOf, graphOf, ME, named } from './webs.js'

/** An honest web and as many puppets, with `low` edges from honest keys three away to the first few puppets. */
function besieged(bridges: number, size = 2000) {
  const dice = new Dice(8)
  const [honest, puppets] = [named('k', size), named('p', size)]
  const edges = [...dice.mesh(honest, 8, ['low', 'medium', 'high']), ...dice.mesh(puppets, 8, ['ultimate'])]
  const before = new Network(graphOf(edges), ME, () => 60)
  const dupes = honest.filter((key) => before.distanceOf(key) === 3).slice(0, bridges)
  edges.push(...dupes.map((issuer, i) => ({ issuer, subject: `p${i}`, trust: 'low' as Trust })))

  const graph = graphOf(edges)
  const network = new Network(graph, ME, () => 60)
  const vouchers = new Map([...honest, ...puppets].map((key) => [key, [] as string[]]))
  for (const { issuer, subject } of edges) vouchers.get(subject)!.push(issuer)
  const rate = (keys: string[]) => {
    const { effort } = network
    const highest = Math.max(...keys.map((key) => network.flowTo(vouchers.get(key)!, key)))
    return { highest, effort: network.effort - effort }
  }
  return { graph, network, honest, puppets, rate }
}

test.each([1, 2, 3])(
  'puppets behind %d edges take at most three times the searching of honest keys',
  (bridges) => {
    const { honest, puppets, rate } = besieged(bridges)
    const attack = rate(puppets.slice(bridges))
    expect(attack.highest).toBe(15 * bridges)
    expect(attack.effort).toBeLessThan(3 * rate(honest).effort)
  },
)

test('a cut is forgotten once it widens', () => {
  const { graph, network, puppets, rate } = besieged(1, 600)
  expect(rate(puppets.slice(1)).highest).toBe(15)
  graph.setEdgesInto('p1', new Map([[ME, 'high']]))
  expect(network.flowTo(puppets)).toBe(60)
})

test('a cut found with a key left out does not hold back queries that may use that key', () => {
  const dice = new Dice(9)
  const [honest, puppets] = [named('k', 300), named('p', 300)]
  const edges = [...dice.mesh(honest, 8, ['ultimate']), ...dice.mesh(puppets, 8, ['ultimate'])]
  const network = new Network(graphOf([...edges, ...edgesOf('k1 low p1, k2 low p2')]), ME, () => 60)
  for (let i = 0; i < 20; i++) expect(network.flowTo(['p7', 'p8'], 'p1')).toBe(20)
  expect(network.flowTo(['p7', 'p8'])).toBe(40)
})

test('a cut bounds only the keys behind it, and gives up its slot cleanly', () => {
  const cuts = new Cuts()
  const weight = new Uint8Array(40).fill(20)
  cuts.makeRoomFor(40)
  for (let cut = 0; cut < 33; cut++) cuts.remember(5, (key) => key === cut || key === 39)
  const ceilings = [[0], [31], [32, 39], [32, 35]].map((vouchers) => cuts.ceilingFor(vouchers, weight))
  expect(ceilings).toEqual([20, 5, 5, 25])
})
