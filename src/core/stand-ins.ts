// Keys of the types that the first release does not know: OpenSSH's ML-DSA keys, and age's plugin and post-quantum
// recipients. That release would throw away a whole profile, ban or checkpoint that held one, and so lock someone out
// or miss a removal. So each travels inside a "stand-in": an SSH key that the first release takes for a FIDO key,
// and that nobody can sign for. A stand-in is the key's id everywhere, so all releases agree on hashes and slots.
import { base64, bech32 } from '@scure/base'
import { toBinary, toHex } from '../base/bytes.js'
import { LIMITS } from '../base/limits.js'
import { keyId, keyOf, typeOf, type KeyId, type KeyType, type Use } from './keys.js'
import { sshStrings } from './ssh-wire.js'

export const ML_DSA_TYPE = 'ssh-mldsa44-ed25519@openssh.com'
/** An ML-DSA-44 key, and then an Ed25519 key. */
export const ML_DSA_KEY_BYTES = 1312 + 32

/** The text `nobody holds this key`, hashed to Ed25519 by RFC 9380 with the tag `kith/stand-in`. */
const NOBODYS_POINT = Buffer.from('d50d4dc7abba8293c2092050f8b33ea537cd92d84fda2e5c70d4d782cd8eded0', 'hex')
const HEAD = sshStrings('sk-ssh-ed25519@openssh.com', NOBODYS_POINT)
const ID_HEAD = `ssh:${toHex(HEAD)}`

// The key is in the place of the FIDO application, behind one of these. The 1 is the version of this layout.
const ML_DSA_LABEL = 'kith:1:mldsa44-ed25519:'
const AGE_LABEL = 'kith:1:age:'

/** age takes whatever stands between `age1` and the last `1` for the name of a plugin, or of a type of its own. */
const RECIPIENT = /^age1([a-z0-9+._-]{1,64})1[02-9ac-hj-np-z]{6,}$/

export type Carried =
  | { readonly type: 'ssh'; readonly blob: Buffer }
  | { readonly type: 'age'; readonly recipient: string; readonly kind: string }

const standIn = (application: string): KeyId =>
  keyId({ type: 'ssh', bytes: Buffer.concat([HEAD, sshStrings(application)]) })

export const standInForMlDsa = (key: Uint8Array): KeyId => standIn(ML_DSA_LABEL + base64.encode(key))

/** Undefined unless the text is a whole recipient of a named kind, in lower case, that fits in a statement. */
export function standInForRecipient(recipient: string): KeyId | undefined {
  const id = standIn(AGE_LABEL + recipient)
  return carriedBy(id) && id
}

/** The key inside a stand-in. Undefined for any other key. */
export function carriedBy(id: KeyId): Carried | undefined {
  if (!id.startsWith(ID_HEAD)) return undefined
  const { bytes } = keyOf(id)
  const application = toBinary(bytes.subarray(HEAD.length + 4))
  if (application.startsWith(AGE_LABEL)) {
    const recipient = application.slice(AGE_LABEL.length)
    const kind = recipient.length > LIMITS.ageRecipientLength ? undefined : RECIPIENT.exec(recipient)?.[1]
    return kind !== undefined && bech32.decodeUnsafe(recipient, false)
      ? { type: 'age', recipient, kind }
      : undefined
  }
  const digits = application.startsWith(ML_DSA_LABEL) ? application.slice(ML_DSA_LABEL.length) : ''
  // The length is a multiple of three bytes, so these digits are the key's only encoding.
  return digits.length === (ML_DSA_KEY_BYTES / 3) * 4 && !/[^A-Za-z0-9+/]/.test(digits)
    ? { type: 'ssh', blob: sshStrings(ML_DSA_TYPE, base64.decode(digits)) }
    : undefined
}

/** A key's bytes as its own programs have them, which is what a fingerprint covers. */
export function ownBytesOf(id: KeyId): Uint8Array {
  const carried = carriedBy(id)
  if (carried === undefined) return keyOf(id).bytes
  return carried.type === 'ssh' ? carried.blob : Buffer.from(carried.recipient)
}

/** A key's type as its owner knows it. */
export const ownTypeOf = (id: KeyId): KeyType => carriedBy(id)?.type ?? typeOf(id)

/** The uses that a statement gives a key. A recipient has none, but its stand-in must, and `sign` opens no door. */
export function usesToState(id: KeyId, wanted: readonly Use[]): readonly Use[] {
  if (ownTypeOf(id) === 'ssh') return wanted
  return typeOf(id) === 'ssh' ? ['sign'] : []
}

/** The uses of a key, given those that a statement has for it. */
export const ownUsesOf = (id: KeyId, stated: readonly Use[]): Use[] =>
  ownTypeOf(id) === 'ssh' ? [...stated] : []
