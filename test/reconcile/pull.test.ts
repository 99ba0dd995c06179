import { setImmediate as tick } from 'node:timers/promises'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { decodeRequest } from '../../src/modules/reconcile/frames.js'
import { keyOf, many, Replica, statement, wins, type Statement } from './replica.js'

// Few slots, sequences and bodies, so that slots are often superseded and often tied.
const statements = fc
  .tuple(fc.nat(2), fc.nat(5), fc.nat(40), fc.nat(2), fc.constantFrom('a', 'b'))
  .map(([keyClass, issuer, slot, sequence, body]) => statement(keyOf(keyClass, issuer, slot), sequence, body))
const sets = fc.oneof(fc.array(statements), fc.array(statements, { maxLength: 700, size: 'max' }))

const isEven = (key: string) => key.charCodeAt(66) % 2 === 0

describe('convergence', () => {
  test('after a pull each way, both hold the winner of every slot', async () => {
    await fc.assert(
      fc.asyncProperty(sets, sets, sets, async (shared, onlyAna, onlyBen) => {
        const ana = new Replica([...shared, ...onlyAna])
        const ben = new Replica([...shared, ...onlyBen])
        expect(await ana.pullFrom(ben)).toMatchObject({ complete: true })
        expect(await ben.pullFrom(ana)).toMatchObject({ complete: true })
        const union = new Replica([...shared, ...onlyAna, ...onlyBen]).index.digest()
        expect([ana.index.digest(), ben.index.digest()]).toEqual([union, union])
      }),
      { seed: 4, numRuns: 30 },
    )
  })

  test('a tie goes to the lower id, and the loser is not fetched', async () => {
    const pair = [statement(keyOf(2, 0, 0), 5, 'a'), statement(keyOf(2, 0, 0), 5, 'b')] as const
    const [winner, loser] = pair[0].id < pair[1].id ? pair : ([pair[1], pair[0]] as const)
    const ana = new Replica([winner])
    const ben = new Replica([loser])
    expect((await ana.pullFrom(ben)).delivered).toEqual([])
    expect((await ben.pullFrom(ana)).delivered).toEqual([winner])
  })

  test.each([
    ['pages', 0],
    ['listings', 900],
  ])('lower classes arrive first in %s', async (_, held) => {
    const classes = [2, 0, 1].map((keyClass) => many(1000, { keyClass }))
    const ana = new Replica(classes.flatMap((all) => all.slice(0, held)))
    const { delivered } = await ana.pullFrom(new Replica(classes.flat()))
    const order = delivered.map(({ key }) => key.charCodeAt(0))
    expect(order).toHaveLength(3 * (1000 - held))
    expect(order).toEqual(order.toSorted())
  })

  test.each([
    ['pages', 0],
    ['fetches', 40],
  ])('the largest statements come in %s that are cut to size', async (_, held) => {
    const body = 'x'.repeat(LIMITS.statementBytes - 70)
    const all = many(80).map(({ key }) => statement(key, 1, body))
    const ana = new Replica(all.slice(0, held))
    const ben = new Replica(all)
    const sizes: number[] = []
    await ana.pullFrom({
      answer: async (request) => {
        const response = await ben.answer(request)
        sizes.push(response.length)
        return response
      },
    })
    expect(ana.index.digest()).toBe(ben.index.digest())
    expect(Math.max(...sizes)).toBeGreaterThan(LIMITS.syncResponseBytes * 0.9)
    expect(Math.max(...sizes)).toBeLessThanOrEqual(LIMITS.syncResponseBytes)
  })

  test('either side can keep a pull to the bad news', async () => {
    const badNews = [...many(20, { keyClass: 0 }), ...many(100, { keyClass: 1 })]
    const ben = new Replica([...badNews, ...many(100)])
    const [ana, cy] = [new Replica(), new Replica()]
    await ana.pullFrom(ben, { classes: 2 })
    ben.classes = 2
    await cy.pullFrom(ben)
    const expected = new Replica(badNews).index.digest()
    expect([ana.index.digest(), cy.index.digest()]).toEqual([expected, expected])
  })
})

