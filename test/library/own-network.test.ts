// Nodes that are offline, and whose programs carry the bytes between them.
import { createPublicKey, verify } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../src/base/time.js'
import { keyOf } from '../../src/core/keys.js'
import { parseIdentity } from '../../src/formats/keys/key-text.js'
import { readEnvelope } from '../../src/modules/messages/envelopes.js'
import { createNode, readClaim, type KithNode, type NodeOptions } from '../../src/node/index.js'
import { lowerLimits } from '../messages/support.js'
import { scratch } from '../support/cli.js'
import { MovableClock, swarmOf, until } from '../support/swarm.js'

const DATA = Buffer.from('some data')
const failsWith = (work: Promise<unknown>, code: string) => expect(work).rejects.toMatchObject({ code })
const forged = (bytes: Uint8Array) =>
  Buffer.from(bytes).fill(bytes.at(-9)! ^ 1, bytes.length - 9, bytes.length - 8)
const fixture = (name: string) => readFileSync(`test/fixtures/formats/programs-v1/${name}`)

async function offline(name: string, options: Partial<NodeOptions> = {}) {
  const node = await createNode({
    home: join(scratch(), name),
    name,
    passphrase: null,
    offline: true,
    ...options,
  })
  onTestFinished(() => node.stop())
  return node
}

/** Ana trusts Ben, and nobody has vouched for Cy. */
async function three(clock = new MovableClock()) {
  const home = scratch()
  const [ana, ben, cy] = [
    await offline('ana', { clock, home }),
    await offline('ben', { clock }),
    await offline('cy', { clock }),
  ]
  await ana.add('ben', ben.id().key, { trust: 'low' })
  return { ana, ben, cy, clock, home }
}

const wordOn = async (node: KithNode, name: string) =>
  (await node.vouches(name)).find(({ issuer }) => issuer === node.id().key)!.bytes

test('one vouch is taken in, waits for its issuer, and is outranked by its withdrawal', async () => {
  const [ana, ben, cy] = [await offline('ana'), await offline('ben'), await offline('cy')]
  await ben.add('cy', cy.id().key)
  const vouch = await wordOn(ben, 'cy')
  await failsWith(ana.importKeyExchangeMessage(forged(vouch)), 'BAD_SIGNATURE')
  await failsWith(ana.importKeyExchangeMessage(DATA), 'BAD_STATEMENT')
  expect(await ana.importKeyExchangeMessage(vouch)).toEqual({ added: true })
  expect(ana.get('cy')).toEqual([])
  await ana.add('ben', ben.id().key, { trust: 'high' })
  expect(ana.get('cy')).toMatchObject([{ key: cy.id().key }])

  await ben.remove('cy')
  await ana.importKeyExchangeMessage(await wordOn(ben, 'cy'))
  expect(await ana.importKeyExchangeMessage(vouch)).toEqual({ added: false })
  expect(ana.get('cy')).toEqual([])
})

test('confidence is worked out again, and the source asked, as often as the setting says', async () => {
  const clock = new MovableClock()
  const swarm = await swarmOf({ nodes: ['ben', 'cy'], topology: 'none' })
  const [ben, cy] = swarm.nodes
  let [score, asked] = [0.5, 0]
  const reputation = () => (asked++, score)
  const ana = await swarm.start('ana', { clock, reputation, settings: { recomputeInterval: '1h' } })
  await ana.add('ben', ben.id().key, { trust: 'high' })
  await ben.add('cy', cy.id().key)
  await ana.importKeyExchangeMessage(await wordOn(ben, 'cy'))
  expect(ana.get('cy')).toHaveLength(1)

  const lastRun = (job: string) => ana.status().jobs.find(({ name }) => name === job)!.lastRun
  await until(() => lastRun('reputation-source') !== null && lastRun('expiry') !== null)
  const [askedBefore, before] = [asked, lastRun('expiry')]
  score = 0
  clock.advance(30 * MINUTE_MS)
  await until(() => lastRun('expiry') !== before)
  expect([asked, ana.get('cy').length]).toEqual([askedBefore, 1])
  clock.advance(30 * MINUTE_MS)
  await until(() => ana.get('cy').length === 0)
  await failsWith(offline('dee', { settings: { recomputeInterval: '1ms' } }), 'BAD_SETTING')
})

