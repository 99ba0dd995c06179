import { ECDH, generateKeyPairSync, type KeyObject } from 'node:crypto'
import { bech32 } from '@scure/base'
import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { keyId, type KeyId } from '../../src/core/keys.js'
import { armor } from '../../src/formats/armor.js'
import { writeBlock } from '../../src/formats/exchange/bundle.js'
import { ageAccepts, knownHostMatches, readKeys } from '../../src/formats/keys/key-file.js'
import { keyText } from '../../src/formats/keys/key-text.js'
import {
  ecPoint,
  keysIn,
  newAgeKey,
  newIdentity,
  newSshKey,
  refusal,
  rsaBlob,
  spkiOf,
  sshId,
} from './support.js'

const id = newSshKey()
const KEY = keyText(id)
const OTHER = keyText(newSshKey())
const BASE64 = KEY.split(' ')[1]!
const identity = newIdentity()
const KITH = keyText(identity)
const rsaId = (bits: number, exponent?: Buffer): KeyId =>
  keyId({ type: 'ssh', bytes: rsaBlob(bits, exponent) })

const recipient = (kind: string, bytes: number): string =>
  bech32.encode(`age1${kind}`, bech32.toWords(Buffer.alloc(bytes, 7)), false)

describe('lines', () => {
  test('one key typed as an argument', () => {
    const age = newAgeKey()
    expect(keysIn(KEY)).toEqual({ format: 'authorized_keys', keys: [{ id, line: 1 }], warnings: [] })
    expect(keysIn(KEY.replace(' ', '\u00a0')).keys).toEqual([{ id, line: 1 }])
    expect(keysIn(`${KITH} ana`)).toEqual({
      format: 'kith',
      keys: [{ id: identity, line: 1, comment: 'ana' }],
      warnings: [],
    })
    expect(keysIn(`Public key: ${keyText(age)}`).keys).toEqual([{ id: age, line: 1 }])
  })

  test.each([
    ['@revoked *', 'known_hosts', { marker: 'revoked', hosts: ['*'] }],
    ['@cert-authority *.a.org,b', 'known_hosts', { marker: 'cert-authority', hosts: ['*.a.org', 'b'] }],
    [
      'Cert-Authority,principals="a"',
      'authorized_keys',
      { marker: 'cert-authority', options: 'Cert-Authority,principals="a"' },
    ],
    ['command="a,cert-authority,b"', 'authorized_keys', { options: 'command="a,cert-authority,b"' }],
    [`command="echo ${OTHER}"`, 'authorized_keys', { options: `command="echo ${OTHER}"` }],
    ['"Ana B,ana@a.org"', 'allowed_signers', { principals: ['Ana B', 'ana@a.org'] }],
    ['ana namespaces="git"', 'allowed_signers', { principals: ['ana'], options: 'namespaces="git"' }],
    ['age1', 'known_hosts', { hosts: ['age1'] }],
    ['kith-keyserver', 'known_hosts', { hosts: ['kith-keyserver'] }],
    ['ssh-rsa', 'known_hosts', { hosts: ['ssh-rsa'] }],
    ['2001:db8::', 'known_hosts', { hosts: ['2001:db8::'] }],
  ])('%s before a key', (prefix, format, details) => {
    expect(keysIn(`${prefix} ${KEY}`)).toEqual({ format, keys: [{ id, line: 1, ...details }], warnings: [] })
  })

  test('a bare word takes its meaning from the other lines, or else from the file’s name', () => {
    expect(keysIn(`ana ${KEY}\nben@a.org ${OTHER}`).keys[0]?.principals).toEqual(['ana'])
    expect(keysIn(`ana ${KEY}`, '.ssh/allowed_signers').keys[0]?.principals).toEqual(['ana'])
    expect(keysIn(`ana ${KEY}`).keys[0]?.hosts).toEqual(['ana'])
  })

  test('a mistyped option is kept, so that the key gains no access by it', () => {
    const { keys, warnings } = keysIn(`no-ptyy ${KEY}\n${OTHER}`)
    expect(keys[0]?.options).toBe('no-ptyy')
    expect(warnings).toEqual([expect.stringMatching(/^line 1 has an unknown or malformed option/)])
  })

  test('a host’s line among login keys is pointed out', () => {
    expect(keysIn(`${OTHER}\ndb.a.org ${KEY}`).warnings).toEqual([expect.stringMatching(/^line 2 has names/)])
  })

  test('prose is skipped with a warning, and much prose with a count', () => {
    const { keys, warnings } = keysIn(
      `Our ssh-ed25519 keys, from Ana's "list"\n======\n${KEY}\n${'x\n'.repeat(30)}`,
    )
    expect(keys).toEqual([{ id, line: 3 }])
    expect(warnings[0]).toBe('line 1 is not a key, and was skipped')
    expect(warnings.slice(LIMITS.skippedLinesNamed)).toEqual(['skipped 12 more lines with no key'])
  })

  test('a plugin’s recipient is taken up to its limit, and a longer one is named and skipped', () => {
    const beside = (length: number) => {
      const words = Array<number>(length - 'age1token1'.length - 6).fill(0)
      return keysIn(`${bech32.encode('age1token', words, false)}\n${KEY}`)
    }
    expect(beside(LIMITS.ageRecipientLength)).toMatchObject({ keys: [{ line: 1 }, { id }], warnings: [] })
    expect(beside(LIMITS.ageRecipientLength + 1)).toMatchObject({
      keys: [{ id }],
      warnings: [expect.stringMatching(/^line 1 holds an age recipient .* skipped/)],
    })
  })

  test.each([
    ['cut short', KEY.slice(0, -8), /cut short/],
    ['cut short after its host', 'db.a.org ssh-ed25519', /cut short/],
    ['with a stray character', `${KEY.slice(0, 50)}!${KEY.slice(50)}`, /damaged/],
    ['glued to the next', KEY + OTHER, /damaged/],
    ['wrapped in its base64', `${KEY.slice(0, 72)}\n${KEY.slice(72)} ana`, /split over.*line 2/],
    ['wrapped after its options', `from="10.0.0.1"\n${KEY}`, /split over.*line 2/],
    ['wrapped after a flag', `restrict\n${KEY}`, /split over/],
    ['wrapped after its marker', `@revoked *\n${KEY}`, /split over/],
    ['wrapped after a signer’s options', `ana valid-before="20200101"\n${KEY}`, /split over/],
    ['of Kith’s, wrapped', `${KITH.slice(0, 40)}\n${KITH.slice(40)}`, /split over/],
    ['of Kith’s, mistyped', KITH.slice(0, -1) + (KITH.endsWith('q') ? 'p' : 'q'), /typo/],
    ['of Kith’s, behind a name', `ana ${KITH}`, /text before/],
    ['for an age plugin, cut short', recipient('yubikey', 33).slice(0, -2), /cut short/],
    ['in a list with commas', `${recipient('yubikey', 33)},`, /comma/],
    ['without its type', BASE64, /piece of a key/],
    ['with a mistyped type', `sh-ed25519 ${BASE64}`, /wrong type/],
    ['under another type', `ssh-rsa ${BASE64}`, /names one type/],
    ['with an unclosed quote', `command="ls ${KEY}`, /quotation marks/],
    ['with a space among its options', `no-pty, from="a" ${KEY}`, /text before/],
    ['in a quoted reply', `> ${KEY}`, /text before/],
    ['behind a coloured host', `\x1b[32mdb\x1b[0m ${KEY}`, /control characters/],
    ['in a sentence', `my key is ${KEY}`, /text before/],
  ])('a key %s fails the whole file', (_, text, cause) => {
    const { message } = refusal(() => keysIn(`${OTHER}\n${text}\n${OTHER}\n`))
    expect(message).toMatch(cause)
    expect(message).toContain('line 2')
    expect(message).not.toMatch(/AAAA|kith1/)
  })

  test.each([
    ['that is too small', keyText(rsaId(768)), /too weak/, /cannot be used/],
    ['of an unknown type', keyText(sshId('ssh-future', Buffer.alloc(32))), /\(ssh-future\)/, /does not read/],
    ['for version 1 of SSH', `1024 35 ${'1234567890'.repeat(31)} old`, /version 1/, /does not read/],
    ['too long for a statement', recipient('big', 2600), /age recipient/, /does not read/],
  ])('a key %s is named and skipped, and is an error by itself', (_, text, warning, error) => {
    const { keys, warnings } = keysIn(`${OTHER}\n${text}\n${KEY}\n`)
    expect(keys.map(({ line }) => line)).toEqual([1, 3])
    expect(warnings).toEqual([expect.stringMatching(/^line 2 holds .*, and was skipped$/)])
    expect(warnings[0]).toMatch(warning)
    expect(refusal(() => keysIn(text)).message).toMatch(error)
  })

  test('a damaged line of one of OpenSSH’s own files is skipped, unless it limits another', () => {
    const cut = KEY.slice(0, -8)
    const skipped = { keys: [{ line: 2 }], warnings: [expect.stringMatching(/^line 1 .* damaged/)] }
    expect(keysIn(`web.a.org ${cut}\ndb.a.org ${OTHER}`)).toMatchObject(skipped)
    expect(keysIn(`${cut} ana\n${OTHER}`, '.ssh/authorized_keys')).toMatchObject(skipped)
    expect(refusal(() => keysIn(`@revoked * ${cut}\ndb.a.org ${KEY}`)).message).toMatch(/damaged/)
    expect(refusal(() => keysIn(`restrict\n${KEY}`, 'authorized_keys')).message).toMatch(/split over/)
  })

  test.each([
    ['', /empty/],
    [`# ${KEY}\n`, /all comments/],
    ['Not Found', /not a public key/],
    ['<!DOCTYPE html>\n<title>Sign in</title>', /web page/],
    [writeBlock(Buffer.of(1)), /Kith statements/],
    [armor('CERTIFICATE', Buffer.of(1)), /X\.509/],
    [armor('DH PARAMETERS', Buffer.of(1)), /does not read/],
  ])('%j is never zero keys', (text, cause) => {
    expect(refusal(() => keysIn(text)).message).toMatch(cause)
  })
})

