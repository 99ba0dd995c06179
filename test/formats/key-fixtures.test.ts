import { describe, expect, test } from 'vitest'
import { typeOf, type KeyId } from '../../src/core/keys.js'
import { ageAccepts, knownHostMatches, readKeys, type KeyFile } from '../../src/formats/keys/key-file.js'
import { fingerprintOf, keyText } from '../../src/formats/keys/key-text.js'
import { decodeText } from '../../src/formats/text.js'
import { fixture, refusal, SAVINGS } from './support.js'

interface Case {
  file: string
  format: string
  fingerprints: string[]
  refuse?: string
  other_keys?: string[]
  hosts?: string[][]
  principals?: string[][]
  cert_authorities?: string[]
  unusable_for_age?: string[]
}

const CASES = (JSON.parse(fixture('keys.expected.json').toString()) as { keys: Case[] }).keys

const caseOf = (number: string): Case => CASES.find(({ file }) => file.startsWith(`keys/${number}-`))!
const read = (number: string): KeyFile => readKeys(fixture(caseOf(number).file), 'the file')
const isSsh = (id: KeyId): boolean => typeOf(id) === 'ssh'

describe.each(CASES.filter(({ refuse }) => !refuse))('$file', (expected) => {
  const original = readKeys(fixture(expected.file), 'the file')

  test('holds the expected keys', () => {
    const ids = original.keys.map(({ id }) => id)
    const authorities = original.keys.filter(({ marker }) => marker === 'cert-authority')
    expect(original.format).toBe(expected.format)
    expect(ids.filter(isSsh).map(fingerprintOf)).toEqual(expected.fingerprints)
    expect(ids.filter((id) => !isSsh(id)).map(keyText)).toEqual(expected.other_keys ?? [])
    expect(original.keys.flatMap(({ principals }) => (principals ? [principals] : []))).toEqual(
      expected.principals ?? [],
    )
    expect(authorities.map(({ id }) => fingerprintOf(id))).toEqual(expected.cert_authorities ?? [])
  })

  test.each(SAVINGS)('reads the same when saved with %s', (_, save) => {
    expect(readKeys(save(decodeText(fixture(expected.file), 'the file')), 'the file')).toEqual(original)
  })
})

test('options are kept byte for byte, and a commented-out key is no key', () => {
  const { keys, warnings } = read('01')
  expect(keys.map(({ line, options, comment }) => [line, options, comment])).toEqual([
    [2, 'from="192.0.2.0/24,198.51.100.7,*.ops.example.org",no-agent-forwarding', 'alice@example.org'],
    [
      4,
      'restrict,command="/usr/bin/backup --label \\"nightly, full\\" --note ssh-ed25519 only"',
      'backup@example.org',
    ],
    [
      6,
      'environment="TEAM=web ops",permitopen="db.example.org:5432",permitopen="[2001:db8::5]:443"',
      'carol@example.org',
    ],
    [7, 'restrict', undefined],
  ])
  expect(warnings).toEqual([])
})

test('a security key keeps its type and option', () => {
  const lines = read('02').keys.map(({ options, id, comment }) =>
    [options, keyText(id), comment].filter(Boolean).join(' '),
  )
  expect(`${lines.join('\n')}\n`).toBe(fixture(caseOf('02').file).toString())
})

test('a certificate gives its inner key, with a warning that its limits are lost', () => {
  expect(read('04')).toMatchObject({
    keys: [{ certificate: true }],
    warnings: [expect.stringMatching(/^line 1 is a certificate.*do not carry over/)],
  })
})

test('no BOM or CR reaches a comment', () => {
  expect(read('05').keys.map(({ comment }) => comment)).toEqual([
    'alice@example.org',
    undefined,
    'carol@example.org',
  ])
})

test('a continued RFC 4716 header is joined', () => {
  expect(read('07').keys[0]?.comment).toBe(
    'grace@example.org, office desktop, replaces the key from the old laptop',
  )
})

test('a key glued to a comment is named, not taken', () => {
  expect(read('10').warnings).toEqual([expect.stringMatching(/^line 1 hides a second key/)])
})

test('each known host matches its own lines only, hashed or not, and the port is part of the name', () => {
  const { keys } = read('12')
  const linesFor = (name: string): number[] =>
    keys.filter((key) => knownHostMatches(key, name)).map(({ line }) => line)
  expect(keys.slice(0, 2).map(({ hosts }) => hosts)).toEqual(Array(2).fill([expect.stringMatching(/^\|1\|/)]))
  expect(keys.slice(2).map(({ hosts }) => hosts)).toEqual(caseOf('12').hosts?.slice(2))
  expect(linesFor('WEB.example.org')).toEqual([1])
  expect(linesFor('git.example.org:2222')).toEqual([2])
  expect(linesFor('git.example.org')).toEqual([])
  expect(linesFor('db.example.org:2200')).toEqual([3])
  expect(linesFor('db.example.org')).toEqual([4])
  expect(linesFor('192.0.2.10:22')).toEqual([4])
})

test('a retired signer keeps its dates', () => {
  expect(read('14').keys[1]?.options).toBe('namespaces="git",valid-after="20240101",valid-before="20250601Z"')
})

test('keys that age cannot use are named', () => {
  const { keys, warnings } = read('15')
  const unusable = caseOf('15').unusable_for_age!
  expect(keys.filter(({ id }) => !ageAccepts(id)).map(({ id }) => fingerprintOf(id))).toEqual(unusable)
  expect(warnings).toEqual(unusable.map((fingerprint) => expect.stringContaining(fingerprint)))
})

const REFUSALS: Record<string, [string, RegExp]> = {
  '08': ['BAD_KEY', /split over several lines, from line 1$/],
  '16': ['UNSUPPORTED_FORMAT', /WireGuard.*Kith does not read/],
  '17': ['UNSUPPORTED_FORMAT', /OpenPGP.*Kith does not read/],
  '18': ['BAD_FILE', /not a list of keys/],
}

test.each(CASES.filter(({ refuse }) => refuse))('$file is refused, however it is saved', ({ file }) => {
  const [code, cause] = REFUSALS[file.slice('keys/'.length, 'keys/00'.length)]!
  for (const [, save] of SAVINGS) {
    const error = refusal(() => readKeys(save(fixture(file).toString()), 'the file'))
    expect(error.code).toBe(code)
    expect(error.message).toMatch(cause)
  }
})