test('a raw signature is plain Ed25519, and each way to fail has its code', async () => {
  const { ana, ben, cy } = await three()
  const [byBen, byCy] = [await ben.signRaw(DATA), await cy.signRaw(DATA)]
  const x = Buffer.from(keyOf(parseIdentity(ben.id().key)).bytes).toString('base64url')
  const key = createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x } })
  expect(verify(null, DATA, key, byBen)).toBe(true)
  expect(ana.verifyRaw(DATA, byBen, 'ben')).toMatchObject({ trusted: true, code: null, key: ben.id().key })
  for (const bad of [byCy, forged(byBen), Buffer.concat([byBen, DATA]), Buffer.alloc(0)])
    expect(ana.verifyRaw(DATA, bad, 'ben')).toMatchObject({
      valid: false,
      trusted: false,
      code: 'BAD_SIGNATURE',
    })

  const sshsig = await cy.sign(DATA)
  const codes = () => [ana.verifyRaw(DATA, byCy, 'cy').code, ana.verify(DATA, sshsig).code]
  expect(codes()).toEqual(['UNKNOWN_SIGNER', 'UNKNOWN_SIGNER'])
  await ben.add('cy', cy.id().key)
  await ana.importKeyExchangeMessage(await wordOn(ben, 'cy'))
  expect(codes()).toEqual(['NOT_TRUSTED', 'NOT_TRUSTED'])
  expect(ana.verify(DATA, sshsig, { from: 'ben' }).code).toBe('WRONG_SIGNER')
  expect(ana.verify(Buffer.from('other'), sshsig).code).toBe('BAD_SIGNATURE')
  await ana.block('ben')
  expect(ana.verifyRaw(DATA, byBen, 'ben')).toMatchObject({ trusted: false, code: 'NOT_TRUSTED' })
})

test('nothing is signed raw that could pass for a statement, a file or a login, nor while locked', async () => {
  const ana = await offline('ana')
  const login = Buffer.from(
    `\0\0\0\x20${'i'.repeat(32)}\x32\0\0\0\x04root\0\0\0\x0essh-connection\0\0\0\x09publickey`,
  )
  for (const data of [Buffer.from('kith/statement\0…'), Buffer.from('SSHSIG…'), login])
    await failsWith(ana.signRaw(data), 'BAD_USAGE')
  expect(await ana.signRaw(Buffer.alloc(0))).toHaveLength(64)
  ana.lock()
  await failsWith(ana.signRaw(DATA), 'LOCKED')
})

