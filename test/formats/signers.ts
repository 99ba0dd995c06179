import { createHash, generateKeyPairSync, sign, type KeyObject } from 'node:crypto'
import { sshStrings, sshUint32 } from '../../src/core/ssh-wire.js'
import { armor } from '../../src/formats/armor.js'
import { ecPoint, jwkField, mpint } from './support.js'

/** An SSH key in software, standing in for an agent or a FIDO token. */
export interface SshSigner {
  blob: Buffer
  sign(message: Buffer): Buffer
}

export const hash = (algorithm: string, data: Uint8Array | string): Buffer =>
  createHash(algorithm).update(data).digest()

export function rsaSigner(type: string, algorithm: string): SshSigner {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 1024 })
  return {
    blob: sshStrings('ssh-rsa', mpint(jwkField(publicKey, 'e')), mpint(jwkField(publicKey, 'n'))),
    sign: (message) => sshStrings(type, sign(algorithm, message, privateKey)),
  }
}

function signEcdsa(algorithm: string, message: Buffer, key: KeyObject): Buffer {
  const pair = sign(algorithm, message, { key, dsaEncoding: 'ieee-p1363' })
  return sshStrings(mpint(pair.subarray(0, pair.length / 2)), mpint(pair.subarray(pair.length / 2)))
}

export function ecdsaSigner(bits: number, algorithm: string): SshSigner {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: `P-${bits}` })
  const type = `ecdsa-sha2-nistp${bits}`
  return {
    blob: sshStrings(type, `nistp${bits}`, ecPoint(publicKey)),
    sign: (message) => sshStrings(type, signEcdsa(algorithm, message, privateKey)),
  }
}

export function tokenSigner(algorithm: 'ed25519' | 'ecdsa'): SshSigner {
  const isEcdsa = algorithm === 'ecdsa'
  const { publicKey, privateKey } = isEcdsa
    ? generateKeyPairSync('ec', { namedCurve: 'P-256' })
    : generateKeyPairSync('ed25519')
  const type = isEcdsa ? 'sk-ecdsa-sha2-nistp256@openssh.com' : 'sk-ssh-ed25519@openssh.com'
  const fields = isEcdsa ? ['nistp256', ecPoint(publicKey)] : [jwkField(publicKey, 'x')]
  const touchedAndCounter = Buffer.of(1, 0, 0, 0, 42)
  return {
    blob: sshStrings(type, ...fields, 'ssh:work'),
    sign(message) {
      const signed = Buffer.concat([hash('sha256', 'ssh:work'), touchedAndCounter, hash('sha256', message)])
      const signature = isEcdsa ? signEcdsa('sha256', signed, privateKey) : sign(null, signed, privateKey)
      return Buffer.concat([sshStrings(type, signature), touchedAndCounter])
    },
  }
}

export interface Assertion {
  flags?: number
  origin?: string
  extensions?: Buffer
  /** Changes the JSON that the browser has the token sign. */
  edit?: (json: string) => string
}

/** A token that is reached through a browser. */
export function webauthnSigner(assertion: Assertion = {}): SshSigner {
  const {
    flags = 1,
    origin = 'https://keys.example',
    extensions = Buffer.alloc(0),
    edit = String,
  } = assertion
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  const type = 'sk-ecdsa-sha2-nistp256@openssh.com'
  const state = Buffer.of(flags, 0, 0, 0, 7)
  return {
    blob: sshStrings(type, 'nistp256', ecPoint(publicKey), 'keys.example'),
    sign(message) {
      const challenge = message.toString('base64url')
      const json = edit(JSON.stringify({ type: 'webauthn.get', challenge, origin, crossOrigin: false }))
      const signed = Buffer.concat([hash('sha256', 'keys.example'), state, extensions, hash('sha256', json)])
      const signature = sshStrings(`webauthn-${type}`, signEcdsa('sha256', signed, privateKey))
      return Buffer.concat([signature, state, sshStrings(origin, json, extensions)])
    },
  }
}

export function sshsigBy(signer: SshSigner, text: string, algorithm = 'sha512', version = 1): Buffer {
  const magic = Buffer.from('SSHSIG')
  const signature = signer.sign(
    Buffer.concat([magic, sshStrings('file', '', algorithm, hash(algorithm, text))]),
  )
  const fields = sshStrings(signer.blob, 'file', '', algorithm, signature)
  return Buffer.from(armor('SSH SIGNATURE', Buffer.concat([magic, sshUint32(version), fields])))
}
