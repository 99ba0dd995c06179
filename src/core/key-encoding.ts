import { view } from '../base/bytes.js'
import { LIMITS } from '../base/limits.js'
import { hasRightSizes, type Curve, type KeyComponents } from './key-components.js'
import type { PublicKey } from './keys.js'
import { readSpki } from './spki.js'
import { SshReader } from './ssh-wire.js'
import { ML_DSA_TYPE } from './stand-ins.js'

/** An SSH key's components. `application` is present for a key that lives on a FIDO token. */
export type SshKeyComponents = KeyComponents & { application?: Buffer }

/** The plain key types that a statement may hold, with the fields that follow its name (RFC 4253, 5656, 8709; PROTOCOL.u2f). */
const SSH_FIELDS = new Map<string, (reader: SshReader) => SshKeyComponents>([
  ['ssh-ed25519', readEd25519],
  ['ssh-rsa', (reader) => ({ algorithm: 'rsa', exponent: reader.mpint(), modulus: reader.mpint() })],
  ['ssh-dss', readDsa],
  ['ecdsa-sha2-nistp256', (reader) => readEcdsa(reader, 'nistp256')],
  ['ecdsa-sha2-nistp384', (reader) => readEcdsa(reader, 'nistp384')],
  ['ecdsa-sha2-nistp521', (reader) => readEcdsa(reader, 'nistp521')],
  ['sk-ssh-ed25519@openssh.com', (reader) => onToken(readEd25519(reader), reader)],
  ['sk-ecdsa-sha2-nistp256@openssh.com', (reader) => onToken(readEcdsa(reader, 'nistp256'), reader)],
])

/** Every plain key type of OpenSSH. The last is in statements only by its stand-in. */
export const SSH_KEY_TYPES: readonly string[] = [...SSH_FIELDS.keys(), ML_DSA_TYPE]

/** Whether these bytes are the one encoding of a key. Whether its numbers are sound is for `isUsableKey` to say. */
export function isWellFormedKey(key: PublicKey): boolean {
  return componentsOf(key) !== undefined
}

/** What a key is made of, as views of its bytes, or undefined if it is not well-formed. */
export function componentsOf(key: PublicKey): SshKeyComponents | undefined {
  if (key.bytes.length > LIMITS.keyBytes) return undefined
  try {
    const components = readComponents(key)
    return hasRightSizes(components) ? components : undefined
  } catch {
    return undefined
  }
}

/** The type that an SSH blob names, such as `ssh-ed25519`; empty if the blob is too short to name one. */
export function sshTypeOf(blob: Uint8Array): string {
  try {
    return new SshReader(blob).text()
  } catch {
    return ''
  }
}

/** Reads the fields that follow the name of a plain key type. Throws a RangeError if they are not there. */
export function readSshFields(type: string, reader: SshReader): SshKeyComponents {
  const read = SSH_FIELDS.get(type)
  if (read === undefined) throw new RangeError('unknown key type')
  return read(reader)
}

function readComponents({ type, bytes }: PublicKey): SshKeyComponents {
  switch (type) {
    case 'kith':
      return { algorithm: 'ed25519', point: view(bytes) }
    case 'age':
      return { algorithm: 'x25519', point: view(bytes) }
    case 'spki':
      return readSpki(bytes)
    case 'ssh': {
      const reader = new SshReader(bytes)
      const components = readSshFields(reader.text(), reader)
      reader.end()
      return components
    }
  }
}

function readEd25519(reader: SshReader): KeyComponents {
  return { algorithm: 'ed25519', point: reader.string() }
}

function readEcdsa(reader: SshReader, curve: Curve): KeyComponents {
  if (reader.text() !== curve) throw new RangeError('the curve is not that of the key type')
  return { algorithm: 'ecdsa', curve, point: reader.string() }
}

function readDsa(reader: SshReader): KeyComponents {
  // p, q, g and y.
  for (let field = 0; field < 4; field++) reader.mpint()
  return { algorithm: 'dsa' }
}

function onToken(components: KeyComponents, reader: SshReader): SshKeyComponents {
  const application = reader.string()
  // OpenSSH drops a final zero byte, which would give one key two encodings, and refuses any other.
  if (application.includes(0)) throw new RangeError('the application holds a zero byte')
  return { ...components, application }
}