test('an envelope opens once, for its recipient, from a trusted name and in time', async () => {
  const { ana, ben, cy, clock, home } = await three()
  const to = ana.id().key
  const envelope = await ben.signEnvelope(to, DATA)
  await failsWith(ana.openEnvelope(forged(envelope)), 'BAD_SIGNATURE')
  await failsWith(ana.openEnvelope(DATA), 'ENVELOPE_REFUSED')
  await failsWith(ana.openEnvelope(Buffer.alloc(LIMITS.envelopeBytes + 1)), 'TOO_LARGE')
  await failsWith(ana.openEnvelope(await ben.signEnvelope(cy.id().key, DATA)), 'ENVELOPE_REFUSED')
  await failsWith(ana.openEnvelope(await cy.signEnvelope(to, DATA)), 'UNKNOWN_SIGNER')
  const opened = await ana.openEnvelope(envelope)
  expect([opened.from, opened.key, Buffer.from(opened.payload)]).toEqual(['ben', ben.id().key, DATA])

  const largest = await ben.signEnvelope(to, Buffer.alloc(LIMITS.messageBytes))
  await failsWith(ben.signEnvelope(to, Buffer.alloc(LIMITS.messageBytes + 1)), 'TOO_LARGE')
  const twice = await Promise.allSettled([ana.openEnvelope(largest), ana.openEnvelope(largest)])
  expect(twice.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected'])
  await ana.stop()
  const again = await offline('ana', { clock, home })
  await failsWith(again.openEnvelope(envelope), 'REPLAYED')
  clock.advance(3 * MINUTE_MS)
  await failsWith(again.openEnvelope(envelope), 'CLOCK_SKEW')
  await again.block('ben')
  await failsWith(again.openEnvelope(await ben.signEnvelope(to, DATA)), 'NOT_TRUSTED')
})

test('an offline node forgets old nonces, so a sender gets its allowance back', async () => {
  const { ana, ben, clock } = await three()
  lowerLimits({ noncesPerPeer: 1 })
  const pass = async () => ana.openEnvelope(await ben.signEnvelope(ana.id().key, DATA))
  await pass()
  await expect(pass()).rejects.toThrow('too many')
  clock.advance(5 * MINUTE_MS)
  expect(await pass()).toMatchObject({ from: 'ben' })
})

test('a claim is made, read and taken in by the rules of gossip, and shows its reason', async () => {
  const { ana, ben, cy, clock } = await three()
  const subject = cy.id().key
  await ben.report(subject, 'spam')
  const claim = await ben.makeClaim(subject, { reason: 'floods the inbox' })
  expect(readClaim(claim.bytes)).toEqual(claim)
  expect(claim).toMatchObject({ issuer: ben.id().key, subject, score: 0.46, reason: 'floods the inbox' })
  expect(() => readClaim(forged(claim.bytes))).toThrow('bad-signature')
  for (const reason of ['a\nb', 'x'.repeat(LIMITS.claimReasonBytes + 1)])
    await failsWith(ben.makeClaim(subject, { reason }), 'BAD_USAGE')

  const refusalOf = async (bytes: Uint8Array) => (await ana.importClaim(bytes)).refusal
  expect(await refusalOf(forged(claim.bytes))).toBe('bad-signature')
  expect(await refusalOf((await cy.makeClaim(ben.id().key)).bytes)).toBe('unverified-issuer')
  expect(await ana.importClaim(claim.bytes)).toEqual({ accepted: true, refusal: null })
  expect(await refusalOf(claim.bytes)).toBe('repeat')
  expect(ana.reputation(subject)).toMatchObject([
    { score: expect.closeTo(0.488, 3), reasons: [{ name: 'ben', score: 0.46, reason: 'floods the inbox' }] },
  ])

  const longest = { reason: 'x'.repeat(LIMITS.claimReasonBytes) }
  const refusals = []
  for (let i = 0; i < 10; i++) refusals.push(await refusalOf((await ben.makeClaim(subject, longest)).bytes))
  expect(refusals).toEqual([...Array(9).fill(null), 'too-many'])
  clock.advance(2 * HOUR_MS + MINUTE_MS)
  expect([await refusalOf(claim.bytes), ana.reputation(subject)[0].reasons]).toEqual(['too-old', []])
})

test('a peer is admitted as a connection would be: by a vouch or on first use, and never once blocked', async () => {
  const { ana, ben, cy, clock } = await three()
  const [key, firstUse] = [cy.id().key, { firstUse: true }]
  expect(await ana.admit(ben.id().key)).toMatchObject({
    admitted: true,
    peer: { lastSeen: expect.any(String) },
  })
  expect(await ana.admit(key)).toMatchObject({ admitted: false, reason: expect.stringContaining('vouches') })
  expect(await ana.admit(key, firstUse)).toMatchObject({
    admitted: true,
    reason: null,
    peer: { state: 'tofu' },
  })
  clock.advance(31 * DAY_MS)
  expect(await ana.admit(key)).toMatchObject({ admitted: false })
  await ana.block(key)
  await ana.unblock(key)
  expect(await ana.admit(key, firstUse)).toMatchObject({
    admitted: false,
    reason: expect.stringContaining('once blocked'),
  })
  await failsWith(ana.admit('ben'), 'BAD_KEY')
})

test("the first version of a program's envelope, and of a claim with a reason, are still read", async () => {
  const claim = readClaim(fixture('claim.cbor'))
  expect(claim).toMatchObject({ score: 0.46, reason: 'floods the inbox' })
  const { envelope, frame } = readEnvelope(fixture('envelope.cbor'), 'program-envelope')
  expect([envelope.source, Buffer.from(envelope.payload)]).toEqual([parseIdentity(claim.issuer), DATA])
  expect(frame.isSignedBy(keyOf(envelope.source).bytes)).toBe(true)
})
