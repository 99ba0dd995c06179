import { expect, test } from 'vitest'
import { serveApi } from '../../src/api/server.js'
import { HOUR_MS, MINUTE_MS } from '../../src/base/time.js'
import type { KeyId } from '../../src/core/keys.js'
import { signFrame } from '../../src/crypto/signed-frame.js'
import { signClaim } from '../../src/modules/sync/claim-format.js'
import { forged, storyOf, stranger, vouchBy } from '../network/support.js'
import { kithAt } from '../support/cli.js'
import { MovableClock, until } from '../support/swarm.js'

/** Ana, between Ben and Cy, who are both verified there. Only Ana makes claims of her own accord. */
async function listening() {
  const clock = new MovableClock()
  const labels = ['ben', 'ana', 'cy']
  const story = await storyOf({ nodes: labels, topology: 'none', clock })
  const { swarm, vouch, components, id, gossiping } = story
  for (const label of ['ben', 'cy']) {
    components(label).reputations.keys = () => []
    await vouch('ana', label)
    await swarm.connect(label, 'ana')
  }
  await swarm.converged()
  await gossiping(...labels)
  const claim = (by: string, subject: KeyId, score: number, atMs = clock.now()) =>
    signClaim(components(by).nodeKey, { issuer: id(by), subject, score, atMs })
  const refused = (reason: string) => story.dropped('ana')[`claim-${reason}`] ?? 0
  return { ...story, clock, claim, refused }
}

test('reputation is 0.7 of the own score and 0.3 of the mean of each issuer’s latest claim', async () => {
  const { node, claim, publish, clock } = await listening()
  const dee = stranger()
  const reaches = (score: number) =>
    until(() => Math.abs(node('ana').reputation(dee.key)[0].score - score) < 1e-6)
  await publish('ben', 'claims', claim('ben', dee.id, 0.9))
  await reaches(0.62)
  await publish('cy', 'claims', claim('cy', dee.id, 0.1))
  await reaches(0.5)
  await publish('ben', 'claims', claim('ben', dee.id, 0.3, clock.now() + 1))
  await reaches(0.41)
  await node('ana').block('cy')
  expect(node('ana').reputation(dee.key)).toMatchObject([
    { claims: 1, own: 0.5, score: expect.closeTo(0.44) },
  ])
  clock.advance(3 * HOUR_MS)
  expect(node('ana').reputation(dee.key)).toMatchObject([{ claims: 0, score: 0.5 }])
})

test('a reason goes by gossip, is shown as text, and stands until its issuer’s score moves', async () => {
  const { swarm, node, claim, publish, clock, components, id } = await listening()
  const dee = stranger()
  const reasons = () =>
    node('ana')
      .reputation(dee.key)[0]
      .reasons.map(({ reason }) => reason)
  const hears = async (score: number) => {
    clock.advance(1000)
    const atMs = Math.floor(clock.now())
    await publish('ben', 'claims', claim('ben', dee.id, score, atMs))
    await until(() => components('ana').reputations.latestClaim(id('ben'), dee.id)?.atMs === atMs)
  }
  await serveApi({ runtime: swarm.runtimeOf('ben') })
  await kithAt(swarm.homeOf('ben')).json('report', dee.key, 'spam', '--reason', 'floods the inbox')
  await until(() => reasons().length > 0)
  await hears(0.47)
  expect(reasons()).toEqual(['floods the inbox'])
  await hears(0.6)
  expect(reasons()).toEqual([])

  const hostile = {
    issuer: id('ben'),
    subject: dee.id,
    score: 0.1,
    atMs: clock.now() + 5,
    reason: 'a\x1b[2J\nb',
  }
  await node('ana').importClaim(await components('ben').identity.use((key) => signClaim(key, hostile)))
  await serveApi({ runtime: swarm.runtimeOf('ana') })
  expect(await kithAt(swarm.homeOf('ana')).text('reputation')).toContain(
    `ben gives ${dee.key} 0.10: "a\\u001b[2J\\u000ab"`,
  )
})

test('a report whose reason cannot be sent records nothing', async () => {
  const { swarm, node } = await listening()
  const dee = stranger()
  const report = () => node('ben').report(dee.key, 'spam', { reason: 'floods' })
  for (let i = 0; i < 8; i++) await report()
  await expect(report()).rejects.toMatchObject({ code: 'REFUSED' })
  await swarm.stop('ana')
  await until(() => node('ben').status().peers === 0)
  await expect(report()).rejects.toMatchObject({ code: 'UNREACHABLE' })
  node('ben').lock()
  await expect(report()).rejects.toMatchObject({ code: 'LOCKED' })
  expect(node('ben').reputation(dee.key)).toMatchObject([{ events: 8 }])
})

