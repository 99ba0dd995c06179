import { expect, test } from 'vitest'
import { DAY_MS } from '../../src/base/time.js'
import { stored } from '../storage/support.js'
import { MovableClock, swarmOf, until } from '../support/swarm.js'

test('31 days empty the TOFU entries and nonces, touch no other state, and a failing job stops neither', async () => {
  const clock = new MovableClock()
  const others = ['tofu', 'verified', 'pinned', 'blocked']
  const swarm = await swarmOf({ nodes: ['ana', ...others], topology: 'star', clock })
  const ana = swarm.node('ana')
  const keyOf = (label: string): string => swarm.node(label).id().key
  for (const label of ['verified', 'pinned']) await ana.add(label, keyOf(label))
  await ana.pin('pinned')
  await ana.block(keyOf('blocked'))
  await ana.send('verified', { text: 'hi' })
  for (const label of others) await swarm.stop(label)

  const { trust, envelopes, context } = swarm.runtimeOf('ana').components
  const before = trust.entries()
  expect(before.map(([, { state }]) => state).sort()).toEqual(others.toSorted())
  expect(envelopes.nonces).toBeGreaterThan(0)
  let failures = 0
  context.scheduler.add('broken', DAY_MS, () => {
    throw new Error(`failure ${++failures}`)
  })
  await until(() => failures === 1)

  clock.advance(31 * DAY_MS)
  await until(async () => (await stored(swarm, 'ana', 'nonces')).records === 0)
  await until(async () => (await stored(swarm, 'ana', 'peers')).records === 3)
  expect(envelopes.nonces).toBe(0)
  expect(trust.entries()).toEqual(before.filter(([, { state }]) => state !== 'tofu'))
  await until(() => failures === 2)
  const { jobs } = ana.status()
  expect(jobs.filter(({ error }) => error !== null)).toMatchObject([{ name: 'broken', error: 'failure 2' }])
  expect(jobs.filter(({ lastRun }) => lastRun === null)).toEqual([])
})
