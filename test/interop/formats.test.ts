import { execFileSync, spawnSync } from 'node:child_process'
import { generateKeyPairSync, sign } from 'node:crypto'
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { keyId, sshFormOf, type KeyId } from '../../src/core/keys.js'
import { sshStrings, sshUint32 } from '../../src/core/ssh-wire.js'
import { armor } from '../../src/formats/armor.js'
import { ageAccepts, knownHostMatches, readKeys, type KeyFile } from '../../src/formats/keys/key-file.js'
import { fingerprintOf, keyText } from '../../src/formats/keys/key-text.js'
import { readSshsig, signSshsig, verifySshsig } from '../../src/formats/signatures/sshsig.js'
import { hash, sshsigBy, tokenSigner } from '../formats/signers.js'
import { jwkField, keysIn, newSshKey, refusal, rsaBlob } from '../formats/support.js'

const folder = mkdtempSync(join(tmpdir(), 'kith-formats-'))
afterAll(() => rmSync(folder, { recursive: true, force: true }))

// With no agent, ssh-keygen signs with the files made here and nothing else.
const options = { cwd: folder, env: { ...process.env, SSH_AUTH_SOCK: undefined }, encoding: 'utf8' } as const

const run = (program: string, args: string[], input = ''): string =>
  execFileSync(program, args, { ...options, input, stdio: 'pipe' })
const keygen = (...args: string[]): string => run('ssh-keygen', args)

function succeeds(program: string, args: string[], input = ''): boolean {
  const { error, status } = spawnSync(program, args, { ...options, input })
  if (status === null) throw error
  return status === 0
}

const write = (name: string, text: string | Buffer): void =>
  writeFileSync(join(folder, name), text, { mode: 0o600 })
const load = (name: string): Buffer => readFileSync(join(folder, name))
const keysOf = (name: string): KeyFile => readKeys(load(name), name)
const idOf = (name: string): KeyId => keysOf(name).keys[0]!.id
const fingerprintByKeygen = (name: string): string | undefined => keygen('-l', '-f', name).split(' ')[1]

const MESSAGE = 'a release\n'

function keygenVerifies(signer: KeyId, signature: string | Buffer): boolean {
  write('signers', `ana ${keyText(signer)}\n`)
  write('message.sig', signature)
  return succeeds(
    'ssh-keygen',
    ['-Y', 'verify', '-f', 'signers', '-I', 'ana', '-n', 'file', '-s', 'message.sig'],
    MESSAGE,
  )
}

const ageEncryptsTo = (id: KeyId): boolean => succeeds('age', ['-a', '-r', keyText(id)])

beforeAll(() => void keygen('-t', 'ed25519', '-N', '', '-f', 'ca'))

describe.each([
  ['ed25519', 256],
  ['rsa', 1024],
  ['rsa', 3072],
  ['ecdsa', 256],
  ['ecdsa', 384],
  ['ecdsa', 521],
])('a %s key of %i bits from ssh-keygen', (type, bits) => {
  const name = `${type}-${bits}`
  beforeAll(() => {
    keygen('-t', type, '-b', String(bits), '-N', '', '-C', 'ana', '-f', name)
    keygen('-s', 'ca', '-I', 'ana', '-n', 'deploy', '-O', 'force-command=ls', `${name}.pub`)
  })

  test('has the same text and fingerprint, bare, certified or as RFC 4716', () => {
    const id = idOf(`${name}.pub`)
    expect(`${keyText(id)} ana\n`).toBe(load(`${name}.pub`).toString())
    expect(fingerprintOf(id)).toBe(fingerprintByKeygen(`${name}.pub`))
    expect(keysOf(`${name}-cert.pub`).keys).toMatchObject([{ id, certificate: true }])
    expect(keysIn(keygen('-e', '-f', `${name}.pub`))).toMatchObject({ format: 'rfc4716', keys: [{ id }] })
  })

  test('has a private half that is refused, with its armor or without', () => {
    expect(refusal(() => keysOf(name)).code).toBe('PRIVATE_KEY')
    expect(
      refusal(() =>
        keysIn(
          load(name)
            .toString()
            .replace(/^-.*\n/gm, ''),
        ),
      ).code,
    ).toBe('PRIVATE_KEY')
  })

  test.each([
    ['sha512', ''],
    ['sha256', ''],
    ['sha512', '-cert.pub'],
  ])('makes a signature over %s that holds (%s)', (hashAlgorithm, suffix) => {
    const args = ['-Y', 'sign', '-f', name + suffix, '-n', 'git', '-O', `hashalg=${hashAlgorithm}`]
    const signature = readSshsig(Buffer.from(run('ssh-keygen', args, MESSAGE)), 'signature')
    expect(signature).toMatchObject({
      signer: idOf(`${name}.pub`),
      hashAlgorithm,
      certificate: suffix !== '',
    })
    expect(verifySshsig(signature, hash(hashAlgorithm, MESSAGE), 'git')).toBe(true)
    expect(verifySshsig(signature, hash(hashAlgorithm, 'another'), 'git')).toBe(false)
  })

  test('is taken by age exactly when Kith says so', () => {
    expect(ageAccepts(idOf(`${name}.pub`))).toBe(ageEncryptsTo(idOf(`${name}.pub`)))
  })
})

