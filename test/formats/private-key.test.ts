import { generateKeyPairSync, randomBytes } from 'node:crypto'
import { bech32 } from '@scure/base'
import { expect, test } from 'vitest'
import { armor } from '../../src/formats/armor.js'
import { readBundle } from '../../src/formats/exchange/bundle.js'
import { readKeys } from '../../src/formats/keys/key-file.js'
import { keyText } from '../../src/formats/keys/key-text.js'
import { keysIn, newSshKey, refusal, SAVINGS } from './support.js'

const rsa = generateKeyPairSync('rsa', { modulusLength: 1024 }).privateKey
const ec = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey
const ed = generateKeyPairSync('ed25519').privateKey
const locked = { cipher: 'aes-256-cbc', passphrase: 'correct horse' }
const secret = randomBytes(32)
const openssh = Buffer.concat([Buffer.from('openssh-key-v1\0'), secret])
const PUBLIC = keyText(newSshKey())

const TEXTS: [string, string | Buffer][] = [
  ['OpenSSH', armor('OPENSSH PRIVATE KEY', openssh)],
  ['a bare OpenSSH body', openssh.toString('base64')],
  ['PKCS#1', rsa.export({ format: 'pem', type: 'pkcs1' })],
  ['encrypted PKCS#1', rsa.export({ format: 'pem', type: 'pkcs1', ...locked })],
  ['SEC 1', ec.export({ format: 'pem', type: 'sec1' })],
  ['PKCS#8', ed.export({ format: 'pem', type: 'pkcs8' })],
  ['encrypted PKCS#8', ed.export({ format: 'pem', type: 'pkcs8', ...locked })],
  ['a bare PKCS#8 body', ed.export({ format: 'der', type: 'pkcs8' }).toString('base64')],
  ['PKCS#1 labelled as public', armor('RSA PUBLIC KEY', rsa.export({ format: 'der', type: 'pkcs1' }))],
  ['a JWK', JSON.stringify(ed.export({ format: 'jwk' }))],
  ['PuTTY', `PuTTY-User-Key-File-3: ssh-ed25519\nPrivate-Lines: 1\n${secret.toString('base64')}`],
  ['ssh.com', `---- BEGIN SSH2 ENCRYPTED PRIVATE KEY ----\n${secret.toString('base64')}`],
  ['age', bech32.encodeFromBytes('age-secret-key-', secret).toUpperCase()],
  ['age, commented out', `# ${bech32.encodeFromBytes('age-secret-key-', secret)}`],
  ['an age plugin', bech32.encodeFromBytes('age-plugin-yubikey-', secret).toUpperCase()],
  ['OpenPGP', armor('PGP PRIVATE KEY BLOCK', secret)],
  ['SporeDB', armor('SPOREDB PRIVATE KEY', secret)],
  ['WireGuard', `[Interface]\nPrivateKey = ${secret.toString('base64')}`],
]

const BINARIES: [string, Buffer][] = [
  ['PKCS#1', rsa.export({ format: 'der', type: 'pkcs1' })],
  ['SEC 1', ec.export({ format: 'der', type: 'sec1' })],
  ['PKCS#8 of Ed25519', ed.export({ format: 'der', type: 'pkcs8' })],
  ['PKCS#8 of EC', ec.export({ format: 'der', type: 'pkcs8' })],
  ['encrypted PKCS#8', rsa.export({ format: 'der', type: 'pkcs8', ...locked })],
  ['OpenSSH', openssh],
  ['OpenPGP', Buffer.concat([Buffer.of(0x94, 0x58, 4), secret])],
  ['Kith', Buffer.concat([Buffer.from('kith-key\x01'), secret])],
]

function expectPrivate(bytes: Buffer): void {
  for (const read of [readKeys, readBundle]) {
    const error = refusal(() => read(bytes, 'the file'))
    expect(error.code).toBe('PRIVATE_KEY')
    expect(error.message + error.hint).not.toMatch(/[A-Za-z0-9+/]{16}/)
  }
}

test.each(TEXTS)(
  'a private key is refused alone or among public keys, however it is saved: %s',
  (_, text) => {
    for (const [, save] of SAVINGS) {
      expectPrivate(save(text.toString()))
      expectPrivate(save(`${PUBLIC}\n${text.toString()}\n${PUBLIC}\n`))
    }
  },
)

test.each(BINARIES)('a binary private key is refused: %s', (_, bytes) => expectPrivate(bytes))

test('talk of private keys is not one', () => {
  expect(keysIn(`# NEVER SEND YOUR PRIVATE KEY\n${PUBLIC} private key is on the token`).keys).toHaveLength(1)
})
