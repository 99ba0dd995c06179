import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { many, Replica, statement } from './replica.js'

describe.each([1, 100])('100,000 statements, %i an issuer', (perIssuer) => {
  const all = many(100_000, { perIssuer })
  const ben = new Replica(all)
  const ana = new Replica(all)

  test('equal sets cost one round trip each and under 1 kB', async () => {
    const [there, back] = [await ana.pullFrom(ben), await ben.pullFrom(ana)]
    expect([there.rounds, back.rounds]).toEqual([1, 1])
    expect(there.overhead + back.overhead).toBeLessThan(1000)
  })

  test('ten differences cost under 40 kB', async () => {
    const changed = all.filter((_, n) => n % 10_000 === 0)
    for (const [n, { key, sequence }] of changed.entries())
      (n % 2 ? ana : ben).hear(statement(key, sequence + 1))
    ana.settled.clear()
    ben.settled.clear()
    // At the same time, so that neither pull gains from the other.
    const [there, back] = await Promise.all([ana.pullFrom(ben), ben.pullFrom(ana)])
    expect(ana.index.digest()).toBe(ben.index.digest())
    expect([there.fetched, back.fetched]).toEqual([5, 5])
    expect(there.overhead + back.overhead).toBeLessThan(40_000)
    expect(Math.max(there.rounds, back.rounds)).toBeLessThanOrEqual(10)
  })

  test('a node that keeps half goes quiet, and then pays little for one change', async () => {
    const cy = new Replica(all.filter((_, n) => n % 2))
    cy.wants = (key) => cy.index.get(key) !== undefined
    expect(await cy.pullFrom(ben)).toMatchObject({ complete: true })
    expect(cy.settled.size).toBeLessThanOrEqual(LIMITS.syncSettledRanges)
    expect(await cy.pullFrom(ben)).toMatchObject({ rounds: 1 })

    const { key, sequence } = all[12_345]!
    const news = statement(key, sequence + 1)
    ben.hear(news)
    const { delivered, rounds, overhead } = await cy.pullFrom(ben)
    expect(delivered).toEqual([news])
    expect(rounds).toBeLessThanOrEqual(8)
    expect(overhead).toBeLessThan(12_000)
  })
})
