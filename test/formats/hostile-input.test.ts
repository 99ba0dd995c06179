import { readdirSync } from 'node:fs'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { KithError } from '../../src/base/errors.js'
import { LIMITS } from '../../src/base/limits.js'
import { KEY_TYPES, keyOf } from '../../src/core/keys.js'
import { isUsableKey } from '../../src/crypto/points.js'
import { readBundle, writeBlock } from '../../src/formats/exchange/bundle.js'
import { readKeys } from '../../src/formats/keys/key-file.js'
import { keyText } from '../../src/formats/keys/key-text.js'
import { readSshsig, signSshsig, verifySshsig } from '../../src/formats/signatures/sshsig.js'
import { readVouchList } from '../../src/formats/exchange/vouch-list.js'
import { fixture, keysIn, refusal } from './support.js'

const RUN = { seed: 20_250_601, numRuns: 2000 }
const BASE_POINT = `58${'66'.repeat(31)}`
const DIGEST = Buffer.alloc(64)

const SAMPLES = [
  ...readdirSync(new URL('../fixtures/keys', import.meta.url))
    .sort()
    .map((name) => fixture(`keys/${name}`)),
  ...[
    keyText(`kith:${BASE_POINT}`),
    keyText(`spki:302a300506032b6570032100${BASE_POINT}`),
    signSshsig(DIGEST, 'file', `kith:${BASE_POINT}`, () => Buffer.alloc(64, 1)),
    writeBlock(DIGEST).repeat(2),
    'sep=;\nissuer;subject;trust;name\n"ana";ben;high;\nben;k2;low;"cy"\n',
    'ana,ben,high\nben,cy,low\n',
  ].map((text) => Buffer.from(text)),
]

const insertion = fc.oneof(
  fc.uint8Array({ maxLength: 3 }),
  fc
    .constantFrom('"', '\\', ',', ' ', '\n', '\r', '=', 'A', '/', '#', '-----', 'sep=')
    .map((text) => Buffer.from(text)),
)
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(4), insertion), { maxLength: 4 })
const mangled = fc.tuple(fc.constantFrom(...SAMPLES), edits).map(([sample, changes]) =>
  changes.reduce((bytes, [position, removed, inserted]) => {
    const at = position % (bytes.length + 1)
    return Buffer.concat([bytes.subarray(0, at), inserted, bytes.subarray(at + removed)])
  }, sample),
)

/** Each reader, its limit, and what is true of anything that it returns. */
const READERS: [string, number, (bytes: Uint8Array) => void][] = [
  [
    'readKeys',
    LIMITS.keyFileBytes,
    (bytes) => {
      const { keys } = readKeys(bytes, 'f')
      expect(keys).not.toEqual([])
      for (const { id } of keys) expect(keysIn(keyText(id)).keys[0]?.id).toBe(id)
    },
  ],
  [
    'readSshsig',
    LIMITS.signatureFileBytes,
    (bytes) => {
      expect(verifySshsig(readSshsig(bytes, 'f'), DIGEST, 'file')).toBe(false)
    },
  ],
  [
    'readBundle',
    LIMITS.bundleBytes,
    (bytes) => {
      const { blocks, damaged } = readBundle(bytes, 'f')
      expect(blocks.length + damaged.length).toBeGreaterThan(0)
    },
  ],
  [
    'readVouchList',
    LIMITS.vouchListBytes,
    (bytes) => {
      expect(readVouchList(bytes, 'f').filter(({ issuer, subject }) => !issuer || !subject)).toEqual([])
    },
  ],
]

function expectResultOrRefusal(read: (bytes: Uint8Array) => void, bytes: Uint8Array): void {
  try {
    read(bytes)
  } catch (error) {
    if (!(error instanceof KithError)) throw error
    expect(error.hint).not.toBe('')
    expect(error.message).not.toMatch(/[A-Za-z0-9+/]{40}/)
  }
}

describe.each(READERS)('%s', (_, limit, read) => {
  test('throws only KithError at mangled and random input', () => {
    fc.assert(
      fc.property(
        fc.oneof({ arbitrary: mangled, weight: 9 }, { arbitrary: fc.uint8Array(), weight: 1 }),
        (bytes) => expectResultOrRefusal(read, bytes),
      ),
      RUN,
    )
  })

  test('refuses input past its limit', () => {
    expect(refusal(() => read(new Uint8Array(limit + 1))).code).toBe('TOO_LARGE')
  })

  // At this size quadratic work would run for many minutes, and so past the test's timeout.
  test.each([
    ' ',
    '\n',
    '-',
    'A',
    '"',
    ',',
    'a ',
    '-----BEGIN KITH ',
    '-----BEGIN PUBLIC KEY-----\n',
    'from="',
  ])('gets through a megabyte of %j', (unit) =>
    expectResultOrRefusal(read, Buffer.from(`x${unit.repeat(2 ** 20 / unit.length)}x`).subarray(0, limit)),
  )
})

test('isUsableKey answers for any bytes', () => {
  const blobs = readKeys(SAMPLES[0]!, 'f').keys.map(({ id }) => keyOf(id).bytes)
  const cut = fc.tuple(fc.constantFrom(...blobs), fc.nat(60), fc.uint8Array())
  fc.assert(
    fc.property(fc.constantFrom(...KEY_TYPES), cut, (type, [blob, length, tail]) => {
      expect(isUsableKey({ type, bytes: Buffer.concat([blob.subarray(0, length), tail]) })).toBeTypeOf(
        'boolean',
      )
    }),
    RUN,
  )
})
