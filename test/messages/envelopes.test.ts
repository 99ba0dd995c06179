import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { MINUTE_MS } from '../../src/base/time.js'
import { decodeCbor, encodeCbor } from '../../src/core/cbor.js'
import { identityId } from '../../src/core/keys.js'
import { throwawaySigner, type Signer } from '../../src/crypto/signature.js'
import { readSignedFrame } from '../../src/crypto/signed-frame.js'
import { ENVELOPE } from '../../src/modules/messages/channel.js'
import { freshNonce, signEnvelope, type Envelope } from '../../src/modules/messages/envelopes.js'
import { EphemeralKey } from '../../src/crypto/pair-key.js'
import { until } from '../support/swarm.js'
import { friends, lowerLimits } from './support.js'

const someone = identityId(throwawaySigner().publicKey)

/** Lets Ana's node put any bytes to Ben's, and gives the type of his reply or the reason for his refusal. */
async function line() {
  const pair = await friends()
  const { swarm, clocks } = pair
  const partsOf = (label: string) => swarm.runtimeOf(label).components
  const [source, destination] = [partsOf('ana').ledger.keyring.me, partsOf('ben').ledger.keyring.me]
  const payload = new EphemeralKey().publicKey
  const make = (fields: Partial<Envelope> = {}, signer: Signer = partsOf('ana').nodeKey): Uint8Array =>
    signEnvelope(signer, {
      source,
      destination,
      type: 'rekey',
      nonce: freshNonce(),
      sentAtMs: Math.floor(clocks.ana.now()),
      payload,
      ...fields,
    })
  const put = async (wire: Uint8Array): Promise<unknown> => {
    const { link } = await until(() => swarm.runtimeOf('ana').online?.sessions.with(destination))
    const [, , , type, , , reply] = readSignedFrame('envelope', await link.request(ENVELOPE, wire))!.fields
    return type === 'error' ? (decodeCbor(reply as Uint8Array) as unknown[])[1] : type
  }
  const sender = { key: source, nodeKey: partsOf('ana').nodeKey.publicKey }
  const open = (wire: Uint8Array, from = sender) => partsOf('ben').envelopes.open(wire, from, destination)
  return { ...pair, make, put, open, sender, nonces: () => partsOf('ben').envelopes.nonces }
}

test('a replayed, altered, redirected or late envelope is refused, also across a restart', async () => {
  const { swarm, ben, make, put } = await line()
  const taken = make()
  expect(await put(taken)).toBe('rekey_response')
  for (const restarts of [true, false]) {
    const altered = encodeCbor((decodeCbor(make()) as unknown[]).with(3, 'request'))
    expect(await put(taken)).toBe('replayed')
    expect(await put(altered)).toBe('bad-signature')
    expect(await put(make({ destination: someone }))).toBe('redirected')
    expect(await put(make({ sentAtMs: Date.now() - 3 * MINUTE_MS }))).toBe('late')
    expect(ben().status().dropped).toMatchObject({ 'envelope-replayed': 1, 'envelope-late': 1 })
    expect(await put(make())).toBe('rekey_response')
    if (!restarts) continue
    await Promise.all([swarm.stop('ana'), swarm.stop('ben')])
    await swarm.start('ben')
    await swarm.start('ana')
  }
})

test('every byte of an envelope is signed, and no refused one leaves a nonce', async () => {
  const { make, open, nonces, sender } = await line()
  const wire = make()
  for (const [i, byte] of wire.entries()) {
    await expect(open(Uint8Array.from(wire).with(i, byte ^ 1))).rejects.toMatchObject({
      code: 'ENVELOPE_REFUSED',
    })
  }
  // With the source changed to match, only the signature is left to object.
  const [, source] = decodeCbor(make({ source: someone })) as unknown[]
  const moved = encodeCbor((decodeCbor(wire) as unknown[]).with(1, source))
  await expect(open(moved, { ...sender, key: someone })).rejects.toMatchObject({ reason: 'bad-signature' })
  await expect(open(make({}, throwawaySigner()))).rejects.toMatchObject({ reason: 'bad-signature' })
  await expect(open(Buffer.concat([wire, Buffer.of(0)]))).rejects.toMatchObject({ reason: 'malformed' })
  expect(nonces()).toBe(0)
  await open(wire)
  expect(nonces()).toBe(1)
})

