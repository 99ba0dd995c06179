import { ed25519 } from '@noble/curves/ed25519.js'
import { bytesToNumberLE, numberToBytesLE } from '@noble/curves/utils.js'
import { sha512 } from '@noble/hashes/sha2.js'
import { decode, encode } from 'cborg'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { keyOf } from '../../src/core/keys.js'
import type { Readable } from '../../src/core/kinds/content.js'
import { KIND } from '../../src/core/kinds/table.js'
import { writeBody } from '../../src/core/statements/body.js'
import { nextSequence, slotOf } from '../../src/core/statements/slot.js'
import type { Unsigned } from '../../src/core/statements/statement.js'
import { verifySignature } from '../../src/crypto/signature.js'
import { signRaw, signRotation, signStatement, verifyStatement } from '../../src/crypto/statements.js'
import { mustVerify } from '../../src/modules/identity/author.js'
import { people, sshKey, vouchFor } from '../support/people.js'

const { ben, cy, eve } = people('ben', 'cy', 'eve')
const VOUCH = vouchFor(cy, { trust: 'high' })
const CONTENTS: Readable[] = [
  VOUCH,
  vouchFor(sshKey('host'), { name: 'db.example.org:22', uses: ['host'], expiresAt: 2e12 }),
  { type: 'withdrawal', name: 'cy', key: cy.key },
  { type: 'profile', name: 'ben', keys: [{ key: sshKey('laptop'), uses: ['login', 'sign'] }] },
  { type: 'node', nodeKey: Uint8Array.from(cy.signer.publicKey), addresses: ['/ip4/127.0.0.1/tcp/7470'] },
  { type: 'revoke' },
]
const ROTATION = signRotation(ben.signer, cy.signer, 5)
const WIRES = [...CONTENTS.map((content) => signStatement(ben.signer, content, 5)), ROTATION]
const NO_SLOT = new Uint8Array()

/** Ben's vouch for Cy, rightly signed, with some parts or fields changed. */
const forged = (parts: Partial<Unsigned>, fields: object = {}) =>
  signRaw(ben.signer, {
    version: 1,
    kind: KIND.vouch,
    slot: slotOf(VOUCH),
    sequence: 9000,
    body: encode({ ...writeBody(VOUCH), ...fields }),
    ...parts,
  })

test.each(CONTENTS)('a $type comes back as it was signed', (content) => {
  const statement = mustVerify(signStatement(ben.signer, content, 5))
  expect([statement.issuer, statement.sequence, statement.content]).toEqual([ben.key, 5, content])
})

test('another library accepts each signature, over the documented bytes', () => {
  for (const wire of WIRES) {
    const message = Buffer.concat([Buffer.from('kith/statement\0'), wire.subarray(0, -66)])
    expect(ed25519.verify(wire.subarray(-64), message, ben.signer.publicKey, { zip215: false })).toBe(true)
  }
  const message = Buffer.concat([Buffer.from('kith/rotate\0'), encode([ben.key, cy.key, 5])])
  expect(ed25519.verify(decode(decode(ROTATION)[5]).consent, message, cy.signer.publicKey)).toBe(true)
})

test('a sequence comes from the clock, and passes the last one when the clock is behind', () => {
  expect([nextSequence(100.5), nextSequence(100, 7), nextSequence(100, 500)]).toEqual([100, 100, 501])
})

