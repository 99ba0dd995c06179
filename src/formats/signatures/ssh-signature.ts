import { createHash, createPublicKey, verify, type JsonWebKey } from 'node:crypto'
import { CURVE_BYTES, type Curve } from '../../core/key-components.js'
import { componentsOf, sshTypeOf } from '../../core/key-encoding.js'
import { keyId, type PublicKey } from '../../core/keys.js'
import { SshReader } from '../../core/ssh-wire.js'
import { carriedBy } from '../../core/stand-ins.js'
import { verifySignature } from '../../crypto/signature.js'
import { typeNamed } from '../keys/loose-blob.js'
import { verifyMlDsa } from './ml-dsa.js'

/** `ssh-rsa` signatures are left out: they use SHA-1. */
const RSA_HASHES = new Map([
  ['rsa-sha2-256', 'sha256'],
  ['rsa-sha2-512', 'sha512'],
])

/** RFC 5656, section 6.2.1. */
const ECDSA: Partial<Record<Curve, { crv: string; hash: string }>> = {
  nistp256: { crv: 'P-256', hash: 'sha256' },
  nistp384: { crv: 'P-384', hash: 'sha384' },
  nistp521: { crv: 'P-521', hash: 'sha512' },
}

/** What a FIDO token adds to a signature: a byte of flags and a 32-bit counter. */
const TOKEN_STATE_BYTES = 5

/** What a browser calls its signature by an ECDSA key on a token. */
const WEBAUTHN = 'webauthn-sk-ecdsa-sha2-nistp256@openssh.com'
const FLAGS = { hasNewCredential: 0x40, hasExtensions: 0x80 }

/** Whether an SSH signature blob is this key's over `message`. DSA signatures never are. */
export function verifySshSignature(key: PublicKey, blob: Uint8Array, message: Uint8Array): boolean {
  try {
    return verifyBlob(key, new SshReader(blob), message)
  } catch {
    // The reader and node:crypto both throw at a malformed signature.
    return false
  }
}

function verifyBlob(key: PublicKey, reader: SshReader, message: Uint8Array): boolean {
  const carried = carriedBy(keyId(key))
  if (carried) return carried.type === 'ssh' && verifyMlDsa(carried.blob, reader, message)
  const fields = componentsOf(key)
  if (fields === undefined) return false
  const type = reader.text()
  const signature = reader.string()
  const signed = fields.application ? signedByToken(fields.application, type, reader, message) : message
  reader.end()

  if (fields.algorithm === 'rsa') {
    const hash = RSA_HASHES.get(type)
    const jwk = {
      kty: 'RSA',
      n: fields.modulus.toString('base64url'),
      e: fields.exponent.toString('base64url'),
    }
    // Some signers drop leading zeros, and OpenSSH puts them back.
    return hash !== undefined && verifyWith(jwk, hash, signed, padded(signature, fields.modulus.length))
  }
  if ((type === WEBAUTHN ? typeNamed(type) : type) !== sshTypeOf(key.bytes)) return false
  if (fields.algorithm === 'ecdsa') return verifyEcdsa(fields.curve, fields.point, signature, signed)
  return fields.algorithm === 'ed25519' && verifySignature(signature, signed, fields.point)
}

/**
 * A FIDO token signs its application and its own state along with the message (PROTOCOL.u2f). A browser first
 * wraps the message in JSON. Throws a RangeError if that is not about this message.
 */
function signedByToken(application: Buffer, type: string, reader: SshReader, message: Uint8Array): Buffer {
  const state = reader.take(TOKEN_STATE_BYTES)
  if (type !== WEBAUTHN) return Buffer.concat([sha256(application), state, sha256(message)])
  const [origin, clientData, extensions] = [reader.text(), reader.string(), reader.string()]
  const has = (flag: number): boolean => (state.readUInt8() & flag) !== 0
  const challenge = Buffer.from(message).toString('base64url')
  const start = `{"type":"webauthn.get","challenge":"${challenge}","origin":"${origin}"`
  if (
    /["\0]/.test(origin) ||
    has(FLAGS.hasNewCredential) ||
    has(FLAGS.hasExtensions) !== extensions.length > 0 ||
    !clientData.toString('latin1').startsWith(start)
  )
    throw new RangeError('not a WebAuthn assertion of this message')
  return Buffer.concat([sha256(application), state, extensions, sha256(clientData)])
}

function verifyEcdsa(curve: Curve, point: Buffer, signature: Buffer, message: Uint8Array): boolean {
  const scheme = ECDSA[curve]
  if (scheme === undefined) return false
  const size = CURVE_BYTES[curve]
  const reader = new SshReader(signature)
  const pair = Buffer.concat([padded(reader.mpint(), size), padded(reader.mpint(), size)])
  reader.end()
  const x = point.toString('base64url', 1, 1 + size)
  const y = point.toString('base64url', 1 + size)
  return verifyWith({ kty: 'EC', crv: scheme.crv, x, y }, scheme.hash, message, pair)
}

function verifyWith(jwk: JsonWebKey, hash: string, message: Uint8Array, signature: Uint8Array): boolean {
  const key = createPublicKey({ key: jwk, format: 'jwk' })
  return verify(hash, message, { key, dsaEncoding: 'ieee-p1363' }, signature)
}

/** Throws a RangeError if the integer is longer than `length` already. */
function padded(integer: Buffer, length: number): Buffer {
  return Buffer.concat([Buffer.alloc(length - integer.length), integer])
}

function sha256(bytes: Uint8Array): Buffer {
  return createHash('sha256').update(bytes).digest()
}