describe('pages', () => {
  const flood = many(5000)
  const ben = new Replica(flood)

  test('an empty node lists nothing, and asks for the next page while it delivers', async () => {
    const ana = new Replica()
    let delivering = false
    let overlaps = 0
    const { types } = await ana.pullFrom(
      {
        answer: async (request) => {
          await Promise.resolve()
          if (delivering) overlaps++
          return ben.answer(request)
        },
      },
      {
        deliver: async (wires) => {
          delivering = true
          await tick()
          await ana.deliver(wires)
          delivering = false
        },
      },
    )
    expect(ana.index.digest()).toBe(ben.index.digest())
    expect(types).toEqual(['survey', 'scan', 'scan', 'scan', 'scan', 'scan'])
    expect(overlaps).toBe(3)
  })

  test('a node with a small store does not download a flood again', async () => {
    const ana = new Replica()
    ana.wants = () => ana.index.size < 100
    expect(await ana.pullFrom(ben)).toMatchObject({ complete: true, fetched: 32 + 128 })
    expect(await ana.pullFrom(ben)).toMatchObject({ rounds: 1, fetched: 0 })

    ana.settled.clear()
    expect((await ana.pullFrom(ben)).fetched).toBeLessThanOrEqual(64)
  })

  test('a flood that keeps growing is listed, not paged', async () => {
    const cy = new Replica(flood.slice(0, 1000))
    const ana = new Replica()
    ana.wants = () => false
    await ana.pullFrom(cy)
    for (const one of flood) cy.hear(one)
    expect(await ana.pullFrom(cy)).toMatchObject({ complete: true, fetched: 0 })
  })

  test('a first pull that was interrupted goes on in pages', async () => {
    const ana = new Replica([...ben.index.entries()].slice(0, 500))
    const { overhead } = await ana.pullFrom(ben)
    expect(ana.index.digest()).toBe(ben.index.digest())
    expect(overhead).toBeLessThan(50_000)
  })

  test('a failed delivery ends the pull only once the request under way has ended', async () => {
    const ana = new Replica()
    let asking = 0
    let failed = false
    const pulling = ana.pullFrom(
      {
        answer: async (request) => {
          asking++
          await tick()
          asking--
          if (failed) throw new Error('connection lost')
          return ben.answer(request)
        },
      },
      {
        deliver: async (wires) => {
          failed = ana.index.size > 0
          if (failed) throw new Error('disk full')
          await ana.deliver(wires)
        },
      },
    )
    await expect(pulling).rejects.toThrow('disk full')
    expect(asking).toBe(0)
  })
})

