// Reads a key as loosely as sshd does. formats/ takes one encoding of each key, but sshd takes several,
// and a copy of a banned key must be seen in any of them.
import { isWellFormedKey, SSH_KEY_TYPES } from '../core/key-encoding.js'
import { keyId, type KeyId } from '../core/keys.js'
import { SshReader, sshStrings } from '../core/ssh-wire.js'

/**
 * Other names that OpenSSH accepts for a key type. It takes the short ones only inside the key's bytes, in
 * either letter case.
 */
const ALIASES = new Map([
  ['rsa-sha2-256', 'ssh-rsa'],
  ['rsa-sha2-512', 'ssh-rsa'],
  ['webauthn-sk-ecdsa-sha2-nistp256@openssh.com', 'sk-ecdsa-sha2-nistp256@openssh.com'],
  ['rsa', 'ssh-rsa'],
  ['dsa', 'ssh-dss'],
  ['ed25519', 'ssh-ed25519'],
  ['ed25519-sk', 'sk-ssh-ed25519@openssh.com'],
  ['ecdsa-sk', 'sk-ecdsa-sha2-nistp256@openssh.com'],
])

/**
 * The key that text starts with, as `TYPE BASE64`. Undefined if there is none. A certificate counts as none,
 * since one in that place lets nobody in.
 */
export function leadingKey(text: string): KeyId | undefined {
  const [, name = '', data = ''] = /^([^ \t]+)[ \t]+([^ \t\0]+)/.exec(text) ?? []
  const type = typeNamed(name)
  // OpenSSH's base64 decoder skips a CR, as it does other white space. Other readers end the key there.
  return keyFrom(type, data) ?? (data.includes('\r') ? keyFrom(type, data.replace(/\r.*/s, '')) : undefined)
}

function keyFrom(type: string | undefined, data: string): KeyId | undefined {
  const base64 = data.replace(/[\r\v\f]/g, '')
  if (type === undefined || !/^[A-Za-z0-9+/]+={0,2}$/.test(base64)) return undefined
  try {
    const key = { type: 'ssh', bytes: canonicalBlob(type, Buffer.from(base64, 'base64')) } as const
    return isWellFormedKey(key) ? keyId(key) : undefined
  } catch (error) {
    if (error instanceof RangeError) return undefined
    throw error
  }
}

function typeNamed(name: string): string | undefined {
  return SSH_KEY_TYPES.includes(name) ? name : ALIASES.get(name.toLowerCase())
}

/** Re-encodes a key's bytes in the one form that Kith compares. Throws a RangeError if they are malformed. */
function canonicalBlob(type: string, blob: Buffer): Buffer {
  const reader = new SshReader(blob)
  const text = (): Buffer => withoutFinalZero(reader.string())
  const integer = (): Buffer => minimalInteger(reader.string())
  if (typeNamed(text().toString('latin1')) !== type) throw new RangeError('the two types differ')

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