test('ssh-keygen’s two PEM exports of an RSA key are one key, which it reads back', () => {
  keygen('-t', 'rsa', '-b', '2048', '-N', '', '-f', 'pem')
  const [spki, pkcs1] = ['PKCS8', 'PEM'].map(
    (format) => keysIn(keygen('-e', '-m', format, '-f', 'pem.pub')).keys[0]!.id,
  )
  expect(pkcs1).toBe(spki)
  write('pem.spki', `${keyText(spki!)}\n`)
  expect(keygen('-i', '-m', 'PKCS8', '-f', 'pem.spki').trim()).toBe(keyText(idOf('pem.pub')))
})

test('an identity signs byte for byte as ssh-keygen does with the same key', () => {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519')
  const point = jwkField(publicKey, 'x')
  const seed = privateKey.export({ format: 'der', type: 'pkcs8' }).subarray(-32)
  // The layout is in OpenSSH's PROTOCOL.key. A comment of five bytes leaves nothing to pad.
  const secret = Buffer.concat([
    Buffer.alloc(8),
    sshStrings('ssh-ed25519', point, Buffer.concat([seed, point]), 'ana@a'),
  ])
  const file = [
    Buffer.from('openssh-key-v1\0'),
    sshStrings('none', 'none', ''),
    sshUint32(1),
    sshStrings(sshStrings('ssh-ed25519', point), secret),
  ]
  write('identity', armor('OPENSSH PRIVATE KEY', Buffer.concat(file), 70))

  const identity = keyId({ type: 'kith', bytes: point })
  const signature = signSshsig(hash('sha512', MESSAGE), 'file', identity, (data) =>
    sign(null, data, privateKey),
  )
  expect(signature).toBe(run('ssh-keygen', ['-Y', 'sign', '-f', 'identity', '-n', 'file'], MESSAGE))
  expect(keygenVerifies(sshFormOf(identity), signature)).toBe(true)
  expect(fingerprintOf(identity)).toBe(fingerprintByKeygen('identity'))
})

test.each(['ed25519', 'ecdsa'] as const)(
  'both accept a token’s %s signature, and read its certificate',
  (algorithm) => {
    const armored = sshsigBy(tokenSigner(algorithm), MESSAGE)
    const signature = readSshsig(armored, 'signature')
    expect(verifySshsig(signature, hash('sha512', MESSAGE), 'file')).toBe(true)
    expect(keygenVerifies(signature.signer, armored)).toBe(true)
    write('token.pub', keyText(signature.signer))
    keygen('-s', 'ca', '-I', 'ana', 'token.pub')
    expect(idOf('token-cert.pub')).toBe(signature.signer)
  },
)

test.each([1023, 1024, 2040, 2041, 16_384, 16_385])('all agree about RSA of %i bits', (bits) => {
  const id = keyId({ type: 'ssh', bytes: rsaBlob(bits) })
  write('sized.pub', `${keyText(id)}\n`)
  if (succeeds('ssh-keygen', ['-l', '-f', 'sized.pub']))
    expect(ageAccepts(idOf('sized.pub'))).toBe(ageEncryptsTo(id))
  else expect(refusal(() => keysOf('sized.pub')).code).toBe('BAD_KEY')
})

test('a known host matches the lines that ssh-keygen finds, before and after hashing', () => {
  const hosts = [
    'db.example.org,192.0.2.1',
    '[db.example.org]:2222',
    '*.example.org,!db.*',
    'web?.Example.net',
  ]
  write('known_hosts', hosts.map((list) => `${list} ${keyText(newSshKey())}\n`).join(''))
  const compare = (): void => {
    for (const name of [
      'db.example.org',
      'db.example.org:2222',
      'a.example.org',
      'web1.example.net',
      '192.0.2.1',
    ]) {
      const found = keygen('-F', name.replace(/(.*):/, '[$1]:'), '-f', 'known_hosts')
      const lines = [...found.matchAll(/found: line (\d+)/g)].map(([, line]) => Number(line))
      const matching = keysOf('known_hosts').keys.filter((key) => knownHostMatches(key, name))
      expect(matching.map(({ line }) => line)).toEqual(lines)
    }
  }
  compare()
  keygen('-H', '-f', 'known_hosts')
  expect(keysOf('known_hosts').keys[0]?.hosts?.[0]).toMatch(/^\|1\|/)
  compare()
})

test('age decrypts what was encrypted to a recipient as Kith writes it, and its identity is refused', () => {
  run('age-keygen', ['-o', 'age.key'])
  const id = keysIn(run('age-keygen', ['-y', 'age.key'])).keys[0]!.id
  expect(run('age', ['-d', '-i', 'age.key'], run('age', ['-a', '-r', keyText(id)], MESSAGE))).toBe(MESSAGE)
  expect(refusal(() => keysOf('age.key')).code).toBe('PRIVATE_KEY')
})