describe('PEM', () => {
  const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 }).publicKey
  const ec = generateKeyPairSync('ec', { namedCurve: 'P-256' }).publicKey
  const ed = generateKeyPairSync('ed25519').publicKey
  const idOf = (key: KeyObject): KeyId => keyId({ type: 'spki', bytes: spkiOf(key) })
  const pem = (key: KeyObject): string => armor('PUBLIC KEY', spkiOf(key))

  test('several blocks, with prose between', () => {
    expect(keysIn(`${pem(ed)}and also\n${pem(ec)}${pem(rsa)}`)).toEqual({
      format: 'spki',
      keys: [
        { id: idOf(ed), line: 1 },
        { id: idOf(ec), line: 5 },
        { id: idOf(rsa), line: 9 },
      ],
      warnings: ['line 4 is not a key, and was skipped'],
    })
  })

  test.each([
    ['SPKI under the PKCS#1 label', armor('RSA PUBLIC KEY', spkiOf(rsa))],
    ['PKCS#1', rsa.export({ format: 'pem', type: 'pkcs1' })],
    ['PEM joined into one line', pem(rsa).replaceAll('\n', ' ')],
    ['PEM with no-break spaces', pem(rsa).replaceAll(' ', '\u00a0')],
    ['DER', spkiOf(rsa)],
  ])('%s is the same key', (_, input) => {
    expect(readKeys(Buffer.from(input), 'f').keys).toEqual([{ id: idOf(rsa), line: 1 }])
  })

  test('a compressed point is the same key', () => {
    const head = Buffer.from('3039301306072a8648ce3d020106082a8648ce3d030107032200', 'hex')
    const point = ECDH.convertKey(ecPoint(ec), 'prime256v1', undefined, undefined, 'compressed') as Buffer
    expect(keysIn(armor('PUBLIC KEY', Buffer.concat([head, point]))).keys[0]?.id).toBe(idOf(ec))
  })

  test.each([
    ['with no END line', pem(ed).replace(/-----END.*\n/, '') + pem(ec), /no END line/],
    ['glued to the next', pem(ed).trimEnd() + pem(ec), /no END line/],
    ['with no BEGIN line', pem(ed).replace(/.*\n/, ''), /piece of a key/],
    ['with a line missing', pem(rsa).replace(/\n.{64}\n-?/, '\n'), /damaged/],
    ['with two keys inside', armor('PUBLIC KEY', Buffer.concat([spkiOf(ed), spkiOf(ec)])), /damaged/],
    ['of Ed448', pem(generateKeyPairSync('ed448').publicKey), /does not read/],
  ])('a block %s is refused', (_, text, cause) => {
    expect(refusal(() => keysIn(text)).message).toMatch(cause)
  })
})

