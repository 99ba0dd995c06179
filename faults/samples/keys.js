// Made-up keys, the same in every run, and the files that hold them.
import { createHash, createHmac, createPublicKey } from 'node:crypto'
import { x25519 } from '@noble/curves/ed25519.js'
import { p256 } from '@noble/curves/nist.js'
import { bech32 } from '@scure/base'
import { identityId, keyId } from '../../dist/core/keys.js'
import { throwawaySigner } from '../../dist/crypto/signature.js'
import { base64, binary, bytesOf, commas, Layer, lines, pem, ssh, text, uint, words } from './layers.js'

export const noise = (label, length) =>
  createHash('shake256', { outputLength: length }).update(label).digest()

function personCalled(name) {
  const seed = noise(name, 32)
  const signer = throwawaySigner(seed)
  return { ...signer, name, seed, id: identityId(signer.publicKey) }
}
export const [ana, ben, cy, anaNode] = ['ana', 'ben', 'cy', 'node'].map(personCalled)

const modulus = Buffer.concat([Buffer.of(0xc1), noise('modulus', 126), Buffer.of(1)])
const point = Buffer.from(p256.getPublicKey(noise('p256', 32), false))
export const agePoint = Buffer.from(x25519.getPublicKey(noise('age', 32)))

const FIELDS = {
  'ssh-rsa': [Buffer.of(1, 0, 1), binary(Buffer.of(0), modulus)],
  'ssh-dss': ['p', 'q', 'g', 'y'].map((part) => binary(Buffer.of(1), noise(part, 19))),
  'ssh-ed25519': [ben.publicKey],
  'ecdsa-sha2-nistp256': ['nistp256', point],
  'sk-ssh-ed25519@openssh.com': [cy.publicKey, 'ssh:'],
  'sk-ecdsa-sha2-nistp256@openssh.com': ['nistp256', point, 'ssh:'],
}
export const SSH_TYPES = Object.keys(FIELDS)
export const blobOf = (type) => ssh(type, ...FIELDS[type])
export const sshKey = (type) => words(type, base64(blobOf(type)))
export const sshId = (type) => keyId({ type: 'ssh', bytes: blobOf(type).value })
export const [rsa, dsa, ed25519, ecdsa] = SSH_TYPES.map(sshKey)

const CERTIFIED = 'ssh-rsa-cert-v01@openssh.com'
export const certificateBlob = binary(
  ssh(CERTIFIED, noise('nonce', 8), ...FIELDS['ssh-rsa']),
  uint(8, 1),
  uint(4, 1),
  ssh('ana', ssh('ana')),
  uint(8, 0),
  uint(8, 2 ** 40),
  ssh('', '', '', blobOf('ssh-ed25519'), ssh('ssh-ed25519', noise('signature', 64))),
)

export const bech32Key = (prefix, bytes) =>
  new Layer(bytes, (value) => bech32.encode(prefix, bech32.toWords(bytesOf(value)), false))

export function der(tag, ...parts) {
  return new Layer(parts, (value) => {
    const { length } = bytesOf(value)
    const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255]
    return bytesOf([Buffer.of(tag, ...size), value])
  })
}
const oid = (hex) => der(6, Buffer.from(hex, 'hex'))
const spki = (algorithm, key) => der(0x30, der(0x30, ...algorithm), der(3, Buffer.of(0), key))
export const pkcs1 = der(0x30, der(2, Buffer.of(0), modulus), der(2, Buffer.of(1, 0, 1)))
export const SPKI = {
  rsa: spki([oid('2a864886f70d010101'), der(5)], pkcs1),
  ed25519: spki([oid('2b6570')], ana.publicKey),
  x25519: spki([oid('2b656e')], agePoint),
  p256: spki([oid('2a8648ce3d0201'), oid('2a8648ce3d030107')], point),
}
// OpenSSL must agree that these are keys, or nothing made from them would get far.
for (const { value } of Object.values(SPKI)) createPublicKey({ key: value, format: 'der', type: 'spki' })

const salt = noise('salt', 20)
const hashedHost = text('|1|', base64(salt), '|', base64(createHmac('sha1', salt).update('hub').digest()))
export const OPTIONS = commas('from="192.0.2.0/24,*.example.org"', 'command="echo \\"a, b\\""', 'no-pty')

export const KEY_FILES = {
  authorized_keys: lines('# the laptops', words(OPTIONS, rsa, 'ana@laptop'), words(dsa, 'ben', 'at home')),
  known_hosts: lines(
    words(commas('hub', '[hub.example.org]:2222', '*.lab', '!old.lab'), rsa),
    words(hashedHost, dsa),
    words('@revoked', '*', dsa),
  ),
  allowed_signers: lines(
    words(commas('ana', 'ana@example.org'), commas('namespaces="git"', 'valid-before="20310630Z"'), rsa),
    words('*@example.org', 'cert-authority', dsa),
  ),
  recipients: lines('# ana', bech32Key('age', agePoint), ed25519),
  identity: lines(words(bech32Key('kith', ana.publicKey), 'ana')),
  certificate: lines(words(CERTIFIED, base64(certificateBlob), 'ana')),
  rfc4716: lines(
    '---- BEGIN SSH2 PUBLIC KEY ----',
    'Comment: "the key \\',
    'of ana"',
    base64(blobOf('ssh-rsa')),
    '---- END SSH2 PUBLIC KEY ----',
  ),
  pem: lines(pem('PUBLIC KEY', SPKI.rsa)),
}
