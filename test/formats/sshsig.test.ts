import { generateKeyPairSync, sign } from 'node:crypto'
import { expect, test } from 'vitest'
import { keyId, sshFormOf } from '../../src/core/keys.js'
import { armor } from '../../src/formats/armor.js'
import { readSshsig, signSshsig, verifySshsig } from '../../src/formats/signatures/sshsig.js'
import { ecdsaSigner, hash, rsaSigner, sshsigBy, tokenSigner } from './signers.js'
import { jwkField, newSshKey, refusal, SAVINGS } from './support.js'

const { publicKey, privateKey } = generateKeyPairSync('ed25519')
const identity = keyId({ type: 'kith', bytes: jwkField(publicKey, 'x') })
const digest = hash('sha512', 'release')
const signIn = (namespace: string): string =>
  signSshsig(digest, namespace, identity, (message) => sign(null, message, privateKey))
const ARMORED = signIn('file')

test.each(SAVINGS)('an identity’s signature holds when saved with %s', (_, save) => {
  const signature = readSshsig(save(ARMORED), 'f.sig')
  expect(signature).toMatchObject({
    signer: sshFormOf(identity),
    namespace: 'file',
    hashAlgorithm: 'sha512',
    certificate: false,
  })
  expect(verifySshsig(signature, digest, 'file')).toBe(true)
})

test('a signature cannot be moved to another file, namespace or signer', () => {
  const signature = readSshsig(Buffer.from(ARMORED), 'f.sig')
  expect(verifySshsig(signature, hash('sha512', 'other'), 'file')).toBe(false)
  expect(verifySshsig(signature, digest, 'git')).toBe(false)
  expect(verifySshsig({ ...signature, namespace: 'git' }, digest, 'git')).toBe(false)
  expect(verifySshsig({ ...signature, signer: newSshKey() }, digest, 'file')).toBe(false)
})

test.each([
  ['rsa-sha2-256', rsaSigner('rsa-sha2-256', 'sha256')],
  ['rsa-sha2-512', rsaSigner('rsa-sha2-512', 'sha512')],
  ['nistp256', ecdsaSigner(256, 'sha256')],
  ['nistp384', ecdsaSigner(384, 'sha384')],
  ['nistp521', ecdsaSigner(521, 'sha512')],
  ['sk-ed25519', tokenSigner('ed25519')],
  ['sk-ecdsa', tokenSigner('ecdsa')],
])('%s holds, but not with any byte changed or added', (_, signer) => {
  const read = readSshsig(sshsigBy(signer, 'release', 'sha256'), 'f.sig')
  const holds = (signature: Uint8Array): boolean =>
    verifySshsig({ ...read, signature }, hash('sha256', 'release'), 'file')
  expect(read.hashAlgorithm).toBe('sha256')
  expect(holds(read.signature)).toBe(true)
  expect(holds(Buffer.concat([read.signature, Buffer.of(0)]))).toBe(false)
  for (let at = 0; at < read.signature.length; at++) {
    expect(holds(Uint8Array.from(read.signature, (byte, index) => (index === at ? byte ^ 1 : byte)))).toBe(
      false,
    )
  }
})

test('RSA with SHA-1 never holds', () => {
  const signature = readSshsig(sshsigBy(rsaSigner('ssh-rsa', 'sha1'), 'release'), 'f.sig')
  expect(verifySshsig(signature, digest, 'file')).toBe(false)
})

test.each([
  ['not an SSH signature', 'the signed file itself'],
  ['not an SSH signature', '\0\x01\x02 binary'],
  ['OpenPGP', armor('PGP SIGNATURE', digest)],
  ['cut short', ARMORED.slice(0, 150)],
  ['cut short', ARMORED.replace(/\n.*\n-----END/, '\n-----END')],
  ['more than one', ARMORED + ARMORED],
  ['version', sshsigBy(tokenSigner('ed25519'), 'release', 'sha512', 2)],
  ['hash other than', sshsigBy(tokenSigner('ed25519'), 'release', 'sha1')],
  ['signing key', sshsigBy({ blob: Buffer.of(1), sign: () => Buffer.of(1) }, 'release')],
])('an unreadable signature says why: %s', (cause, input) => {
  const error = refusal(() => readSshsig(Buffer.from(input), 'f.sig'))
  expect(error.code).toBe('BAD_SIGNATURE')
  expect(error.message).toContain(cause)
})

test.each(['', 'a\0b', 'a'.repeat(256)])(
  'an empty, binary or overlong namespace is refused (%#)',
  (namespace) => {
    expect(refusal(() => signIn(namespace)).code).toBe('BAD_USAGE')
  },
)
