// OpenSSH's post-quantum signature: one by ML-DSA-44 and one by Ed25519, both of which must hold. The layout is that
// of draft-ietf-lamps-pq-composite-sigs.
import { createHash, createPublicKey, verify } from 'node:crypto'
import { KithError } from '../../base/errors.js'
import { SshReader } from '../../core/ssh-wire.js'
import { verifySignature } from '../../crypto/signature.js'

const PREFIX = Buffer.from('CompositeAlgorithmSignatures2025')
const LABEL = Buffer.from('COMPSIG-MLDSA44-Ed25519-SHA512')
/** Each ends the key and the signature. */
const ED25519 = { keyBytes: 32, signatureBytes: 64 }

/** Node checks an ML-DSA signature that has a context from 24.8 on. */
export function requireMlDsa(): void {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number)
  if ((major - 24 || minor - 8) >= 0) return
  throw new KithError('UNSUPPORTED_FORMAT', {
    message: `the signature is by an ML-DSA key, which Node ${process.versions.node} cannot check`,
    hint: 'run Kith on Node 24.8 or later, or check it with "ssh-keygen -Y verify" from OpenSSH 10.5',
  })
}

/** Both are SSH blobs. Throws if either is malformed. */
export function verifyMlDsa(keyBlob: Uint8Array, reader: SshReader, message: Uint8Array): boolean {
  const keyReader = new SshReader(keyBlob)
  if (keyReader.text() !== reader.text()) return false
  const [key, signature] = [keyReader.string(), reader.string()]
  reader.end()
  // The zero is the length of a context, of which SSH has none.
  const signed = Buffer.concat([PREFIX, LABEL, Buffer.of(0), createHash('sha512').update(message).digest()])
  const jwk = { kty: 'AKP', alg: 'ML-DSA-44', pub: key.subarray(0, -ED25519.keyBytes).toString('base64url') }
  const mlDsaKey = { key: createPublicKey({ key: jwk, format: 'jwk' }), context: LABEL }
  return (
    verify(null, signed, mlDsaKey, signature.subarray(0, -ED25519.signatureBytes)) &&
    verifySignature(signature.subarray(-ED25519.signatureBytes), signed, key.subarray(-ED25519.keyBytes))
  )
}
