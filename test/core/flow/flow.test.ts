import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { standingFor } from '../../../src/core/trust.js'
import {
  naiveConfidence,
  naiveDistances,
  naiveEdges,
  naiveWeights,
  SIXTIETHS,
  type NaiveEdge,
} from '../../support/naive-flow.js'
import { anyDice, clusteredWeb, edgesOf, ME, named, networkOf, randomWeb } from './webs.js'

interface WorkedCase {
  title: string
  root: string
  vouches: (NaiveEdge & { name: string })[]
  reputation?: Record<string, number>
  pinned?: string[]
  blocked?: string[]
  expected: { name: string; key: string; sixtieths: number }[]
}

const cases = JSON.parse(
  readFileSync(new URL('../../fixtures/trust-cases.json', import.meta.url), 'utf8'),
) as WorkedCase[]

const story = (edges: string, standing: (key: string) => number = () => 60) =>
  networkOf({ me: 'me', edges: edgesOf(edges), standing })

describe('worked cases', () => {
  test.each(cases)('$title', ({ root, vouches, reputation, pinned, blocked, expected }) => {
    const standing = (key: string) => {
      if (blocked?.includes(key)) return 0
      return pinned?.includes(key) ? 60 : standingFor(reputation?.[key] ?? 0.5)
    }
    const web = { me: root, edges: vouches, standing }
    const network = networkOf(web)
    for (const { name, key, sixtieths } of expected) {
      const vouchers = vouches.filter((v) => v.name === name && v.subject === key).map((v) => v.issuer)
      expect(network.flowTo(vouchers, key), name).toBe(sixtieths)
      expect(naiveConfidence(web, vouchers, key), name).toBe(sixtieths)
    }
  })
})

describe('rules', () => {
  test('a none edge brings nobody closer', () => {
    const network = story('me high a, a high b, b high c, a none c, a none d')
    expect(['c', 'd'].map((key) => network.distanceOf(key))).toEqual([3, undefined])
  })

  test('my none silences a key that my friends rely on', () => {
    expect(story('me high a, a ultimate b, me none b').flowTo(['b'])).toBe(0)
  })

  test('a key that is left out still sets the distances of those behind it', () => {
    const network = story('me high x, x high v, me high a, a high b, b high v')
    expect(network.flowTo(['v'], 'x')).toBe(30)
  })

  test('my own vouch is enough, even before any edge names me, and I am never left out', () => {
    const alone = story('a high b')
    expect([alone.flowTo(['me'], 'me'), alone.flowTo(['a']), alone.flowTo([])]).toEqual([60, 0, 0])
    expect([alone.distanceOf('me'), alone.weightOf('me'), alone.contactOf('me')]).toEqual([0, 60, undefined])
    expect(story('me low a').flowTo(['a'], 'me')).toBe(20)
  })

  test.each([
    [-1, 0],
    [NaN, 0],
    [0.9, 0],
    [256, 60],
  ])('a standing of %d counts as %d', (standing, flow) => {
    expect(story('me high a', () => standing).flowTo(['a'])).toBe(flow)
  })
})

describe('against the naive reference', () => {
  test.each([
    { size: 6, numRuns: 300 },
    { size: 16, numRuns: 300 },
    { size: 250, numRuns: 8 },
  ])('flows agree on webs of $size keys', ({ size, numRuns }) => {
    const property = fc.property(anyDice, (newDice) => {
      const dice = newDice()
      const web = randomWeb(dice, size)
      const network = networkOf(web)
      for (let i = 0; i < 10; i++) {
        const { vouchers, without } = dice.query(web.keys)
        expect(network.flowTo(vouchers, without)).toBe(naiveConfidence(web, vouchers, without))
      }
    })
    fc.assert(property, { seed: 1, numRuns })
  })

  test('flows agree behind bottlenecks, whatever was asked before', () => {
    const property = fc.property(anyDice, (newDice) => {
      const dice = newDice()
      const web = clusteredWeb(dice)
      const queries = Array.from({ length: 30 }, () => {
        const vouchers = [...dice.several(dice.pick(web.groups), 5), ...dice.several(web.keys, dice.below(2))]
        const without = dice.pick(web.keys)
        return { vouchers, without, flow: naiveConfidence(web, vouchers, without) }
      })
      const network = networkOf(web)
      const asked = dice.several(queries, 400)
      expect(asked.map((q) => network.flowTo(q.vouchers, q.without))).toEqual(asked.map((q) => q.flow))
    })
    fc.assert(property, { seed: 2, numRuns: 25 })
  })

  test('distances and weights agree, and the contact is the first on a shortest way', () => {
    const property = fc.property(anyDice, (newDice) => {
      const web = randomWeb(newDice(), 40)
      const network = networkOf(web)
      const distances = naiveDistances(web)
      const weights = naiveWeights(web)
      const edges = naiveEdges(web)
      const contacts = edges.filter((edge) => edge.issuer === ME).map((edge) => edge.subject)
      const byContact = contacts.sort().map((contact) => {
        const only = edges.filter((edge) => edge.issuer !== ME || edge.subject === contact)
        return { contact, distances: naiveDistances({ ...web, edges: only }) }
      })
      for (const key of web.keys.slice(1)) {
        const distance = distances.get(key)
        const contact = byContact.find(
          (way) => way.distances.has(key) && way.distances.get(key) === distance,
        )?.contact
        expect([network.distanceOf(key), network.weightOf(key), network.contactOf(key)]).toEqual([
          distance,
          weights.get(key) ?? 0,
          contact,
        ])
      }
    })
    fc.assert(property, { seed: 3, numRuns: 100 })
  })
})

test('puppets give a false binding no more than honest keys extend to their masters', () => {
  const property = fc.property(anyDice, (newDice) => {
    const dice = newDice()
    const web = randomWeb(dice, 25)
    const masters = [...new Set(dice.several(web.keys.slice(1), 1 + dice.below(3)))]
    const gang = [...masters, ...named('puppet', 30)]
    const honestEdges = web.edges.filter((edge) => !masters.includes(edge.issuer))
    const network = networkOf({
      ...web,
      edges: [...honestEdges, ...dice.mesh(gang, 6, ['high', 'ultimate'])],
    })
    const flow = network.flowTo(gang)

    const extended = honestEdges.filter((edge) => masters.includes(edge.subject))

    expect(flow).toBeLessThanOrEqual(extended.reduce((sum, edge) => sum + SIXTIETHS[edge.trust], 0))
    expect(flow).toBe(network.flowTo(masters))
    if (masters.length === 1) {
      expect(flow).toBeLessThanOrEqual(naiveWeights({ ...web, edges: honestEdges }).get(masters[0]!) ?? 0)
    }
  })
  fc.assert(property, { seed: 4, numRuns: 200 })
})
