// Kith keeps one encoding of each SSH key, but OpenSSH reads several. This turns any of them into the one.
import { SSH_KEY_TYPES } from '../../core/key-encoding.js'
import { SshReader, sshStrings } from '../../core/ssh-wire.js'
import { ML_DSA_TYPE } from '../../core/stand-ins.js'

/** Names of signatures, which OpenSSH also takes for the types of their keys. */
const ALIASES = new Map([
  ['rsa-sha2-256', 'ssh-rsa'],
  ['rsa-sha2-512', 'ssh-rsa'],
  ['webauthn-sk-ecdsa-sha2-nistp256@openssh.com', 'sk-ecdsa-sha2-nistp256@openssh.com'],
])

/** Some versions take these too, but only inside the key's bytes, in either letter case. */
const SHORT_NAMES = new Map([
  ['rsa', 'ssh-rsa'],
  ['dsa', 'ssh-dss'],
  ['ed25519', 'ssh-ed25519'],
  ['ed25519-sk', 'sk-ssh-ed25519@openssh.com'],
  ['ecdsa-sk', 'sk-ecdsa-sha2-nistp256@openssh.com'],
  ['mldsa44-ed25519', ML_DSA_TYPE],
])

/** The type of plain key that a word before a key's base64 stands for. */
export function typeNamed(word: string): string | undefined {
  return SSH_KEY_TYPES.includes(word) ? word : ALIASES.get(word)
}

/** As `typeNamed`, with the short names and in any letter case. */
export function typeLooselyNamed(word: string): string | undefined {
  return typeNamed(word) ?? ALIASES.get(word.toLowerCase()) ?? SHORT_NAMES.get(word.toLowerCase())
}

/** Re-encodes a plain key's bytes in the one form that Kith compares. Throws a RangeError if they are malformed. */
export function canonicalBlob(blob: Uint8Array): Buffer {
  const reader = new SshReader(blob)
  const text = (): Buffer => withoutFinalZero(reader.string())
  const integer = (): Buffer => minimalInteger(reader.string())
  const type = typeLooselyNamed(text().toString('latin1'))
  if (type === undefined) throw new RangeError('unknown key type')

  let fields: Buffer[]
  if (type === 'ssh-rsa') fields = [integer(), integer()]
  else if (type === 'ssh-dss') fields = [integer(), integer(), integer(), integer()]
  else fields = type.includes('ecdsa') ? [text(), reader.string()] : [reader.string()]
  if (type.startsWith('sk-')) fields.push(text())
  reader.end()
  return sshStrings(type, ...fields)
}

function withoutFinalZero(bytes: Buffer): Buffer {
  return bytes.at(-1) === 0 ? bytes.subarray(0, -1) : bytes
}

function minimalInteger(bytes: Buffer): Buffer {
  let start = 0
  while (bytes[start] === 0 && (bytes[start + 1] ?? 0) < 0x80) start++
  return bytes.subarray(start)
}
