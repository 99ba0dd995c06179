import { SSH_KEY_TYPES, readSshFields, sshTypeOf } from '../../core/key-encoding.js'
import { keyId, type KeyId } from '../../core/keys.js'
import { SshReader, sshStrings } from '../../core/ssh-wire.js'
import { isUsableKey } from '../../crypto/points.js'

const OPENSSH_SUFFIX = '@openssh.com'

/** Each type of certificate, with the type of the key inside it. */
const CERTIFIED_TYPES = new Map(
  SSH_KEY_TYPES.map((type) => [`${type.replace(OPENSSH_SUFFIX, '')}-cert-v01${OPENSSH_SUFFIX}`, type]),
)

export function isSshType(word: string): boolean {
  return SSH_KEY_TYPES.includes(word) || CERTIFIED_TYPES.has(word)
}

/** `damaged`: not a whole key. `unusable`: whole, but of a size or value that nobody should rely on. */
export type BlobFault = 'damaged' | 'unusable'

/** The key in an SSH blob; for a certificate, the key that it certifies. Its CA's signature is not checked. */
export function readSshBlob(blob: Uint8Array): { id: KeyId; certificate: boolean } | BlobFault {
  const certifiedType = CERTIFIED_TYPES.get(sshTypeOf(blob))
  let bytes: Uint8Array
  try {
    bytes = certifiedType === undefined ? wholeKey(blob) : certifiedKey(blob, certifiedType)
  } catch {
    return 'damaged'
  }
  const key = { type: 'ssh', bytes } as const
  return isUsableKey(key) ? { id: keyId(key), certificate: certifiedType !== undefined } : 'unusable'
}

function wholeKey(blob: Uint8Array): Uint8Array {
  const reader = new SshReader(blob)
  readSshFields(reader.text(), reader)
  reader.end()
  return blob
}

/** The layout is in OpenSSH's PROTOCOL.certkeys. */
function certifiedKey(blob: Uint8Array, type: string): Uint8Array {
  const head = new SshReader(blob)
  head.string() // type
  head.string() // nonce
  const body = head.rest()
  const fields = new SshReader(body)
  readSshFields(type, fields)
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
