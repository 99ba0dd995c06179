import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { toHex } from '../../src/base/bytes.js'
import { encodeCbor } from '../../src/core/cbor.js'
import { identityId } from '../../src/core/keys.js'
import { EphemeralKey } from '../../src/crypto/pair-key.js'
import { withUnsealer } from '../../src/crypto/sealed-box.js'
import { SigningKey } from '../../src/crypto/signature.js'
import { readFrame } from '../../src/net/frames.js'
import { boundTo, REPLY } from '../../src/modules/messages/channel.js'
import { signEnvelope } from '../../src/modules/messages/envelopes.js'
import { readLetter } from '../../src/modules/messages/letter.js'
import { MovableClock, swarmOf } from '../support/swarm.js'

const fixture = (name: string): Buffer =>
  readFileSync(new URL(`../fixtures/formats/messages-v1/${name}`, import.meta.url))
const keyFrom = (byte: number): SigningKey => new SigningKey(Buffer.alloc(32, byte))
const [sender, recipient, nodeKey] = [keyFrom(1), keyFrom(2), keyFrom(3)]
const [source, destination] = [identityId(sender.publicKey), identityId(recipient.publicKey)]
const sentAtMs = Date.UTC(2026, 0, 1)

test('an envelope of version 1 still reads, and is still written the same', async () => {
  const clock = new MovableClock()
  clock.advance(sentAtMs - clock.now())
  const swarm = await swarmOf({ nodes: ['ben'], clock })
  const wire = fixture('envelope.cbor')
  const from = { key: source, nodeKey: nodeKey.publicKey }
  const envelope = await swarm.runtimeOf('ben').components.envelopes.open(wire, from, destination)
  expect(envelope).toMatchObject({ source, destination, type: 'request', sentAtMs })
  expect(Buffer.from(envelope.payload).toString()).toBe('payload')
  expect(toHex(signEnvelope(nodeKey, envelope))).toBe(toHex(wire))
})

test('a whole exchange of version 1 still reads, and its two sides agree a key', async () => {
  const clock = new MovableClock()
  clock.advance(sentAtMs - clock.now())
  const { envelopes } = (await swarmOf({ nodes: ['ben'], clock })).runtimeOf('ben').components
  const sent = (name: string) =>
    envelopes.open(fixture(`${name}.cbor`), { key: source, nodeKey: nodeKey.publicKey }, destination)
  const answered = async (name: string) => {
    const from = { key: destination, nodeKey: keyFrom(4).publicKey }
    const { type, payload } = await envelopes.open(fixture(`${name}.cbor`), from, source)
    const [nonce, body] = readFrame(REPLY, payload, 'reply')
    return [type, toHex(nonce), typeof body === 'string' ? body : toHex(body)]
  }
  const [rekey, request] = [await sent('rekey'), await sent('request')]
  const mine = new EphemeralKey(Buffer.alloc(32, 6))
  expect([rekey.type, request.type]).toEqual(['rekey', 'request'])
  expect([await answered('rekey-response'), await answered('response'), await answered('error')]).toEqual([
    ['rekey_response', toHex(rekey.nonce), toHex(mine.publicKey)],
    ['response', toHex(request.nonce), ''],
    ['error', toHex(request.nonce), 'no-pair-key'],
  ])
  const key = mine.agree(rekey.payload, sentAtMs)
  expect(String(key.decrypt(request.payload, boundTo(source, destination, request.nonce)))).toBe(
    'a sealed letter',
  )
})

test('a sealed letter of version 1 still reads', async () => {
  const letter = await withUnsealer(recipient, (unseal) =>
    Promise.resolve(readLetter(unseal(fixture('letter.sealed'))!)),
  )
  expect(letter).toMatchObject({ from: source, sentAtMs, file: { name: 'notes.txt' } })
  expect([letter!.text, letter!.file!.bytes].map((bytes) => Buffer.from(bytes).toString())).toEqual([
    'hello',
    'notes',
  ])
})

test.each([
  ['../../.ssh/authorized_keys', 'authorized_keys'],
  ['C:\\Users\\ben\\run.bat', 'run.bat'],
  ['.profile', '_profile'],
  ['..', '_.'],
  ['-rf', '_rf'],
  ['folder/', 'file'],
  ['a\u001b[2J\n\0\u202e.txt', 'a_[2J___.txt'],
  ['名'.repeat(255), '名'.repeat(85)],
  ['résumé 2.pdf', 'résumé 2.pdf'],
])('a file name stays plain: %#', (given, plain) => {
  const letter = readLetter(encodeCbor([1, sender.publicKey, 0, new Uint8Array(), [given, new Uint8Array()]]))
  expect(letter?.file?.name).toBe(plain)
})