test('an envelope may be 1 MiB and no more', async () => {
  const { make, put, open } = await line()
  const overhead = make({ type: 'request', payload: new Uint8Array(70_000) }).length - 70_000
  const ofSize = (size: number) => make({ type: 'request', payload: new Uint8Array(size - overhead) })
  expect(await put(ofSize(2 ** 20))).toBe('no-pair-key')
  await expect(open(ofSize(2 ** 20 + 1))).rejects.toMatchObject({ reason: 'oversized' })
  await expect(put(ofSize(2 ** 20 + 1))).rejects.toMatchObject({ code: 'UNREACHABLE' })
})

test('two minutes of skew are allowed either way, to the millisecond', async () => {
  const { clocks, make, open } = await line()
  const nowMs = Date.now()
  clocks.ben.now = () => nowMs
  for (const sign of [1, -1]) {
    await open(make({ sentAtMs: nowMs + sign * 120_000 }))
    await expect(open(make({ sentAtMs: nowMs + sign * 120_001 }))).rejects.toMatchObject({
      code: 'CLOCK_SKEW',
    })
  }
})

test('a wrong clock is named to the sender, costs no reputation, and the message goes once it is right', async () => {
  const { clocks, ana, ben, texts } = await line()
  clocks.ben.advance(10 * MINUTE_MS)
  expect(await ana().send('ben', { text: 'hi' })).toMatchObject({
    delivered: false,
    error: expect.stringContaining('clock') as string,
  })
  expect(ben().reputation('ana')[0]?.score).toBeGreaterThanOrEqual(0.5)
  clocks.ana.advance(10 * MINUTE_MS)
  await until(() => ana().outbox().length === 0)
  expect(await texts()).toEqual(['hi'])
})

test('the clock is named also when only the recipient finds the time wrong', async () => {
  const { swarm, clocks, ana } = await line()
  const { envelopes } = swarm.runtimeOf('ben').components
  const open = envelopes.open.bind(envelopes)
  envelopes.open = (...args) => {
    clocks.ben.advance(-3 * MINUTE_MS)
    const opened = open(...args)
    clocks.ben.advance(3 * MINUTE_MS)
    return opened
  }
  expect((await ana().send('ben', { text: 'hi' })).error).toContain('clock')
})

test('nonces are bounded for each peer and in all, and are forgotten after five minutes', async () => {
  lowerLimits({ noncesPerPeer: 3, nonces: 4 })
  const { advance, make, open, nonces, sender } = await line()
  for (let i = 0; i < LIMITS.noncesPerPeer; i++) await open(make())
  await expect(open(make())).rejects.toMatchObject({ reason: 'too-many' })
  const fromSomeone = () => open(make({ source: someone }), { ...sender, key: someone })
  await fromSomeone()
  await expect(fromSomeone()).rejects.toMatchObject({ reason: 'busy' })
  expect(nonces()).toBe(4)
  advance(5 * MINUTE_MS)
  await until(() => open(make()).catch(() => false))
  expect(nonces()).toBe(1)
})

test('a nonce outlasts the whole time in which its envelope is timely', async () => {
  const { ben, advance, make, open } = await line()
  const wire = make({ sentAtMs: Date.now() + 119_000 })
  await open(wire)
  const lastRun = () =>
    ben()
      .status()
      .jobs.find(({ name }) => name === 'nonces')?.lastRun
  const before = lastRun()
  advance(3.5 * MINUTE_MS)
  await until(() => lastRun() !== before)
  await expect(open(wire)).rejects.toMatchObject({ reason: 'replayed' })
})