describe('settled ranges', () => {
  const all = many(2000)

  test('nodes that keep different subsets go quiet', async () => {
    const ana = new Replica(all.slice(0, 1200))
    const ben = new Replica(all.slice(800))
    ana.wants = isEven
    ben.wants = (key) => !isEven(key)
    await ana.pullFrom(ben)
    await ben.pullFrom(ana)
    expect(all.filter(({ key }) => !(isEven(key) ? ana : ben).index.get(key))).toEqual([])

    await ana.pullFrom(ben)
    expect(await ana.pullFrom(ben)).toMatchObject({ rounds: 1, fetched: 0, complete: true })
    expect(await ben.pullFrom(ana)).toMatchObject({ rounds: 1, fetched: 0, complete: true })
  })

  test('a statement that is wanted but bad is fetched once', async () => {
    const ana = new Replica(all.slice(1))
    const ben = new Replica(all)
    const deliver = async () => {}
    expect(await ana.pullFrom(ben, { deliver })).toMatchObject({ fetched: 1, complete: true })
    expect(await ana.pullFrom(ben, { deliver })).toMatchObject({ rounds: 1, fetched: 0 })
  })

  test('what was passed over is fetched after a clear, even one in mid-pull', async () => {
    const ben = new Replica(all)
    const ana = new Replica(all.filter((_, n) => n % 3 > 0))
    ana.wants = isEven
    await ana.pullFrom(ben, {
      deliver: async (wires) => {
        await ana.deliver(wires)
        ana.wants = () => true
        ana.settled.clear()
      },
    })
    expect(ana.index.size).toBeLessThan(all.length)
    await ana.pullFrom(ben)
    expect(ana.index.digest()).toBe(ben.index.digest())
  })

  test('wherever a pull fails, the next one gets the rest', async () => {
    const ben = new Replica([...many(50, { keyClass: 1 }), ...all])
    const fresh = () => new Replica(all.filter((_, n) => n % 7 > 0))
    const { rounds } = await fresh().pullFrom(ben)
    for (let failing = 1; failing <= rounds; failing++) {
      const ana = fresh()
      let round = 0
      const answer = (request: Uint8Array) =>
        ++round === failing ? Promise.reject(new Error('timed out')) : ben.answer(request)
      await expect(ana.pullFrom({ answer })).rejects.toThrow('timed out')
      await ana.pullFrom(ben)
      expect(ana.index.digest()).toBe(ben.index.digest())
    }
  })

  test('a range whose delivery failed is not settled', async () => {
    const ana = new Replica(all.slice(1))
    const ben = new Replica(all)
    const deliver = () => Promise.reject(new Error('disk full'))
    await expect(ana.pullFrom(ben, { deliver })).rejects.toThrow('disk full')
    expect((await ana.pullFrom(ben)).delivered).toEqual([all[0]])
  })
})

describe('changes in mid-pull', () => {
  test.each([
    ['compare', true],
    ['fetch', false],
  ])('a statement that is gone for a %s is fetched once it is back', async (type, complete) => {
    const [absent, ...rest] = many(2000) as [Statement, ...Statement[]]
    const ana = new Replica(rest)
    const ben = new Replica([absent, ...rest])
    let round = 0
    const answer = (request: Uint8Array) => {
      if (++round > 2 && decodeRequest(request).type === type) ben.index.delete(absent.key)
      return ben.answer(request)
    }
    expect(await ana.pullFrom({ answer })).toMatchObject({ fetched: 0, complete })
    ben.hear(absent)
    expect((await ana.pullFrom(ben)).delivered).toEqual([absent])
  })

  test('whatever changes, what stayed is fetched, and the next pull gets the rest', async () => {
    const change = fc.record({
      toAna: fc.array(statements),
      toBen: fc.array(statements),
      drop: fc.array(fc.nat()),
    })
    const changes = fc.array(change, { minLength: 5, maxLength: 15 })
    await fc.assert(
      fc.asyncProperty(sets, sets, changes, async (onlyAna, onlyBen, script) => {
        const ana = new Replica(onlyAna)
        const ben = new Replica(onlyBen)
        const atFirst = [...ben.index.entries()]
        const dropped = new Set<string>()
        const lacking = (expected: Statement[]) => expected.filter((one) => wins(one, ana.index.get(one.key)))
        let round = 0
        await ana.pullFrom({
          answer: (request) => {
            const { toAna = [], toBen = [], drop = [] } = script[round++] ?? {}
            for (const one of toAna) ana.hear(one)
            for (const one of toBen) ben.hear(one)
            for (const { key } of drop.flatMap((n) => atFirst[n % atFirst.length] ?? [])) {
              ben.index.delete(key)
              dropped.add(key)
            }
            return ben.answer(request)
          },
        })
        expect(lacking(atFirst.filter(({ key }) => !dropped.has(key)))).toEqual([])

        for (const one of atFirst) ben.hear(one)
        expect(await ana.pullFrom(ben)).toMatchObject({ complete: true })
        expect(lacking([...ben.index.entries()])).toEqual([])
      }),
      { seed: 5, numRuns: 30 },
    )
  })
})
