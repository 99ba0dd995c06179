import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { identityId, keyOf } from '../../src/core/keys.js'
import { deviceConsentBytes } from '../../src/core/kinds/devices.js'
import { enrolmentBytes } from '../../src/core/kinds/enrolment.js'
import { throwawaySigner, verifySignature } from '../../src/crypto/signature.js'
import { readToken, writeToken } from '../../src/formats/exchange/invite-token.js'
import { readHello } from '../../src/modules/sync/hello.js'
import { JOIN_ANSWER, JOIN_REQUEST } from '../../src/modules/teams/join/protocol.js'
import { readFrame } from '../../src/net/frames.js'
import { readSpare } from '../../src/store/spare-file.js'

// Users keep these, and released nodes send them. Every key in them has a seed of one repeated byte.
const fixture = (name: string) =>
  readFileSync(new URL(`../fixtures/formats/join-v1/${name}`, import.meta.url))
const keyFrom = (byte: number) => throwawaySigner(new Uint8Array(32).fill(byte)).publicKey
const [ana, node, invitation] = [1, 2, 4].map((byte) => identityId(keyFrom(byte)))
const team = { id: 'aa'.repeat(16), charter: 'bb'.repeat(32) }
const token = fixture('token.txt').toString().trim()

test('a version 2 token, for ephemeral hosts, reads and is written again the same', () => {
  const text = fixture('token-v2.txt').toString().trim()
  expect(readToken(text)).toEqual({ ...readToken(token), ephemeralMs: 3_600_000 })
  expect(writeToken(readToken(text))).toBe(text)
})

test('a version 3 token, for a device, reads and is written again the same', () => {
  const text = fixture('token-v3.txt').toString().trim()
  expect(readToken(text)).toEqual({ ...readToken(token), name: 'ana', device: 'desk' })
  expect(writeToken(readToken(text))).toBe(text)
})

test("a device's request to join still reads, with its consent", () => {
  const [, , , consent] = readFrame(JOIN_REQUEST, fixture('knock-device.cbor'), 'knock')
  expect(verifySignature(consent, deviceConsentBytes({ key: ana, person: node }), keyOf(ana).bytes)).toBe(
    true,
  )
})

test('a version 1 token still reads', () => {
  const read = readToken(token)
  expect(read).toMatchObject({
    name: 'web-*',
    expiresAt: 1_800_000_000_000,
    witness: ana,
    witnessName: 'ana',
    witnessNode: node,
    addresses: ['/ip4/192.0.2.7/tcp/7470'],
    team,
  })
  expect([...read.secret]).toEqual(Array(32).fill(4))
})

test('a token reads as people paste and save it', () => {
  const forms = [
    `Run "kith join ${token}", please.`,
    `> ${token.replace(/.{60}/g, '$&\r\n> ')}\r\nthanks`,
    JSON.stringify({ token }),
    token.toUpperCase(),
    Buffer.from(`\ufeff${token}\r\n`, 'utf16le'),
  ]
  for (const form of forms) expect(writeToken(readToken(form))).toBe(token)
})

test('a version 1 spare still reads, and not with any byte changed', () => {
  const spare = readSpare(fixture('spare.key'))
  spare.key.wipe()
  expect(spare).toMatchObject({ team: team.id, charter: team.charter })
  expect(identityId(spare.key.publicKey)).toBe(identityId(keyFrom(5)))
  for (const at of fixture('spare.key').keys()) {
    const damaged = fixture('spare.key')
    damaged[at] ^= 1
    expect(() => readSpare(damaged)).toThrow(/recovery file/)
  }
})

test('version 1 join frames still read', () => {
  const [hello, key, proof] = readFrame(JOIN_REQUEST, fixture('knock.cbor'), 'knock')
  expect([readHello(hello, keyFrom(2)).key, key]).toEqual([ana, invitation])
  expect(verifySignature(proof, enrolmentBytes(key, ana), keyOf(key).bytes)).toBe(true)
  const [verdict, reply] = readFrame(JOIN_ANSWER, fixture('welcome.cbor'), 'answer')
  expect([verdict, readHello(reply, keyFrom(2)).name]).toEqual(['welcome', 'ana'])
  expect(readFrame(JOIN_ANSWER, fixture('used.cbor'), 'answer')[0]).toBe('used')
})