describe('a faulty statement is dropped with its reason', () => {
  const good = forged({})
  const weak = { ...VOUCH, key: `kith:01${'00'.repeat(31)}` } as const
  const profile = (keys: unknown[]) =>
    forged({ kind: KIND.profile, slot: NO_SLOT, body: encode({ name: 'ben', keys }) })
  const listed = [['ssh', keyOf(sshKey('laptop')).bytes], ['login']]
  const rotation = (sequence: number, slot: Uint8Array) =>
    forged({ kind: KIND.rotate, slot, sequence, body: decode(ROTATION)[5] })
  const unsorted = [
    Uint8Array.of(0xa3),
    ...Object.entries(writeBody(VOUCH))
      .flat()
      .map((item) => encode(item)),
  ]

  test('but the statements that the faults are made from are good', () => {
    for (const wire of [good, profile([listed]), rotation(5, cy.signer.publicKey)])
      expect(verifyStatement(wire)).toMatchObject({ issuer: ben.key })
  })

  test.each([
    ['too many bytes', 'oversized', forged({ version: 2, body: new Uint8Array(LIMITS.statementBytes) })],
    ['no bytes', 'malformed', new Uint8Array()],
    ['a byte missing', 'malformed', good.subarray(0, -1)],
    ['a byte appended', 'malformed', Buffer.concat([good, Buffer.of(0)])],
    ['deep nesting', 'malformed', Buffer.alloc(60_000, 0x81)],
    ['a padded integer', 'malformed', Buffer.concat([Buffer.of(0x87, 0x18), good.subarray(1)])],
    [
      'a float for an integer',
      'non-canonical',
      Buffer.concat([Buffer.of(0x87, 0xf9, 0x3c, 0), good.subarray(2)]),
    ],
    ['unsorted fields', 'non-canonical', forged({ body: Buffer.concat(unsorted) })],
    ['a negative sequence', 'malformed', forged({ sequence: -1 })],
    ['the slot of another vouch', 'malformed', forged({}, { name: 'eve' })],
    ['a revocation with a slot', 'malformed', forged({ kind: KIND.revoke, body: encode({}) })],
    ['a name that is a pattern', 'malformed', signStatement(ben.signer, { ...VOUCH, name: 'c*' }, 1)],
    ['an unknown trust level', 'malformed', forged({}, { trust: 'total' })],
    ['uses on an identity', 'malformed', forged({}, { uses: ['login'] })],
    ['a withdrawal with a trust level', 'malformed', forged({}, { withdrawn: true })],
    ['an expiry past the year 9999', 'malformed', forged({}, { expires: 2 ** 50 })],
    ['a key that anyone can sign for', 'malformed', signStatement(ben.signer, weak, 1)],
    ['a key listed twice', 'malformed', profile([listed, listed])],
    ['an identity in a profile', 'malformed', profile([[['kith', cy.signer.publicKey], []]])],
    [
      'a signature by another key',
      'bad-signature',
      signStatement({ ...eve.signer, publicKey: ben.signer.publicKey }, VOUCH, 1),
    ],
    ['consent by another key', 'bad-signature', rotation(5, eve.signer.publicKey)],
    ['consent to another sequence', 'bad-signature', rotation(6, cy.signer.publicKey)],
  ])('%s: %s', (_title, fault, wire) => {
    expect(verifyStatement(wire)).toBe(fault)
  })
})

describe('a statement from a later release', () => {
  function hearing(...wires: Uint8Array[]) {
    const { ana } = people('ana')
    ana.trusts('high', ben)
    ana.hears(...wires.map(mustVerify))
    return ana
  }
  const LATER: [string, Partial<Unsigned>][] = [
    ['version', { version: 2, body: Buffer.from('anything') }],
    ['field', { body: encode({ scope: 'x' }) }],
  ]

  test.each(LATER)('with an unknown %s keeps its slot and gives nothing', (_what, parts) => {
    expect(hearing(WIRES[0]).viewOf(cy)).toBe('trusted 60')
    expect(hearing(WIRES[0], forged(parts), WIRES[0]).viewOf(cy)).toBe('unknown')
  })

  test('of an unknown kind is held in a slot of its own and gives nothing', () => {
    const ana = hearing(forged({ kind: 200 }))
    expect([ana.index.bySlot.size, ana.viewOf(cy)]).toEqual([2, 'unknown'])
  })

  test.each(LATER)('with an unknown %s still revokes, or retires and hands on nothing', (_what, parts) => {
    expect(hearing(forged({ ...parts, kind: KIND.revoke, slot: NO_SLOT, sequence: 0 })).viewOf(ben)).toBe(
      'revoked 0',
    )
    const ana = hearing(ROTATION, forged({ ...parts, kind: KIND.rotate, slot: cy.signer.publicKey }))
    expect([ana.viewOf(ben), ana.viewOf(cy, 'ben')]).toEqual(['retired 0', 'unknown'])
  })
})