test('each kind of bad claim is refused and counted', async () => {
  const { node, id, key, components, claim, publish, clock, refused } = await listening()
  const [dee, fay] = [stranger(), stranger()]
  const atMs = clock.now()
  await publish('ben', 'claims', claim('ben', fay.id, 0.5, atMs))
  const refuses = async (reason: string, wire: Uint8Array) => {
    const before = refused(reason)
    await publish('ben', 'claims', wire)
    await until(() => refused(reason) > before, { what: reason })
  }
  await refuses('malformed', Buffer.from('junk'))
  await refuses('unknown-version', signFrame(components('ben').nodeKey, 'claim', [3]))
  await refuses('own', claim('ana', dee.id, 0))
  await refuses('about-itself', claim('ben', id('ben'), 1))
  await refuses('out-of-range', claim('ben', dee.id, 1.001))
  await refuses('out-of-range', claim('ben', dee.id, -0.001))
  await refuses('too-old', claim('ben', dee.id, 0, atMs - HOUR_MS - 1))
  await refuses('from-the-future', claim('ben', dee.id, 0, atMs + 5 * MINUTE_MS))
  await refuses('repeat', claim('ben', fay.id, 0, atMs))
  await refuses('bad-signature', forged(claim('ben', dee.id, 0)))
  await refuses(
    'bad-signature',
    signClaim(components('ben').nodeKey, { issuer: id('cy'), subject: dee.id, score: 0, atMs }),
  )
  await node('ana').remove('cy')
  await components('ana').trust.setState(id('cy'), 'tofu')
  await refuses('unverified-issuer', claim('cy', dee.id, 0))
  await node('ana').block(key('cy'))
  await refuses('unverified-issuer', claim('cy', dee.id, 0.1))

  expect(node('ana').reputation(dee.key)).toMatchObject([{ claims: 0 }])
  expect(node('ana').reputation(fay.key)).toMatchObject([{ claims: 1, score: expect.closeTo(0.5) }])
})

test('past ten a minute, claims are refused and count as spam', async () => {
  const { node, claim, publish, clock, refused, score } = await listening()
  for (let i = 0; i < 13; i++) await publish('ben', 'claims', claim('ben', stranger().id, 0))
  await until(() => refused('too-many') === 3)
  expect(score('ana', 'ben').own).toBeLessThan(0.45)
  clock.advance(MINUTE_MS)
  const dee = stranger()
  await publish('ben', 'claims', claim('ben', dee.id, 0))
  await until(() => node('ana').reputation(dee.key)[0].claims === 1)
})

test('an issuer is not blamed when someone else uses up its minute with its old claims', async () => {
  const { node, claim, publish, clock, refused, score } = await listening()
  for (let i = 1; i <= 10; i++)
    await publish('cy', 'claims', claim('ben', stranger().id, 0, clock.now() - i * MINUTE_MS))
  await until(
    () =>
      node('ana')
        .reputation()
        .filter(({ claims }) => claims > 0).length === 10,
  )
  for (let i = 0; i < 5; i++) await publish('ben', 'claims', claim('ben', stranger().id, 0))
  await until(() => refused('too-many') === 5)
  expect(score('ana', 'ben').own).toBeGreaterThanOrEqual(0.5)
})

test('a verified peer that lies as fast as it may neither makes another malicious nor settles a conflict', async () => {
  const { node, components, claim, publish, clock, id } = await listening()
  const [ana, honest] = [node('ana'), stranger()]
  await ana.add('honest', honest.key, { trust: 'high' })
  await components('ana').ledger.submit([vouchBy(honest.signer, 'bank')], 'import')
  await node('ben').add('bank', stranger().key)
  await until(() => ana.show('bank').length === 2)
  for (let minute = 0; minute < 5; minute++) {
    const atMs = clock.now()
    for (let i = 0; i < 10; i++) await publish('ben', 'claims', claim('ben', honest.id, 0, atMs + i))
    await until(() => components('ana').reputations.latestClaim(id('ben'), honest.id)?.atMs === atMs + 9)
    clock.advance(MINUTE_MS)
  }
  expect(ana.reputation('honest')).toMatchObject([{ score: expect.closeTo(0.35), malicious: false }])
  expect(
    ana
      .show('bank')
      .map(({ confidence }) => confidence)
      .sort(),
  ).toEqual([0.8, 1])
  expect(ana.show('bank').map(({ status }) => status)).not.toContain('trusted')
})

test('a peer that connects just after a warning went out is still told', async () => {
  const clock = new MovableClock()
  const { swarm, node, vouch, gossiping } = await storyOf({ nodes: ['ana', 'ben'], clock })
  const eve = stranger()
  await vouch('ben', 'ana')
  await gossiping('ana', 'ben')
  await Promise.all(Array.from({ length: 15 }, () => node('ana').report(eve.key, 'invalid_signature')))
  await until(() => node('ben').reputation(eve.key)[0].claims === 1)
  await swarm.start('cy')
  await vouch('cy', 'ana')
  await swarm.connect('cy', 'ana')
  await gossiping('ana', 'cy')
  await until(() => (clock.advance(1000), node('cy').reputation(eve.key)[0].claims === 1))
  expect(node('cy').reputation(eve.key)[0].score).toBeLessThan(0.4)
})
