import fc from 'fast-check'
import { expect, test } from 'vitest'
import { decompose } from '../../../src/core/flow/decompose.js'
import { Flow } from '../../../src/core/flow/flow.js'
import { exitOf } from '../../../src/core/flow/steps.js'
import { naiveConfidence, naiveEdges, naiveWeights, SIXTIETHS } from '../../support/naive-flow.js'
import { anyDice, clusteredWeb, edgesOf, ME, networkOf, randomWeb, type Dice } from './webs.js'

const story = (edges: string) => networkOf({ me: 'me', edges: edgesOf(edges), standing: () => 60 })
const anyWeb = (dice: Dice) =>
  dice.below(4) === 0 ? clusteredWeb(dice) : randomWeb(dice, dice.pick([8, 30]))

test('my own vouch is the whole explanation', () => {
  expect(story('me high a').pathsTo(['a', 'me'])).toEqual([{ via: [], amount: 60 }])
})

test('short paths come first, and a long one carries only the rest', () => {
  const network = story('me high a, a ultimate b, b ultimate c, c ultimate v, me low z, z ultimate v')
  expect(network.pathsTo(['v'])).toEqual([
    { via: ['z', 'v'], amount: 20 },
    { via: ['a', 'b', 'c', 'v'], amount: 40 },
  ])
})

//  me ─ a ─ c ─ e     The first path, through a and c, blocks b until a is sent by way of d.
//   │   └───│── d ─ f
//   └── b ──┘
test('a path that was undone is not shown', () => {
  const network = story('me low a, me low b, a low c, a low d, b low c, c low e, d low f')
  expect(network.pathsTo(['e', 'f'])).toEqual(
    expect.arrayContaining([
      { via: ['a', 'd', 'f'], amount: 20 },
      { via: ['b', 'c', 'e'], amount: 20 },
    ]),
  )
})

test('flow that goes round in a circle is left out', () => {
  const flow = new Flow()
  flow.makeRoomFor(5)
  flow.send([0, 1, 2, 3, 1, 4].map(exitOf), 10)
  expect(decompose(flow, 0, [4])).toEqual([{ via: [1, 4], amount: 10 }])
})

test('paths end at vouchers, keep within every edge and weight, and sum to the flow', () => {
  const property = fc.property(anyDice, (newDice) => {
    const dice = newDice()
    const web = anyWeb(dice)
    const network = networkOf(web)
    for (let i = 0; i < 4; i++) {
      const { vouchers, without } = dice.query(web.keys)
      const left = naiveWeights(web)
      for (const { issuer, subject, trust } of naiveEdges(web))
        left.set(`${issuer}>${subject}`, SIXTIETHS[trust])
      let total = 0
      for (const { via, amount } of network.pathsTo(vouchers, without)) {
        expect(amount).toBeGreaterThan(0)
        expect(vouchers).toContain(via.at(-1) ?? ME)
        expect(via).not.toContain(without)
        expect(new Set([ME, ...via]).size).toBe(via.length + 1)
        for (const part of via.flatMap((key, at) => [key, `${via[at - 1] ?? ME}>${key}`])) {
          left.set(part, (left.get(part) ?? 0) - amount)
        }
        total += amount
      }
      expect([...left].filter(([, amount]) => amount < 0)).toEqual([])
      expect(total).toBe(naiveConfidence(web, vouchers, without))
    }
  })
  fc.assert(property, { seed: 6, numRuns: 120 })
})

test('paths depend neither on the order of edges and vouchers nor on earlier queries', () => {
  const property = fc.property(anyDice, (newDice) => {
    const dice = newDice()
    const web = anyWeb(dice)
    const network = networkOf(web)
    for (let i = 0; i < 4; i++) {
      const { vouchers, without } = dice.query(web.keys)
      const shuffled = networkOf({ ...web, edges: dice.shuffled(web.edges) })
      expect(shuffled.pathsTo(dice.shuffled(vouchers), without)).toEqual(network.pathsTo(vouchers, without))
    }
  })
  fc.assert(property, { seed: 7, numRuns: 120 })
})
