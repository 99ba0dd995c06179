import { createPublicKey, generateKeyPairSync, type KeyObject } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { KithError } from '../../src/base/errors.js'
import { keyId, type KeyId } from '../../src/core/keys.js'
import { sshStrings } from '../../src/core/ssh-wire.js'
import { readKeys, type KeyFile } from '../../src/formats/keys/key-file.js'

export const fixture = (path: string): Buffer => readFileSync(new URL(`../fixtures/${path}`, import.meta.url))

export const keysIn = (text: string, source = 'the input'): KeyFile => readKeys(Buffer.from(text), source)

/** The KithError that `action` throws. Anything else fails the test. */
export function refusal(action: () => unknown): KithError {
  try {
    action()
  } catch (error) {
    if (error instanceof KithError) return error
    throw error
  }
  throw new Error('expected a refusal')
}

export function jwkField(key: KeyObject, field: 'x' | 'y' | 'n' | 'e'): Buffer {
  const jwk = createPublicKey({ key: spkiOf(key), format: 'der', type: 'spki' }).export({ format: 'jwk' })
  return Buffer.from(jwk[field] ?? '', 'base64url')
}

export const spkiOf = (key: KeyObject): Buffer => key.export({ format: 'der', type: 'spki' })

export function mpint(bytes: Uint8Array): Buffer {
  const magnitude = bytes.subarray(bytes.findIndex((byte) => byte !== 0))
  return Buffer.concat([Buffer.alloc(magnitude[0]! >= 0x80 ? 1 : 0), magnitude])
}

export const ecPoint = (key: KeyObject): Buffer =>
  Buffer.concat([Buffer.of(4), jwkField(key, 'x'), jwkField(key, 'y')])

export const ed25519Point = (): Buffer => jwkField(generateKeyPairSync('ed25519').publicKey, 'x')

export const newIdentity = (): KeyId => keyId({ type: 'kith', bytes: ed25519Point() })

export const newAgeKey = (): KeyId =>
  keyId({ type: 'age', bytes: jwkField(generateKeyPairSync('x25519').publicKey, 'x') })

export const sshId = (...fields: (Uint8Array | string)[]): KeyId =>
  keyId({ type: 'ssh', bytes: sshStrings(...fields) })

export const newSshKey = (): KeyId => sshId('ssh-ed25519', ed25519Point())

/** An RSA blob with a modulus of all ones. Nothing checks that a modulus has two factors. */
export function rsaBlob(bits: number, exponent: Uint8Array = Buffer.of(1, 0, 1)): Buffer {
  const modulus = Buffer.alloc(Math.ceil(bits / 8), 0xff)
  modulus[0] = 0xff >> (modulus.length * 8 - bits)
  return sshStrings('ssh-rsa', exponent, mpint(modulus))
}

const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le')

/** The ways in which editors and shells save a text, none of which moves a line. */
export const SAVINGS: [string, (text: string) => Buffer][] = [
  ['UTF-8', (text) => Buffer.from(text)],
  ['UTF-8 with a BOM', (text) => Buffer.from(`\ufeff${text}`)],
  ['CRLF', (text) => Buffer.from(text.replaceAll('\n', '\r\n'))],
  ['CR', (text) => Buffer.from(text.replaceAll('\n', '\r'))],
  ['Latin-1', (text) => Buffer.from(text, 'latin1')],
  ['UTF-16 LE with a BOM and CRLF', (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
  ['UTF-16 BE with a BOM', (text) => utf16(`\ufeff${text}`).swap16()],
  ['UTF-16 LE', (text) => utf16(text)],
  ['UTF-16 BE', (text) => utf16(text).swap16()],
  ['a DOS end-of-file mark', (text) => Buffer.from(`${text}\x1a`)],
]
