import { randomBytes } from 'node:crypto'
import { identityId, sshFormOf } from '../../dist/core/keys.js'
import { throwawaySigner } from '../../dist/crypto/signature.js'
import { fingerprintOf, keyText } from '../../dist/formats/keys/key-text.js'

export const newSigner = () => throwawaySigner(randomBytes(32))

/** An SSH public key that nobody can log in with. `hash` is its fingerprint in hex. */
export function newKey() {
  const id = sshFormOf(identityId(newSigner().publicKey))
  const fingerprint = fingerprintOf(id)
  return { line: keyText(id), fingerprint, hash: Buffer.from(fingerprint.slice(7), 'base64').toString('hex') }
}
