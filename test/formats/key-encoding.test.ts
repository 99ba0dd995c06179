import { ECDH, generateKeyPairSync } from 'node:crypto'
import { ED25519_TORSION_SUBGROUP } from '@noble/curves/ed25519.js'
import { p256 } from '@noble/curves/nist.js'
import { describe, expect, test } from 'vitest'
import { isWellFormedKey, sshTypeOf } from '../../src/core/key-encoding.js'
import type { PublicKey } from '../../src/core/keys.js'
import { sshStrings } from '../../src/core/ssh-wire.js'
import { isUsableKey } from '../../src/crypto/points.js'
import { ecPoint, ed25519Point, fixture, rsaBlob, spkiOf } from './support.js'

const ssh = (bytes: Uint8Array): PublicKey => ({ type: 'ssh', bytes })
const spki = (bytes: Uint8Array): PublicKey => ({ type: 'spki', bytes })
const hex = (text: string): Buffer => Buffer.from(text, 'hex')

const point = ed25519Point()
const ecKey = generateKeyPairSync('ec', { namedCurve: 'P-256' }).publicKey
const ec = ecPoint(ecKey)
const compressed = ECDH.convertKey(ec, 'prime256v1', undefined, undefined, 'compressed') as Buffer
const edSpki = (bytes: Buffer): Buffer => Buffer.concat([hex('302a300506032b6570032100'), bytes])
const certificate = Buffer.from(fixture('keys/04-user-cert.pub').toString().split(' ')[1]!, 'base64')

const GOOD: [string, PublicKey][] = [
  ['an identity', { type: 'kith', bytes: point }],
  ['ssh-ed25519', ssh(sshStrings('ssh-ed25519', point))],
  ['the smallest RSA', ssh(rsaBlob(1024))],
  ['the largest RSA', ssh(rsaBlob(16_384))],
  ['ECDSA', ssh(sshStrings('ecdsa-sha2-nistp256', 'nistp256', ec))],
  ['DSA', ssh(sshStrings('ssh-dss', hex('17'), hex('0b'), hex('04'), hex('12')))],
  ['sk-ed25519', ssh(sshStrings('sk-ssh-ed25519@openssh.com', point, 'ssh:'))],
  ['sk-ecdsa', ssh(sshStrings('sk-ecdsa-sha2-nistp256@openssh.com', 'nistp256', ec, 'ssh:'))],
  ['SPKI RSA', spki(spkiOf(generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey))],
  ['SPKI Ed25519', spki(edSpki(point))],
  ['SPKI X25519', spki(spkiOf(generateKeyPairSync('x25519').publicKey))],
  ...['P-256', 'P-384', 'P-521', 'secp256k1'].map((namedCurve): [string, PublicKey] => [
    `SPKI ${namedCurve}`,
    spki(spkiOf(generateKeyPairSync('ec', { namedCurve }).publicKey)),
  ]),
]

describe('a key has one encoding', () => {
  test.each(GOOD)('%s is usable, but not cut short or with a byte more', (_, { type, bytes }) => {
    expect(isUsableKey({ type, bytes })).toBe(true)
    expect(isWellFormedKey({ type, bytes: Buffer.concat([bytes, Buffer.of(0)]) })).toBe(false)
    for (let length = 0; length < bytes.length; length++) {
      expect(isWellFormedKey({ type, bytes: bytes.subarray(0, length) })).toBe(false)
    }
  })

  test.each([
    ['a padded integer', ssh(rsaBlob(2048, hex('00010001')))],
    ['a negative integer', ssh(rsaBlob(2048, hex('81')))],
    ['zero', ssh(rsaBlob(2048, hex('')))],
    ['RSA of 1023 bits', ssh(rsaBlob(1023))],
    ['RSA of 16,385 bits', ssh(rsaBlob(16_385))],
    ['another curve than the type names', ssh(sshStrings('ecdsa-sha2-nistp256', 'nistp384', ec))],
    ['a compressed point', ssh(sshStrings('ecdsa-sha2-nistp256', 'nistp256', compressed))],
    ['an application ending in zero', ssh(sshStrings('sk-ssh-ed25519@openssh.com', point, 'ssh:\0'))],
    ['an application past the limit', ssh(sshStrings('sk-ssh-ed25519@openssh.com', point, 'a'.repeat(4096)))],
    ['a certificate', ssh(certificate)],
    ['a long-form DER length', spki(Buffer.concat([hex('30812a300506032b6570032100'), point]))],
  ])('%s is not well-formed', (_, key) => {
    expect(isWellFormedKey(key)).toBe(false)
    expect(isUsableKey(key)).toBe(false)
  })

  test('a blob names its type', () => {
    expect(sshTypeOf(certificate)).toBe('ssh-ed25519-cert-v01@openssh.com')
    expect(sshTypeOf(hex('000000ff'))).toBe('')
  })
})

describe('a well-formed key that is nobody’s is not usable', () => {
  const expectUnusable = (key: PublicKey): void => {
    expect([isWellFormedKey(key), isUsableKey(key)]).toEqual([true, false])
  }
  const OFF_CURVE = `02${'00'.repeat(31)}`
  const NOT_REDUCED = `f0${'ff'.repeat(30)}7f`

  test.each([...ED25519_TORSION_SUBGROUP, OFF_CURVE, NOT_REDUCED])('Ed25519 %s, in any wrapping', (text) => {
    expectUnusable({ type: 'kith', bytes: hex(text) })
    expectUnusable(ssh(sshStrings('ssh-ed25519', hex(text))))
    expectUnusable(ssh(sshStrings('sk-ssh-ed25519@openssh.com', hex(text), 'ssh:')))
    expectUnusable(spki(edSpki(hex(text))))
  })

  test.each([
    '00'.repeat(32),
    `01${'00'.repeat(31)}`,
    'e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800',
    `ec${'ff'.repeat(30)}7f`,
    NOT_REDUCED,
    `09${'00'.repeat(30)}80`,
  ])('X25519 %s, in any wrapping', (text) => {
    expectUnusable({ type: 'age', bytes: hex(text) })
    expectUnusable(spki(hex(`302a300506032b656e032100${text}`)))
  })

  test('ECDSA off its curve, or with a coordinate that OpenSSH refuses', () => {
    const moved = Buffer.concat([ec.subarray(0, -1), Buffer.of(ec.at(-1)! ^ 1)])
    const tiny = p256.Point.fromHex(`02${'00'.repeat(31)}05`).toBytes(false)
    for (const bad of [moved, tiny]) expectUnusable(ssh(sshStrings('ecdsa-sha2-nistp256', 'nistp256', bad)))
  })

  test.each(['01', '02'])('RSA with the exponent %s', (exponent) => {
    expectUnusable(ssh(rsaBlob(2048, hex(exponent))))
  })
})
