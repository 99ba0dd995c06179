import { expect, test } from 'vitest'
import { DAY_MS, MINUTE_MS } from '../../src/base/time.js'
import { encodeCbor } from '../../src/core/cbor.js'
import type { Behaviour } from '../../src/node/index.js'
import { eventsOf, forged, statusOf, storyOf, stranger, vouchBy } from '../network/support.js'
import { MovableClock, until } from '../support/swarm.js'

test('each event moves the own score a tenth of the way to its value', async () => {
  const ana = (await storyOf({ nodes: ['ana'] })).node('ana')
  const after = {
    success: 0.55,
    error: 0.495,
    timeout: 0.49,
    spam: 0.46,
    protocol_violation: 0.455,
    invalid_signature: 0.45,
  }
  for (const [behaviour, score] of Object.entries(after))
    expect((await ana.report(stranger().key, behaviour as Behaviour))[0].own).toBeCloseTo(score, 4)
  await expect(ana.report(stranger().key, 'toString' as Behaviour)).rejects.toMatchObject({
    code: 'BAD_USAGE',
  })

  const { key } = stranger()
  for (let count = 1; count <= 12; count++)
    expect((await ana.report(key, 'invalid_signature'))[0].malicious).toBe(count === 12)
})

test('success counts once a minute, and a score drifts back with a half-life of 7 days', async () => {
  const clock = new MovableClock()
  const { swarm, node } = await storyOf({ nodes: ['ana'], clock })
  const { key } = stranger()
  await Promise.all([1, 2, 3].map(() => node('ana').report(key, 'success')))
  clock.advance(MINUTE_MS)
  expect(await node('ana').report(key, 'success')).toMatchObject([
    { events: 2, own: expect.closeTo(0.595, 4) },
  ])
  await swarm.stop('ana')
  clock.advance(7 * DAY_MS)
  await swarm.start('ana')
  expect(node('ana').reputation(key)[0].own).toBeCloseTo(0.5475, 4)
  clock.advance(100 * DAY_MS)
  await until(() => (clock.advance(MINUTE_MS), node('ana').reputation().length === 0))
})

test('a low score lowers the confidence that a key carries, until it ages or the key is pinned', async () => {
  const clock = new MovableClock()
  const { node, components } = await storyOf({ nodes: ['ana'], clock })
  const [ana, ben] = [node('ana'), stranger()]
  await ana.add('ben', ben.key, { trust: 'high' })
  await components('ana').ledger.submit([vouchBy(ben.signer, 'dee')], 'import')
  const sink = () => Promise.all([1, 2, 3, 4, 5].map(() => ana.report('ben', 'invalid_signature')))
  await sink()
  // 0.5 × 0.9⁵ is 0.295, and floor((295 − 150) × 60 / 250) is 34.
  expect(ana.show('dee')[0].confidence).toBe(34 / 60)
  await until(() => (clock.advance(7 * DAY_MS), statusOf(ana, 'dee') === 'trusted'))
  await sink()
  expect(statusOf(ana, 'dee')).not.toBe('trusted')
  await ana.pin('ben')
  expect(statusOf(ana, 'dee')).toBe('trusted')
})

test('a low score takes a peer out of the gossip mesh', async () => {
  const { node, online, report, linked } = await storyOf({ nodes: ['ana', 'ben'] })
  const inMesh = () => online('ana').host.gossip.meshed().has(node('ben').id().peerId)
  await until(inMesh)
  await report('ana', 'ben', 'spam', 9)
  await until(() => !inMesh())
  expect(linked('ana', 'ben')).toBe(true)
})

test('a program’s own source sets standing, is asked again, and gives nothing while it fails', async () => {
  const clock = new MovableClock()
  const ben = stranger()
  let answer: number | undefined = NaN
  const { node, components } = await storyOf({
    nodes: ['ana'],
    clock,
    reputation: (key) => (key === ben.key ? answer : undefined),
  })
  await node('ana').add('ben', ben.key, { trust: 'high' })
  await components('ana').ledger.submit([vouchBy(ben.signer, 'dee')], 'import')
  const confidence = () => node('ana').show('dee')[0].confidence
  expect(confidence()).toBe(0)
  for (const [next, expected] of [
    [0.275, 0.5],
    [undefined, 1],
    [0.1, 0],
  ]) {
    answer = next
    await until(() => (clock.advance(5000), confidence() === expected))
  }
})

