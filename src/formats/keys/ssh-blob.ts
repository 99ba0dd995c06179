import { SSH_KEY_TYPES, readSshFields, sshTypeOf } from '../../core/key-encoding.js'
import { keyId, keyOf, type KeyId } from '../../core/keys.js'
import { SshReader, sshStrings } from '../../core/ssh-wire.js'
import { ML_DSA_KEY_BYTES, ML_DSA_TYPE, standInForMlDsa } from '../../core/stand-ins.js'
import { isUsableKey } from '../../crypto/points.js'
import { canonicalBlob, typeNamed } from './loose-blob.js'

const OPENSSH_SUFFIX = '@openssh.com'

/** Each type of certificate, with the type of the key inside it. */
const CERTIFIED_TYPES = new Map(
  SSH_KEY_TYPES.map((type) => [`${type.replace(OPENSSH_SUFFIX, '')}-cert-v01${OPENSSH_SUFFIX}`, type]),
)

export function isSshType(word: string): boolean {
  return typeNamed(word) !== undefined || CERTIFIED_TYPES.has(word)
}

/** `damaged`: not a whole key. `unusable`: whole, but of a size or value that nobody should rely on. */
export type BlobFault = 'damaged' | 'unusable'

export interface BlobKey {
  id: KeyId
  certificate: boolean
  /** The usual name of the blob's type. */
  type: string
}

/** The key in an SSH blob; for a certificate, the key that it certifies. Its CA's signature is not checked. */
export function readSshBlob(blob: Uint8Array): BlobKey | BlobFault {
  const certifiedType = CERTIFIED_TYPES.get(sshTypeOf(blob))
  const certificate = certifiedType !== undefined
  try {
    const bytes = certificate ? certifiedKey(blob, certifiedType) : canonicalBlob(blob)
    const id = idOfBlob(bytes)
    return isUsableKey(keyOf(id))
      ? { id, certificate, type: sshTypeOf(certificate ? blob : bytes) }
      : 'unusable'
  } catch {
    return 'damaged'
  }
}

/** The id of a plain key in its one encoding. Throws a RangeError if the blob is not a whole key. */
export function idOfBlob(blob: Uint8Array): KeyId {
  const reader = new SshReader(blob)
  const mlDsaKey = readFields(reader.text(), reader)
  reader.end()
  return mlDsaKey ? standInForMlDsa(mlDsaKey) : keyId({ type: 'ssh', bytes: blob })
}

/** Reads past a key's fields. Gives the key if it is an ML-DSA one. */
function readFields(type: string, reader: SshReader): Buffer | undefined {
  if (type !== ML_DSA_TYPE) return void readSshFields(type, reader)
  const key = reader.string()
  if (key.length !== ML_DSA_KEY_BYTES) throw new RangeError('the key has the wrong length')
  return key
}

/** The layout is in OpenSSH's PROTOCOL.certkeys. */
function certifiedKey(blob: Uint8Array, type: string): Uint8Array {
  const head = new SshReader(blob)
  head.string() // type
  head.string() // nonce
  const body = head.rest()
  const fields = new SshReader(body)
  readFields(type, fields)
  const terms = fields.rest()

  const tail = new SshReader(terms)
  tail.take(8 + 4) // serial; user or host
  tail.string() // key id
  tail.string() // principals
  tail.take(8 + 8) // valid after; valid before
  // Critical options, extensions, a reserved field, the CA's key and its signature.
  for (let field = 0; field < 5; field++) tail.string()
  tail.end()
  return Buffer.concat([sshStrings(type), body.subarray(0, body.length - terms.length)])
}
