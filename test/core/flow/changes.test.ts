import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { Numbering } from '../../../src/base/numbering.js'
import { Graph } from '../../../src/core/flow/graph.js'
import { Network } from '../../../src/core/flow/network.js'
import { TRUST_LEVELS, type Trust } from '../../../src/core/trust.js'
import { anyDice, edgesOf, graphOf, named, networkOf, type Query } from './webs.js'

const from = (edges: Record<string, Trust>) => new Map(Object.entries(edges))

function watched(edges: string) {
  const graph = graphOf(edgesOf(edges))
  const standings = new Map<string, number>()
  const asked: string[] = []
  const network = new Network(graph, 'me', (key) => {
    asked.push(key)
    return standings.get(key) ?? 60
  })
  return { graph, network, standings, asked, generation: network.generation }
}

function answersOf(network: Network<string>, keys: string[], queries: Query[]): string {
  return JSON.stringify([
    keys.map((key) => [network.distanceOf(key), network.weightOf(key), network.contactOf(key)]),
    queries.map((q) => [network.flowTo(q.vouchers, q.without), network.pathsTo(q.vouchers, q.without)]),
  ])
}

test('after any changes, two views of one graph answer as fresh ones do, and as before if their generation held', () => {
  const property = fc.property(anyDice, (newDice) => {
    const dice = newDice()
    const keys = named('k', dice.pick([4, 8, 24]))
    const queries = Array.from({ length: 4 }, () => dice.query(keys))
    const graph = new Graph<string>()
    const into = new Map<string, Map<string, Trust>>()
    const views = ['k0', 'k1'].map((me) => {
      const standings = new Map<string, number>()
      const standing = (key: string) => standings.get(key) ?? 60
      return {
        me,
        standings,
        standing,
        network: new Network(graph, me, standing),
        generation: -1,
        answers: '',
      }
    })

    for (let step = 0; step < 80; step++) {
      const key = dice.pick(keys)
      const view = dice.pick(views)
      if (dice.below(4) === 0) {
        view.standings.set(key, dice.pick([0, 10, 40, 60]))
        view.network.standingChanged(key)
      } else {
        const issuers = dice.several(keys, dice.pick([0, 0, 1, 2, 6]))
        into.set(key, new Map(issuers.map((issuer) => [issuer, dice.pick(TRUST_LEVELS)])))
        graph.setEdgesInto(key, into.get(key)!)
      }
      if (dice.below(3) === 0) continue

      const edges = [...into].flatMap(([subject, issuers]) =>
        [...issuers].map(([issuer, trust]) => ({ issuer, subject, trust })),
      )
      const { generation } = view.network
      const answers = answersOf(view.network, keys, queries)
      expect(answers).toBe(answersOf(networkOf({ ...view, edges }), keys, queries))
      if (answers !== view.answers) expect(generation).toBeGreaterThan(view.generation)
      Object.assign(view, { generation, answers })
    }
  })
  fc.assert(property, { seed: 5, numRuns: 80 })
})

describe('the generation holds', () => {
  test('while strangers come and go, even when they vouch for me and my friends', () => {
    const { graph, network, asked, generation } = watched('me low a')
    for (const stranger of named('s', 100)) {
      graph.setEdgesInto(stranger, from({ boss: 'ultimate' }))
      graph.setEdgesInto('me', from({ [stranger]: 'high' }))
      graph.setEdgesInto('a', from({ me: 'low', [stranger]: 'high' }))
      expect([network.flowTo(['a', stranger]), network.generation]).toEqual([20, generation])
    }
    expect(asked).toEqual(['a'])
  })

  test('when only a stranger mentions me', () => {
    const { graph, network, generation } = watched('s high t')
    graph.setEdgesInto('me', from({ s: 'high' }))
    expect(network.generation).toBe(generation)
  })

  test("for others' none edges and for edges set again, but not for my own none", () => {
    const { graph, network, generation } = watched('me high a, a high b')
    graph.setEdgesInto('b', from({ a: 'high' }))
    graph.setEdgesInto('c', from({ a: 'none' }))
    expect(network.generation).toBe(generation)
    graph.setEdgesInto('c', from({}))
    expect(network.generation).toBe(generation)
    graph.setEdgesInto('b', from({ a: 'high', me: 'none' }))
    expect(network.generation).toBeGreaterThan(generation)
  })

  test('for a standing that is the same, or of a key out of reach', () => {
    const { network, standings, asked, generation } = watched('me high a, s high t')
    standings.set('t', 0)
    for (const key of ['me', 'a', 't', 'unknown']) network.standingChanged(key)
    expect(network.generation).toBe(generation)
    expect(asked).toEqual(['a', 'a'])
  })
})

