// Plain Ed25519 by the identity key, over a program's own bytes.
import { view } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'
import { quote } from '../../base/text.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import { isIdentity, keyOf } from '../../core/keys.js'
import { parseName } from '../../core/names.js'
import { verifySignature, type Signer } from '../../crypto/signature.js'
import type { Verification } from '../../kernel/views.js'
import { hasSupport } from './bindings.js'
import { INVALID, verdictOn } from './signatures.js'

/** How everything that Kith itself signs begins. */
const RESERVED = ['kith/', 'SSHSIG']
const SSH_USERAUTH_REQUEST = 50

/** What an SSH client signs to log in: the session's id after its length, and then the request (RFC 4252, section 7). */
function isSshLogin(data: Buffer): boolean {
  const idBytes = data.length >= 4 ? data.readUInt32BE() : 0
  return (
    idBytes >= 16 && idBytes <= 64 && data[4 + idBytes] === SSH_USERAUTH_REQUEST && data.includes('publickey')
  )
}

/** A program may sign what others send it. That must not let them vouch, sign a commit or log in as its owner. */
export function signRaw(key: Signer, data: Uint8Array): Uint8Array {
  const bytes = view(data)
  if (RESERVED.some((start) => bytes.toString('latin1', 0, start.length) === start) || isSshLogin(bytes)) {
    throw new KithError('BAD_USAGE', {
      message: 'a signature over that data could pass for a Kith statement, a signed file or an SSH login',
      hint: 'put a label of your own before the data, one that starts with neither "kith/" nor "SSHSIG"',
    })
  }
  return Uint8Array.from(key.sign(data))
}

/** A raw signature does not say whose it is, so each identity that is vouched for under the name is tried. */
export function verifyRaw(
  keyring: Keyring,
  data: Uint8Array,
  signature: Uint8Array,
  from: string,
): Verification {
  const name = parseName(from)
  const known = keyring.rate(name).filter((rating) => isIdentity(rating.key) && hasSupport(rating))
  const signer = known.find(({ key }) => verifySignature(signature, data, keyOf(key).bytes))
  if (signer) return verdictOn(keyring, signer.key, name)
  const failed = { ...INVALID, key: null, fingerprint: null }
  return known.length > 0
    ? { ...failed, reason: `the signature is not ${name}'s, or is for other data` }
    : {
        ...failed,
        code: 'UNKNOWN_SIGNER',
        reason: `nobody whose word counts here vouches for an identity called ${quote(name)}`,
      }
}
