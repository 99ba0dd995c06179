import { decode, encode } from 'cborg'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { LATEST_TIME_MS } from '../../src/base/time.js'
import { USES } from '../../src/core/keys.js'
import type { Readable } from '../../src/core/kinds/content.js'
import { matchProfile } from '../../src/core/statements/quick-profile.js'
import { matchVouch } from '../../src/core/statements/quick-vouch.js'
import { decodeAnyKind, decodeStatement } from '../../src/core/statements/statement.js'
import { TRUST_LEVELS } from '../../src/core/trust.js'
import { signStatement } from '../../src/crypto/statements.js'
import { people, sshKey } from '../support/people.js'

const { ben, cy } = people('ben', 'cy')
const unsigned = { publicKey: ben.signer.publicKey, sign: () => new Uint8Array(64) }
const EDGES = [0, 23, 24, 255, 256, 65_535, 65_536, 2 ** 32 - 1, 2 ** 32, LATEST_TIME_MS]

const wires = fc
  .record({
    name: fc.constantFrom(1, 23, 24, 200, 253).map((length) => 'a'.repeat(length)),
    key: fc.constantFrom(cy.key, sshKey('laptop'), `age:${'09'.repeat(32)}`),
    trust: fc.constantFrom(...TRUST_LEVELS),
    uses: fc.subarray([...USES], { minLength: 1 }),
    expiresAt: fc.constantFrom(undefined, ...EDGES),
    type: fc.constantFrom('vouch', 'vouch', 'withdrawal'),
    sequence: fc.constantFrom(...EDGES, Number.MAX_SAFE_INTEGER),
  })
  .map(({ sequence, ...word }) =>
    signStatement(
      unsigned,
      { ...word, uses: word.key.startsWith('ssh') ? word.uses : [] } as Readable,
      sequence,
    ),
  )

const profiles = fc
  .record({
    name: fc.constantFrom(1, 23, 24, 253).map((length) => 'a'.repeat(length)),
    keys: fc.subarray([sshKey('laptop'), sshKey('phone'), `age:${'09'.repeat(32)}`]),
    uses: fc.subarray([...USES], { minLength: 1 }),
    sequence: fc.constantFrom(...EDGES),
  })
  .map(({ name, keys, uses, sequence }) => {
    const listed = keys.map((key) => ({ key, uses: key.startsWith('ssh') ? uses : [] }))
    return signStatement(unsigned, { type: 'profile', name, keys: listed } as Readable, sequence)
  })

function expectSameAnswer(wire: Uint8Array): void {
  for (const checked of [false, true])
    expect(decodeStatement(wire, checked)).toEqual(decodeAnyKind(wire, checked))
}

test('every vouch and withdrawal takes the quick way, to the same result', () => {
  const property = fc.property(wires, (wire) => {
    expect(matchVouch(wire)).toBeDefined()
    expectSameAnswer(wire)
  })
  fc.assert(property, { seed: 1, numRuns: 300 })
})

test('so does every profile', () => {
  const property = fc.property(profiles, (wire) => {
    expect(matchProfile(wire)).toBeDefined()
    expectSameAnswer(wire)
  })
  fc.assert(property, { seed: 1, numRuns: 100 })
})

test('no changed, added or missing byte makes the two decoders differ', () => {
  for (const wire of [wires, profiles].flatMap((some) => fc.sample(some, { seed: 2, numRuns: 4 }))) {
    for (let at = 0; at <= wire.length; at++) {
      const [before, after] = [wire.subarray(0, at), wire.subarray(at + 1)]
      const swaps = [[], [0x18, wire[at]], [wire[at], 0], ...[1, 0x20, 0x80].map((bit) => [wire[at] ^ bit])]
      for (const changed of [
        before,
        ...swaps.map((bytes) => Buffer.concat([before, Buffer.from(bytes), after])),
      ])
        if (matchVouch(changed) ?? matchProfile(changed)) expectSameAnswer(changed)
    }
  }
})

test.each([
  { expires: LATEST_TIME_MS + 1 },
  { expires: -1 },
  { expires: 2n ** 60n },
  { uses: [] },
  { uses: ['sign', 'login'] },
  { uses: ['login', 'login'] },
  { withdrawn: true },
  { withdrawn: false },
  { name: 'Cy' },
  { name: 'cé' },
  { key: ['kith', new Uint8Array(31)] },
  { key: ['ssh', new Uint8Array(32)] },
  { later: 1 },
])('a body with %o is left to the general decoder', (fields) => {
  for (const [key, uses] of [
    [cy.key, []],
    [sshKey('laptop'), ['login']],
  ] as const) {
    const parts = decode(signStatement(unsigned, { type: 'vouch', name: 'cy', key, trust: 'low', uses }, 5))
    parts[5] = encode({ ...decode(parts[5]), ...fields })
    expect(matchVouch(encode(parts))).toBeUndefined()
  }
})
