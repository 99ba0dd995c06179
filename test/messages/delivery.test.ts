import { randomBytes } from 'node:crypto'
import { expect, onTestFinished, test, vi } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { HOUR_MS, SECOND_MS } from '../../src/base/time.js'
import { keyOf } from '../../src/core/keys.js'
import { PairKey } from '../../src/crypto/pair-key.js'
import { sealTo } from '../../src/crypto/sealed-box.js'
import { keyText } from '../../src/formats/keys/key-text.js'
import { writeLetter } from '../../src/modules/messages/letter.js'
import { stranger } from '../network/support.js'
import { until } from '../support/swarm.js'
import { bytesUnder, friends, lowerLimits } from './support.js'

test('text and files arrive whole, in order, up to the limit', async () => {
  const { ana, ben } = await friends()
  const file = { name: 'f'.repeat(LIMITS.fileNameBytes), bytes: randomBytes(LIMITS.messageBytes) }
  expect(await ana().send('ben', { text: 'grüße 🗝' })).toMatchObject({ delivered: true, error: null })
  const { id } = await ana().send('ben', { file })
  expect(await ben().inbox()).toMatchObject([
    { from: 'ana', trusted: true, text: 'grüße 🗝', file: null },
    { id, file: { name: file.name, size: LIMITS.messageBytes } },
  ])
  expect(file.bytes.equals((await ben().attachment(id)).bytes)).toBe(true)
  await expect(ana().send('ben', { text: 'x', file })).rejects.toMatchObject({ code: 'TOO_LARGE' })
  await expect(ana().send('ben', {})).rejects.toMatchObject({ code: 'BAD_USAGE' })
  expect(ana().outbox()).toEqual([])
})

test('messages go to trusted names only, and one that waits is held back when trust ends', async () => {
  const { swarm, advance, ana, ben, texts } = await friends()
  const { key } = ben().id()
  await swarm.stop('ben')
  await ana().send('ben', { text: 'waits' })
  await ana().remove('ben')
  await swarm.start('ben')
  advance(60 * SECOND_MS)
  await swarm.connect('ana', 'ben')
  for (const who of ['ben', key])
    await expect(ana().send(who, { text: 'x' })).rejects.toMatchObject({ code: 'NOT_TRUSTED' })
  await swarm.runtimeOf('ana').online?.courier.deliverTo(swarm.runtimeOf('ben').components.ledger.keyring.me)
  expect(ana().outbox()).toMatchObject([{ error: expect.stringContaining('unverified') as string }])
  expect(await texts()).toEqual([])
})

test('a sender who is not trusted is shown by key, whatever it calls itself', async () => {
  const { ana, ben } = await friends()
  await ana().send('ben', { text: 'hi' })
  await ben().remove('ana')
  expect(await ben().inbox()).toMatchObject([{ from: ana().id().key, trusted: false }])
})

test('a message to a node that is away arrives once, across restarts of both, and is never stored plain', async () => {
  const { swarm, ana, texts } = await friends()
  const [text, name, bytes] = [
    randomBytes(16).toString('hex'),
    randomBytes(16).toString('hex'),
    randomBytes(32),
  ]
  await swarm.stop('ben')
  const { id, delivered } = await ana().send('ben', { text, file: { name, bytes } })
  expect(delivered).toBe(false)
  const expectSealed = async (label: string): Promise<void> => {
    await swarm.stop(label)
    const home = await bytesUnder(swarm.homeOf(label))
    expect([id, text, name, bytes].map((part) => home.includes(part))).toEqual([true, false, false, false])
  }
  await expectSealed('ana')
  await swarm.start('ben')
  await swarm.start('ana')
  await until(() => ana().outbox().length === 0)
  await expectSealed('ben')
  await swarm.start('ben')
  expect(await texts()).toEqual([text])
})

test.each(['kept', 'deleted'])('a lost confirmation does not repeat a message that was %s', async (fate) => {
  const { swarm, ana, ben, texts } = await friends()
  const { inbox } = swarm.runtimeOf('ben').components
  const receive = inbox.receive.bind(inbox)
  inbox.receive = async (from, sealed) => {
    await receive(from, sealed)
    throw new Error('the line went dead')
  }
  const { id, delivered } = await ana().send('ben', { text: 'once' })
  expect([delivered, await texts()]).toEqual([false, ['once']])
  if (fate === 'deleted') await ben().deleteMessages([id])
  await Promise.all([swarm.stop('ana'), swarm.stop('ben')])
  await swarm.start('ben')
  await swarm.start('ana')
  await until(() => ana().outbox().length === 0)
  expect(await texts()).toEqual(fate === 'kept' ? ['once'] : [])
})