test.each([
  ['*.Example.org', 'db.example.org', true],
  ['*.example.org', 'example.org', false],
  ['*.example.org', 'db.example.org:2222', false],
  ['db?.example.org', 'db1.example.org', true],
  ['db.example.org', 'dbxexample.org', false],
  ['*.example.org,!db.*', 'db.example.org', false],
  ['!db.*,*.example.org', 'web.example.org', true],
  ['!db.*', 'web.example.org', false],
  ['[*.example.org]:22*', 'db.example.org:2222', true],
  ['[db]:22', 'db', false],
  ['2001:db8::10', '2001:db8::10', true],
  ['[db]:22', 'db:22', false],
  ['[2001:db8::10]:2222', '2001:db8::10+2222', true],
  ['|1|broken', 'db', false],
  [`${'*a'.repeat(100)}b`, 'a'.repeat(250), false],
])('the hosts %s and the name %s match: %s', (hosts, name, matches) => {
  expect(knownHostMatches({ id, line: 1, hosts: hosts.split(',') }, name)).toBe(matches)
})

test('age takes its own keys, ssh-ed25519, and RSA from 2048 bits', () => {
  expect([newAgeKey(), id, rsaId(2048)].map(ageAccepts)).toEqual([true, true, true])
  expect([identity, rsaId(2040), rsaId(2048, Buffer.of(1, 0, 0, 1))].map(ageAccepts)).toEqual([
    false,
    false,
    false,
  ])
})