test('many changes and then a query cost one recomputation', () => {
  const { graph, network, generation } = watched('me high a')
  for (const key of named('k', 50)) graph.setEdgesInto(key, from({ a: 'low' }))
  expect([network.flowTo(['k49']), network.generation]).toEqual([20, generation + 1])
})

test('standing is asked once, and not past a dropped key, a none edge or distance five', () => {
  const { graph, network, standings, asked } = watched(
    'me high a, a high b, b high c, c high d, d high e, e high f, a none n, x high y',
  )
  standings.set('x', 0)
  graph.setEdgesInto('x', from({ a: 'high' }))
  expect(network.weightOf('y')).toBe(0)
  expect(asked).toEqual(['a', 'b', 'c', 'd', 'e', 'x'])
})

test('a key does not inherit the standing of the one whose place it takes', () => {
  const { graph, network, standings } = watched('me high a, me high friend')
  standings.set('thief', 0)
  const place = graph.idOf('friend')
  graph.setEdgesInto('friend', from({}))
  graph.setEdgesInto('thief', from({ me: 'high' }))
  expect(graph.idOf('thief')).toBe(place)
  expect(network.flowTo(['thief', 'friend'])).toBe(0)
})

test('a standing that cannot be read gives no answer, and no stale one later', () => {
  let standing = (): number => 60
  const network = new Network(graphOf(edgesOf('me high a')), 'me', () => standing())
  expect(network.flowTo(['a'])).toBe(60)
  standing = () => {
    throw new Error('unreadable')
  }
  network.standingChanged('a')
  expect(() => network.flowTo(['a'])).toThrow('unreadable')
  standing = () => 0
  expect(network.flowTo(['a'])).toBe(0)
})

test('keys that come and go leave no memory behind', () => {
  const graph = new Graph<string>()
  for (let round = 0; round < 500; round++) {
    graph.setEdgesInto(`subject${round}`, new Map(named(`issuer${round}-`, 20).map((key) => [key, 'low'])))
    graph.setEdgesInto(`subject${round - 1}`, from({}))
  }
  expect(graph.idLimit).toBeLessThan(50)
  expect(graph.incoming.entries.length + graph.outgoing.entries.length).toBeLessThan(2000)
})

test('an ultimate edge leads on from the last distance, whether it was there at the start or came later', () => {
  const keys = new Numbering<string>()
  for (const key of ['me', 'a', 'b', 'c', 'd', 'last', 'twin']) keys.add(key)
  const graph = new Graph<string>()
  graph.fill(keys, (issuer, addEdge) => {
    if (issuer < keys.size - 1) addEdge(issuer + 1, keys.at(issuer) === 'last' ? 'ultimate' : 'high')
  })
  const network = new Network(graph, 'me', () => 60)
  expect([network.distanceOf('last'), network.distanceOf('twin')]).toEqual([5, 5])
  graph.raiseEdge('twin', 'late', 'high')
  expect(network.distanceOf('late')).toBeUndefined()
  graph.raiseEdge('twin', 'late', 'ultimate')
  expect(network.distanceOf('late')).toBe(5)
})
