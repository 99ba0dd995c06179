import { expect, test } from 'vitest'
import { DAY_MS, HOUR_MS } from '../../src/base/time.js'
import { PEER_STATES } from '../../src/core/peer-state.js'
import { eventsOf, storyOf, stranger } from '../network/support.js'
import { MovableClock, until } from '../support/swarm.js'

test('a state changes only by the stated transitions', async () => {
  const { trust } = (await storyOf({ nodes: ['ana'] })).components('ana')
  const reached: Record<string, string[]> = {}
  for (const from of PEER_STATES) {
    for (const to of PEER_STATES) {
      const { id } = stranger()
      await trust.setState(id, from)
      const code = await trust.setState(id, to).catch((error: { code: string }) => error.code)
      expect([code, trust.stateOf(id)]).toEqual(code ? ['BAD_TRANSITION', from] : [undefined, to])
      if (!code) (reached[from] ??= []).push(to)
    }
  }
  expect(reached).toEqual({
    unknown: ['unknown', 'tofu', 'verified', 'blocked', 'pinned'],
    tofu: ['tofu', 'verified', 'blocked'],
    verified: ['verified', 'blocked', 'pinned'],
    blocked: ['unknown', 'blocked'],
    pinned: ['blocked', 'pinned'],
  })
})

test('trust on first use ends after 30 days, and no other state does', async () => {
  const clock = new MovableClock()
  const { node, components } = await storyOf({ nodes: ['ana'], clock })
  for (const state of ['tofu', 'verified', 'blocked', 'pinned'] as const)
    await components('ana').trust.setState(stranger().id, state)
  const events = eventsOf(node('ana'), 'trust')
  const states = () =>
    node('ana')
      .peers()
      .map(({ state }) => state)
      .sort()
  clock.advance(30 * DAY_MS - HOUR_MS)
  expect(states()).toContain('tofu')
  clock.advance(2 * HOUR_MS)
  expect(states()).toEqual(['blocked', 'pinned', 'verified'])
  await until(() => (clock.advance(HOUR_MS), events.length > 0))
  expect(events).toMatchObject([{ previous: 'tofu', state: 'unknown' }])
})

test('a block drops the connection at once, and the key never gets trust on first use again', async () => {
  const { swarm, node, key, vouch, peer } = await storyOf({ nodes: ['eve', 'ana'] })
  const refused = async () => {
    await until(() => node('eve').status().peers === 0)
    await expect(swarm.connect('eve', 'ana')).rejects.toMatchObject({ code: 'REFUSED' })
  }
  expect(await node('ana').block('eve')).toMatchObject({ state: 'blocked', connected: false })
  await refused()
  await node('ana').unblock('eve')
  await refused()
  await node('ana').forget(key('eve'))
  await swarm.stop('ana')
  await swarm.start('ana')
  await refused()

  await vouch('ana', 'eve')
  await swarm.connect('eve', 'ana')
  expect(peer('ana', 'eve')).toMatchObject({ state: 'verified', connected: true })
})

test('each change of state is one event', async () => {
  const { swarm, node, vouch } = await storyOf({ nodes: ['ana', 'ben'], topology: 'none' })
  const events = eventsOf(node('ana'), 'trust')
  await swarm.connect('ben', 'ana')
  await expect(node('ana').pin('ben')).rejects.toMatchObject({ code: 'NOT_TRUSTED' })
  await vouch('ana', 'ben')
  for (const step of ['pin', 'pin', 'block', 'unblock'] as const) await node('ana')[step]('ben')
  expect(events.map(({ previous, state }) => `${previous} ${state}`)).toEqual([
    'unknown tofu',
    'tofu verified',
    'verified pinned',
    'pinned blocked',
    'blocked unknown',
  ])
})

test('an alias stands for its peer, survives a restart, and is one plain line', async () => {
  const { swarm, node, key } = await storyOf({ nodes: ['ana', 'ben'] })
  await node('ana').alias('ben', 'Build Box')
  await swarm.stop('ana')
  await swarm.start('ana')
  expect(node('ana').reputation('build box')).toMatchObject([{ key: key('ben') }])
  await expect(node('ana').alias('ben', 'a\u001b[2J')).rejects.toMatchObject({ code: 'BAD_USAGE' })
  expect(await node('ana').alias('Build Box', '')).toMatchObject({ alias: null, state: 'tofu' })
})

test('last seen moves on while a peer stays connected, and first seen does not', async () => {
  const clock = new MovableClock()
  const { peer } = await storyOf({ nodes: ['ana', 'ben'], clock })
  const before = peer('ana', 'ben')!
  clock.advance(DAY_MS)
  await until(() => peer('ana', 'ben')?.lastSeen !== before.lastSeen)
  expect(peer('ana', 'ben')).toMatchObject({ firstSeen: before.firstSeen, expires: before.expires })
})
