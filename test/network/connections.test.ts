import { describe, expect, test } from 'vitest'
import { HOUR_MS } from '../../src/base/time.js'
import { createNode, type KithNode } from '../../src/node/index.js'
import { MovableClock, until } from '../support/swarm.js'
import { KNOWN, statusOf, storyOf, stranger } from './support.js'

test('with peer exchange, a swarm outlives its first contact', async () => {
  const { swarm, node, linked, vouch } = await storyOf({
    nodes: ['hub', 'ana', 'ben'],
    topology: 'star',
    settings: { peerExchange: true, targetPeers: 8 },
  })
  await until(() => linked('ana', 'ben'))
  await swarm.stop('hub')
  await vouch('ben', 'ana')
  await node('ana').add('dee', stranger().key)
  await swarm.converged()
  expect(statusOf(node('ben'), 'dee')).toBe('trusted')
})

test('redialling goes on however often it fails, and across a restart', async () => {
  const clock = new MovableClock()
  const { swarm, node, online, linked } = await storyOf({ nodes: ['ana', 'ben'], clock })
  await swarm.stop('ben')
  const { host } = online('ana')
  const dial = host.dial.bind(host)
  let dials = 0
  host.dial = (...args) => dial(...args).finally(() => dials++)
  await until(() => (clock.advance(HOUR_MS), dials >= 30))
  expect(node('ana').peers()[0]).toMatchObject({
    connected: false,
    error: expect.stringContaining('cannot reach'),
  })
  await swarm.start('ben')
  await until(() => (clock.advance(1000), linked('ana', 'ben')))

  await swarm.stop('ana')
  await swarm.start('ana')
  await until(() => linked('ana', 'ben'))
  expect(node('ana').peers()).toMatchObject([{ name: 'ben', error: null }])
})

test('a disconnected address is dropped from the book', async () => {
  const { node, components, linked } = await storyOf({ nodes: ['ana', 'ben'] })
  await node('ana').disconnect(node('ben').id().addresses[0])
  expect(linked('ana', 'ben')).toBe(false)
  expect(components('ana').book.entries()).toEqual([])
})

test(
  'two nodes that dial each other at once keep one connection, and gossip flows on it',
  { repeats: 4 },
  async () => {
    const labels = ['a', 'b', 'c', 'd', 'e']
    const { swarm, online, gossiping, score } = await storyOf({ nodes: labels, topology: 'none' })
    const pairs = labels.flatMap((from) => labels.filter((to) => to !== from).map((to) => [from, to]))
    await Promise.all(pairs.map(([from, to]) => swarm.connect(from, to)))
    await swarm.converged()
    const links = labels.flatMap((label) =>
      online(label)
        .sessions.all()
        .map(({ link }) => link),
    )
    await gossiping(...labels)
    // A link that gossip did not reach would have been closed by now.
    expect(links.filter((link) => !link.isOpen).length).toBe(0)
    expect(links).toHaveLength(20)
    expect(links.filter((link) => link.dialledByMe)).toHaveLength(10)
    for (const [at, of] of pairs) expect(score(at, of).own).toBeGreaterThanOrEqual(0.5)
  },
)

test('a connection that the user asks for is made though a redial is being refused at that moment', async () => {
  const story = await storyOf({ nodes: ['ana', 'ben'], topology: 'none', settings: KNOWN })
  const { swarm, node, vouch, online, components, peer } = story
  await vouch('ben', 'ana')
  const { host, sessions } = online('ana')
  // A refused link stays open for a last exchange, which here lasts until the user's greeting has begun.
  const [refused, begun] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()]
  const greet = sessions.greet.bind(sessions)
  sessions['deps'].onRefused = () => (refused.resolve(), begun.promise)
  sessions.greet = (link, asked) => (asked && begun.resolve(), greet(link, asked))

  const link = await host.dial(node('ben').id().addresses, components('ana').context.stopping)
  const redial = expect(sessions.greet(link, false)).rejects.toMatchObject({ code: 'REFUSED' })
  await refused.promise
  await Promise.all([redial, swarm.connect('ana', 'ben')])
  expect(peer('ana', 'ben')).toMatchObject({ state: 'tofu', connected: true })
})

describe.each(['connected', 'offline'])('under known admission, a peer that is %s', (when) => {
  // ana → ben ← cy, where Ana knows only Ben, and Cy relies on Ben's word for Ana.
  async function changing(change: (ana: KithNode) => Promise<unknown>) {
    const story = await storyOf({ nodes: ['ana', 'ben', 'cy'], topology: 'none', settings: KNOWN })
    const { swarm, node, vouch, key } = story
    for (const [by, subject] of [
      ['ana', 'ben'],
      ['ben', 'ana'],
      ['ben', 'cy'],
      ['cy', 'ben'],
    ])
      await vouch(by, subject)
    await swarm.connect('ana', 'ben')
    await swarm.connect('cy', 'ben')
    await swarm.converged()
    const old = key('ana')
    if (when === 'connected') await change(node('ana'))
    else {
      await swarm.stop('ana')
      const ana = await createNode({ home: swarm.homeOf('ana'), offline: true })
      await change(ana).finally(() => ana.stop())
      await swarm.start('ana')
    }
    return { ...story, old }
  }

  test('rotates, and is admitted and trusted under its new key', async () => {
    const { swarm, node, key, linked, old } = await changing((ana) => ana.rotate())
    await until(() => linked('ana', 'ben'))
    await swarm.converged()
    expect(key('ana')).not.toBe(old)
    expect(
      node('cy')
        .get('ana')
        .map((binding) => binding.key),
    ).toEqual([key('ana')])
  })

  test('revokes its key, and the news spreads though it is cut off', async () => {
    const { swarm, node, peer } = await changing((ana) => ana.revoke())
    await until(() => statusOf(node('cy'), 'ana') === 'revoked')
    await until(() => !peer('ben', 'ana')?.connected && node('ana').status().peers === 0)
    await expect(swarm.connect('ana', 'ben')).rejects.toMatchObject({ code: 'REFUSED' })
  })
})