test('a locked node receives, and reads only once unlocked', async () => {
  const passphrase = Buffer.from('a long enough passphrase')
  const { ana, ben, texts } = await friends(passphrase)
  ben().lock()
  expect(await ana().send('ben', { text: 'hi' })).toMatchObject({ delivered: true })
  await expect(ben().inbox()).rejects.toMatchObject({ code: 'LOCKED' })
  await ben().unlock(passphrase)
  expect(await texts()).toEqual(['hi'])
})

test('the inbox survives a rotation, and messages reach the new key', async () => {
  const { swarm, ana, ben, texts } = await friends()
  await ana().send('ben', { text: 'before' })
  const { key } = await ben().rotate()
  await swarm.stop('ben')
  await swarm.start('ben')
  await swarm.connect('ben', 'ana')
  await until(() => ana().get('ben')[0]?.key === key)
  await ana().send('ben', { text: 'after' })
  await until(() => ana().outbox().length === 0)
  expect(await texts()).toEqual(['before', 'after'])
})

test('a message that arrives during a rotation is not confirmed, since it could never be read', async () => {
  const { swarm, ben } = await friends()
  const { inbox, ledger, succession } = swarm.runtimeOf('ben').components
  const from = swarm.runtimeOf('ana').components.ledger.keyring.me
  const letter = writeLetter({ from, sentAtMs: 0, text: Buffer.from('hi'), file: undefined })
  const sealed = sealTo(keyOf(ledger.keyring.me).bytes, letter)
  let refusal: Promise<string | undefined> | undefined
  await succession.rotate((...args) => {
    const handedOver = inbox.handOver(...args)
    refusal = inbox.receive(from, sealed)
    return handedOver
  })
  expect(await refusal).toContain('new key')
  expect(await ben().inbox()).toEqual([])
})

test('a full inbox leaves the message with its sender, and a full outbox refuses the next', async () => {
  lowerLimits({ inboxSenderBytes: LIMITS.messageUnitBytes, outboxBytes: LIMITS.messageUnitBytes })
  const { advance, ana, ben, texts } = await friends()
  const { id } = await ana().send('ben', { text: 'one' })
  expect((await ana().send('ben', { text: 'two' })).error).toContain('the inbox is full')
  await expect(ana().send('ben', { text: 'three' })).rejects.toMatchObject({ code: 'BOX_FULL' })
  await ben().deleteMessages([id])
  advance(10 * SECOND_MS)
  await until(() => ana().outbox().length === 0)
  expect(await texts()).toEqual(['two'])
})

test('the senders whose messages are remembered are limited, and strangers are forgotten first', async () => {
  lowerLimits({ inboxSenders: 3 })
  const { swarm, ben } = await friends()
  const { inbox, ledger } = swarm.runtimeOf('ben').components
  const senders = [
    swarm.runtimeOf('ana').components.ledger.keyring.me,
    ...[1, 2, 3, 4].map(() => stranger().id),
  ]
  const letters = senders.map((from) => {
    const letter = writeLetter({ from, sentAtMs: 0, text: Buffer.from('hi'), file: undefined })
    return [from, sealTo(keyOf(ledger.keyring.me).bytes, letter)] as const
  })
  for (const letter of letters) await inbox.receive(...letter)
  await ben().deleteMessages((await ben().inbox()).map(({ id }) => id))
  await swarm.stop('ben')
  await swarm.start('ben')

  const [fromAna, forgotten, , , latest] = letters
  for (const letter of [fromAna, latest, forgotten])
    await swarm.runtimeOf('ben').components.inbox.receive(...letter)
  expect((await ben().inbox()).map(({ key }) => key)).toEqual([keyText(forgotten[0])])
})

test('pair keys are replaced and wiped after so many messages, after an hour, and on stopping', async () => {
  lowerLimits({ pairKeyMessages: 3 })
  const encrypt = vi.spyOn(PairKey.prototype, 'encrypt')
  const decrypt = vi.spyOn(PairKey.prototype, 'decrypt')
  onTestFinished(() => void vi.restoreAllMocks())
  const { swarm, advance, ana, texts } = await friends()
  const used = () => [...new Set([...encrypt.mock.contexts, ...decrypt.mock.contexts])] as PairKey[]
  const isWiped = (key: PairKey): boolean => {
    try {
      key['key'].lend(() => undefined)
      return false
    } catch {
      return true
    }
  }
  for (const text of ['1', '2', '3', '4']) await ana().send('ben', { text })
  expect(used().map(isWiped)).toEqual([true, false, true, false])
  advance(HOUR_MS)
  await until(() => used().every(isWiped))
  await ana().send('ben', { text: '5' })
  expect(used().filter((key) => !isWiped(key))).toHaveLength(2)
  expect(await texts()).toEqual(['1', '2', '3', '4', '5'])
  await Promise.all([swarm.stop('ana'), swarm.stop('ben')])
  expect(used().every(isWiped)).toBe(true)
})
