import { readdirSync, readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { decodeCbor, encodeCbor } from '../../src/core/cbor.js'
import { SYNC_CLASS } from '../../src/core/kinds/kind.js'
import { handlingOf, KIND, kindOf, KINDS, kindWithCode } from '../../src/core/kinds/table.js'
import { signRaw, signStatement } from '../../src/crypto/statements.js'
import { mustVerify } from '../../src/modules/identity/author.js'
import { Person, signerOf, vouchFor } from '../support/people.js'

const FORMATS = new URL('../fixtures/formats/', import.meta.url)
const fixtures = readdirSync(FORMATS, { recursive: true, encoding: 'utf8' })
  .filter((path) => /^(statements|team)-v\d+\/.*\.cbor$/.test(path))
  .map((path) => mustVerify(readFileSync(new URL(path, FORMATS))))
const samples = new Map(fixtures.map((one) => [one.content.type, one]))

const takesAway = ({ content }) => handlingOf(content).isHeededOnFullDisk(content)

/** A sample as Ana might sign it with a later release. */
function retold({ wire }) {
  const [version, , kind, slot, , body] = decodeCbor(wire)
  const sign = (changes) =>
    mustVerify(signRaw(signerOf('ana'), { version, kind, slot, sequence: 1, body, ...changes }))
  return {
    inLaterVersion: sign({ version: version + 1, body: Uint8Array.of(0xff) }),
    withLaterField: sign({ body: encodeCbor(new Map([...decodeCbor(body), ['later', 1]])) }),
  }
}

test('each kind has a code of its own, and a code and slot that fit on the wire', () => {
  expect(new Set(KINDS.map(({ code }) => code)).size).toBe(KINDS.length)
  for (const kind of KINDS) {
    expect(kindWithCode(kind.code)).toBe(kind)
    expect(kind.slot.length).toBeLessThanOrEqual(LIMITS.slotBytes)
  }
})

test('every type of statement has a fixture', () => {
  expect([...samples.keys()].sort()).toEqual(Object.keys(KIND).sort())
})

test('a team protects all statements of a kind only if a signer can have just one', () => {
  const unbounded = KINDS.filter(({ teamProtects }) => teamProtects === 'all')
  expect(unbounded.length).toBeGreaterThan(0)
  for (const kind of unbounded) expect(kind).toMatchObject({ filedBy: 'slot', slot: { length: 0 } })
})

// The first release files a kind that it does not know by slot, and in the last class. Every node must file alike,
// so later kinds are filed that way too. Each is named here, to make whoever adds one think about what follows.

/** Their signer can overwrite them. None gives or takes anything unless a vote, which cannot be, names it. */
const OVERWRITABLE = ['batch', 'policy-text', 'reason', 'rejection']
/** They take access away, and yet come last in a sync. The threat model says what that allows. */
const LATE_BAD_NEWS = ['answers', 'device-removal', 'policy-text']
/** They give no access by themselves, and go with what a node may do while it is held. */
const SIGNED_WHILE_HELD = ['policy-text', 'pulse', 'reason', 'rejection']

test('no vote or ban can be replaced, so a removed admin can take none back', () => {
  const replaceable = [...samples].filter(([, { content }]) => {
    const { scope, signedBy, filedBy } = kindOf(content)
    return scope === 'team' && signedBy.includes('admin') && filedBy !== 'hash'
  })
  expect(replaceable.map(([type]) => type).sort()).toEqual(OVERWRITABLE)
  for (const [, { content }] of replaceable) expect(kindOf(content).isVote).toBe(false)
})

describe.each([...samples])('%s', (type, sample) => {
  const kind = kindOf(sample.content)

  test('is written with no field but its own, in a slot of its length', () => {
    expect(kind.body.fieldNames).toEqual(expect.arrayContaining(Object.keys(kind.body.write(sample.content))))
    expect(kind.slot.of(sample.content)).toHaveLength(kind.slot.length)
  })

  // A withdrawal shares its kind with the vouch that it ends, and has a test of its own below.
  if (takesAway(sample) && type !== 'withdrawal' && !LATE_BAD_NEWS.includes(type)) {
    test('takes away, so it is fetched before whatever gives, and still takes away when unreadable', () => {
      expect(sample.key.charCodeAt(0)).toBeLessThan(SYNC_CLASS.rest)
      for (const later of Object.values(retold(sample))) {
        expect(later.content.type).toBe(type)
        expect(takesAway(later)).toBe(true)
        expect(Buffer.from(kind.slot.of(later.content))).toEqual(Buffer.from(kind.slot.of(sample.content)))
      }
    })
  } else {
    test('is not fetched as bad news, says nothing when unreadable, and is signed while held only if listed', () => {
      expect(kind).not.toMatchObject({ syncClass: 'badNews' })
      expect(kind).not.toMatchObject({ endsSigner: true })
      expect(kind.mayBeSignedWhileHeld ?? false).toBe(SIGNED_WHILE_HELD.includes(type))
      for (const later of Object.values(retold(sample))) expect(later.content).toEqual({ type: 'opaque' })
    })
  }
})

test('an unreadable withdrawal still takes the place of its vouch', () => {
  const ana = new Person('ana')
  const { name, key } = samples.get('withdrawal').content
  const vouch = mustVerify(signStatement(ana.signer, vouchFor(key, { name }), 0))
  for (const later of Object.values(retold(samples.get('withdrawal')))) {
    const ben = new Person('ben')
    ben.hears(vouch)
    expect(ben.keyring.facts.vouchesFor(key)).toHaveLength(1)
    ben.hears(later)
    expect(ben.keyring.facts.vouchesFor(key)).toEqual([])
  }
})