describe('mutations', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), fc.uint8Array({ maxLength: 3 })), {
    minLength: 1,
    maxLength: 3,
  })
  const mutate = (bytes: Uint8Array, changes: [number, number, Uint8Array][]) => {
    const result = [...bytes]
    for (const [at, cut, added] of changes) result.splice(at % (result.length + 1), cut, ...added)
    return Uint8Array.from(result)
  }

  test('of a statement never throw and are never accepted', () => {
    fc.assert(
      fc.property(fc.constantFrom(...WIRES), edits, (wire, changes) => {
        const changed = mutate(wire, changes)
        expect(typeof verifyStatement(changed)).toBe(
          Buffer.compare(changed, wire) === 0 ? 'object' : 'string',
        )
      }),
      { seed: 1, numRuns: 3000 },
    )
  })

  test('of a body that is then signed never throw, and what is read has one encoding', () => {
    fc.assert(
      fc.property(fc.constantFrom(...WIRES.slice(0, 5)), edits, (wire, changes) => {
        const [, , kind, slot, , original] = decode(wire)
        const body = mutate(original, changes)
        const result = verifyStatement(forged({ kind, slot, body }))
        if (typeof result !== 'string' && result.content.type !== 'opaque')
          expect([...encode(writeBody(result.content))]).toEqual([...body])
      }),
      { seed: 2, numRuns: 3000 },
    )
  })
})

describe('signatures on which verifiers differ', () => {
  const { Point } = ed25519
  const [L, P] = [Point.Fn.ORDER, Point.Fp.ORDER]
  const [a, r] = [123_456_789n, 987_654_321n]
  const [A, R] = [Point.BASE.multiply(a), Point.BASE.multiply(r)]
  const ORDER_TWO = Point.fromBytes(numberToBytesLE(P - 1n, 32))
  const [ZERO, PADDED_ZERO] = [Point.ZERO.toBytes(), numberToBytesLE(P + 1n, 32)]

  /** Signs by the equation, choosing a message whose challenge has the parity asked for. */
  function craft(
    key: Uint8Array,
    secret: bigint,
    commitment: Uint8Array,
    nonce: bigint,
    parity = 0n,
    extra = 0n,
  ) {
    for (let i = 0; ; i++) {
      const message = Buffer.from(`message ${i}`)
      const k = bytesToNumberLE(sha512(Buffer.concat([commitment, key, message]))) % L
      const signature = Buffer.concat([commitment, numberToBytesLE(((nonce + k * secret) % L) + extra, 32)])
      if (k % 2n === parity) return [signature, message, key] as const
    }
  }

  test.each([
    ['an ordinary signature', true, craft(A.toBytes(), a, R.toBytes(), r)],
    [
      'a mixed-order key, where the plain equation holds',
      true,
      craft(A.add(ORDER_TWO).toBytes(), a, R.toBytes(), r),
    ],
    ['a small-order key', false, craft(ZERO, 0n, R.toBytes(), r)],
    ['a non-canonical key', false, craft(PADDED_ZERO, 0n, R.toBytes(), r)],
    ['a small-order R', false, craft(A.toBytes(), a, ZERO, 0n)],
    ['a non-canonical R', false, craft(A.toBytes(), a, PADDED_ZERO, 0n)],
    ['torsion in R', false, craft(A.toBytes(), a, R.add(ORDER_TWO).toBytes(), r)],
    ['torsion in the key', false, craft(A.add(ORDER_TWO).toBytes(), a, R.toBytes(), r, 1n)],
  ])('%s, which the permissive rule takes, is valid here: %s', (_title, valid, [signature, message, key]) => {
    expect(ed25519.verify(signature, message, key, { zip215: true })).toBe(true)
    expect(verifySignature(signature, message, key)).toBe(valid)
  })

  test('S + L, a byte more and a byte less are all refused', () => {
    const [signature, message, key] = craft(A.toBytes(), a, R.toBytes(), r)
    const [enlarged] = craft(A.toBytes(), a, R.toBytes(), r, 0n, L)
    for (const bad of [enlarged, Buffer.concat([signature, Buffer.of(0)]), signature.subarray(0, 63)])
      expect(verifySignature(bad, message, key)).toBe(false)
  })
})
