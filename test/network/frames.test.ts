import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { encodeCbor } from '../../src/core/cbor.js'
import { identityId } from '../../src/core/keys.js'
import { throwawaySigner } from '../../src/crypto/signature.js'
import { peerIdOf } from '../../src/net/address.js'
import { readFrame } from '../../src/net/frames.js'
import { PARCELS_FRAME, writeParcels } from '../../src/modules/confirmations/protocol.js'
import { mustVerify } from '../../src/modules/identity/author.js'
import { readClaim, signClaim } from '../../src/modules/sync/claim-format.js'
import { PEERS_FRAME } from '../../src/modules/sync/exchange.js'
import { readHello } from '../../src/modules/sync/hello.js'

// Released nodes send these bytes. If one no longer reads, its protocol needs a new version.
const fixture = (name: string) =>
  readFileSync(new URL(`../fixtures/formats/network-v1/${name}.cbor`, import.meta.url))
const [ana, nodeKey, ben] = [1, 2, 3].map((byte) => throwawaySigner(new Uint8Array(32).fill(byte)))
const ADDRESSES = ['/ip4/192.0.2.7/tcp/7470']

test('a version 1 hello still reads, from the node key that it names and no other', () => {
  const visitor = readHello(fixture('hello'), nodeKey.publicKey)
  expect(visitor).toMatchObject({ key: identityId(ana.publicKey), name: 'ana', addresses: ADDRESSES })
  expect(visitor.proof.map(({ content }) => content.type)).toEqual(['node', 'profile', 'vouch'])
  expect(() => readHello(fixture('hello'), ben.publicKey)).toThrow('has not named its node key')
})

test('a hello that is cut short or of another shape is a violation', () => {
  const hello = fixture('hello')
  const cuts = Array.from(hello, (_, length) => hello.subarray(0, length))
  for (const bytes of [...cuts, encodeCbor([ana.publicKey, [], []]), fixture('peers')])
    expect(() => readHello(bytes, nodeKey.publicKey)).toThrow('broke the protocol')
})

test('a version 1 list of peers still reads', () => {
  expect(readFrame(PEERS_FRAME, fixture('peers'), 'list')).toEqual([[peerIdOf(nodeKey.publicKey), ADDRESSES]])
})

test('a version 1 list of confirmations still reads, and is still written the same', () => {
  const [[wire, askers]] = readFrame(PARCELS_FRAME, fixture('confirmations'), 'list')
  expect(mustVerify(wire).content.type).toBe('confirmation')
  expect(askers).toEqual([identityId(nodeKey.publicKey)])
  expect(Buffer.from(writeParcels([{ wire, askers: new Set(askers) }]))).toEqual(fixture('confirmations'))
})

test('a version 1 claim still reads, and is still written the same', () => {
  const claim = {
    issuer: identityId(ana.publicKey),
    subject: identityId(ben.publicKey),
    score: 0.125,
    atMs: 1_800_000_000_000,
  }
  const read = readClaim(fixture('claim'))
  expect(read).toMatchObject({ claim })
  expect(
    [nodeKey, ana].map(({ publicKey }) => typeof read === 'object' && read.isSignedBy(publicKey)),
  ).toEqual([true, false])
  expect(Buffer.from(signClaim(nodeKey, claim))).toEqual(fixture('claim'))
})
