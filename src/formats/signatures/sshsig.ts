import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { keyOf, sshFormOf, type KeyId } from '../../core/keys.js'
import { SshReader, sshStrings, sshUint32 } from '../../core/ssh-wire.js'
import { carriedBy } from '../../core/stand-ins.js'
import { armor, decodeBase64 } from '../armor.js'
import { refusePrivateKey } from '../keys/private-key.js'
import { refuseOversize } from '../size.js'
import { readSshBlob } from '../keys/ssh-blob.js'
import { verifySshSignature } from './ssh-signature.js'
import { decodeText, refuseNotText } from '../text.js'
import { requireMlDsa } from './ml-dsa.js'

// The format is in OpenSSH's PROTOCOL.sshsig.
const MAGIC = Buffer.from('SSHSIG')
const VERSION = 1
const LABEL = 'SSH SIGNATURE'
const BEGIN = `-----BEGIN ${LABEL}-----`
const END = `-----END ${LABEL}-----`
const LINE_LENGTH = 70

/** What a signature file claims. None of it is proven until `verifySshsig` says so. */
export interface Sshsig {
  /** An `ssh` key. For a certificate, the key inside it. */
  signer: KeyId
  /** The signer showed a certificate, whose CA and limits are not checked. */
  certificate: boolean
  namespace: string
  /** How the signed file is to be hashed. */
  hashAlgorithm: 'sha256' | 'sha512'
  /** The SSH signature blob. */
  signature: Uint8Array
}

/** Signs a file's SHA-512 as an identity, byte for byte as `ssh-keygen -Y sign` would with that key. */
export function signSshsig(
  digestSha512: Uint8Array,
  namespace: string,
  identity: KeyId,
  sign: (message: Uint8Array) => Uint8Array,
): string {
  if (namespace === '' || namespace.includes('\0') || Buffer.byteLength(namespace) > LIMITS.namespaceLength) {
    throw new KithError('BAD_USAGE', {
      message: `a namespace must be 1 to ${LIMITS.namespaceLength} bytes of text`,
      hint: 'use one such as "file" or "git"',
    })
  }
  const signature = sshStrings('ssh-ed25519', sign(signedData(namespace, 'sha512', digestSha512)))
  const fields = sshStrings(keyOf(sshFormOf(identity)).bytes, namespace, '', 'sha512', signature)
  return armor(LABEL, Buffer.concat([MAGIC, sshUint32(VERSION), fields]), LINE_LENGTH)
}

export function readSshsig(bytes: Uint8Array, source: string): Sshsig {
  refuseOversize(bytes, LIMITS.signatureFileBytes, source, 'a signature')
  refusePrivateKey(bytes, source)
  const blob = unarmor(bytes, source)
  try {
    return parse(new SshReader(blob), source)
  } catch (error) {
    throw error instanceof RangeError ? damaged(source) : error
  }
}

/**
 * Whether the signer signed `digest`, made with the signature's `hashAlgorithm`, for this namespace.
 * Throws if this version of Node cannot tell.
 */
export function verifySshsig(signature: Sshsig, digest: Uint8Array, namespace: string): boolean {
  if (signature.namespace !== namespace) return false
  if (carriedBy(signature.signer)?.type === 'ssh') requireMlDsa()
  const message = signedData(namespace, signature.hashAlgorithm, digest)
  return verifySshSignature(keyOf(signature.signer), signature.signature, message)
}

function signedData(namespace: string, hashAlgorithm: string, digest: Uint8Array): Buffer {
  return Buffer.concat([MAGIC, sshStrings(namespace, '', hashAlgorithm, digest)])
}

function unarmor(bytes: Uint8Array, source: string): Buffer {
  refuseNotText(bytes, source)
  let text: string
  try {
    text = decodeText(bytes, source)
  } catch (cause) {
    throw notSshsig(source, cause)
  }
  const [, block, another] = text.split(BEGIN, 3)
  if (block === undefined) {
    if (!text.includes('-----BEGIN PGP ')) throw notSshsig(source)
    throw unreadable(source, 'holds OpenPGP data, not an SSH signature', 'check it with "gpg --verify"')
  }
  if (another !== undefined) {
    throw unreadable(source, 'holds more than one signature', 'put each in a file of its own')
  }
  const end = block.indexOf(END)
  const blob = end < 0 ? undefined : decodeBase64(block.slice(0, end).replace(/\s+/g, ''))
  if (blob === undefined) throw damaged(source)
  return blob
}

function parse(reader: SshReader, source: string): Sshsig {
  if (!reader.take(MAGIC.length).equals(MAGIC)) throw damaged(source)
  if (reader.uint32() !== VERSION) {
    throw unreadable(source, 'is in a version of the SSH signature format that Kith does not know')
  }
  const key = readSshBlob(reader.string())
  const namespace = reader.string().toString()
  reader.string() // reserved, and to be ignored
  const hashAlgorithm = reader.text()
  const signature = reader.string()
  reader.end()
  if (typeof key === 'string')
    throw unreadable(source, 'names a signing key that is damaged or cannot be used')
  if (hashAlgorithm !== 'sha256' && hashAlgorithm !== 'sha512') {
    throw unreadable(source, 'uses a hash other than SHA-256 and SHA-512')
  }
  return { signer: key.id, certificate: key.certificate, namespace, hashAlgorithm, signature }
}

function unreadable(
  source: string,
  fault: string,
  hint = 'ask the signer for the signature again',
): KithError {
  return new KithError('BAD_SIGNATURE', { message: `${source} ${fault}`, hint })
}

function damaged(source: string): KithError {
  return unreadable(source, 'holds a signature that is cut short or damaged')
}

function notSshsig(source: string, cause?: unknown): KithError {
  return new KithError('BAD_SIGNATURE', {
    message: `${source} is not an SSH signature`,
    hint: 'name the signed file first, then the ".sig" file that "kith sign" or "ssh-keygen -Y sign" wrote',
    cause,
  })
}