test('a peer that sends bad signatures is cut off, and a node that never met it hears of that', async () => {
  //  eve ─ ana ─ cy
  //    └── ben ──┘
  const { swarm, node, vouch, gossiping, publish, score } = await storyOf({
    nodes: ['eve', 'ana', 'cy', 'ben'],
    topology: 'ring',
  })
  await vouch('cy', 'ana')
  await vouch('cy', 'ben')
  await swarm.converged()
  await gossiping('eve', 'ana', 'cy', 'ben')
  for (let i = 0; i < 30; i++) await publish('eve', 'statements', forged(vouchBy(stranger().signer, 'dee')))

  await until(
    () => ['ana', 'ben'].every((at) => score(at, 'eve').malicious) && node('eve').status().peers === 0,
  )
  await expect(swarm.connect('eve', 'ana')).rejects.toMatchObject({ code: 'REFUSED' })
  await until(() => score('cy', 'eve').claims === 2 && score('cy', 'eve').score < 0.4)
  expect(score('cy', 'eve')).toMatchObject({ own: 0.5, events: 0, malicious: false })
  expect(score('cy', 'eve').score).toBeGreaterThanOrEqual(0.35)
})

test('relaying what strangers say is no fault, and neither is going offline in mid-request', async () => {
  const clock = new MovableClock()
  const { swarm, node, key, online, publish, gossiping, score } = await storyOf({
    nodes: ['ana', 'ben', 'eve'],
    clock,
  })
  await swarm.converged()
  await gossiping('ana', 'ben', 'eve')
  const heard = eventsOf(node('ana'), 'statements')
  await publish('eve', 'statements', vouchBy(stranger().signer, 'dee'))
  await until(() => heard.length > 0)

  const protocol = { name: '/test/silent/1', requestBytes: 16, responseBytes: 16 }
  let isAsked = false
  await online('ben').sessions.serve(protocol, async ({ link }) => {
    isAsked = true
    await link.closed
    return encodeCbor([])
  })
  const { sessions } = online('ana')
  const [session] = sessions.all()
  const failed = session.link
    .request(protocol, encodeCbor([]))
    .catch((error) => sessions.blame(session, error))
  await until(() => isAsked)
  const ben = key('ben')
  expect(score('ana', 'ben').events).toBe(1)
  await swarm.stop('ben')
  await failed
  await until(
    () =>
      node('ana')
        .peers()
        .find((peer) => peer.key === ben)?.error,
  )
  expect(node('ana').reputation(ben)).toMatchObject([{ events: 1, own: expect.closeTo(0.55, 3) }])
})

test('a request that fails while the peer stays is an error', async () => {
  const { swarm, online, score } = await storyOf({ nodes: ['ana', 'ben'] })
  await swarm.converged()
  await until(() => score('ana', 'ben').events === 1)
  const { sessions } = online('ana')
  const [session] = sessions.all()
  const protocol = { name: '/test/absent/1', requestBytes: 16, responseBytes: 16 }
  await session.link.request(protocol, encodeCbor([])).catch((error) => sessions.blame(session, error))
  await until(() => score('ana', 'ben').events === 2)
  expect(score('ana', 'ben').own).toBeCloseTo(0.54, 3)
})

test('status shows each job’s last run, and a failing job stops no other', async () => {
  const clock = new MovableClock()
  const { node, components } = await storyOf({ nodes: ['ana'], clock })
  components('ana').context.scheduler.add('broken', MINUTE_MS, () => Promise.reject(new Error('it broke')))
  const jobs = () => node('ana').status().jobs
  await until(() => jobs().every(({ lastRun }) => lastRun))
  const tomorrowMs = clock.now() + DAY_MS
  clock.advance(2 * DAY_MS)
  await until(() => jobs().every(({ lastRun }) => Date.parse(lastRun ?? '') > tomorrowMs))
  expect(jobs().filter(({ error }) => error)).toMatchObject([{ name: 'broken', error: 'it broke' }])
  expect(jobs().map(({ name }) => name)).toEqual(
    expect.arrayContaining(['tofu', 'ageing', 'seen-claims', 'claims', 'sync', 'redial']),
  )
})
