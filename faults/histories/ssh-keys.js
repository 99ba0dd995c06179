// People's SSH keys. Each follows from its label, such as "ben#2" for Ben's second.
import { hash } from 'node:crypto'
import sodium from 'sodium-native'

const made = new Map()
const labels = new Map()

function sshString(value) {
  const bytes = Buffer.from(value)
  const length = Buffer.alloc(4)
  length.writeUInt32BE(bytes.length)
  return Buffer.concat([length, bytes])
}

/** What `ssh-keygen -Y sign` would write. */
function sshSignature(blob, secret, { namespace, message }) {
  const [magic, terms] = [Buffer.from('SSHSIG'), [namespace, '', 'sha512'].map(sshString)]
  const signature = Buffer.alloc(64)
  const signed = Buffer.concat([magic, ...terms, sshString(hash('sha512', message, 'buffer'))])
  sodium.crypto_sign_detached(signature, signed, secret)
  const typed = Buffer.concat(['ssh-ed25519', signature].map(sshString))
  const whole = Buffer.concat([magic, Buffer.of(0, 0, 0, 1), sshString(blob), ...terms, sshString(typed)])
  return `-----BEGIN SSH SIGNATURE-----\n${whole.toString('base64')}\n-----END SSH SIGNATURE-----\n`
}

function make(label) {
  const [publicKey, secret] = [Buffer.alloc(32), Buffer.alloc(64)]
  sodium.crypto_sign_seed_keypair(publicKey, secret, hash('sha256', label, 'buffer'))
  const blob = Buffer.concat(['ssh-ed25519', publicKey].map(sshString))
  labels.set(blob.toString('base64'), label)
  return {
    line: `ssh-ed25519 ${blob.toString('base64')}`,
    prove: (challenge) => sshSignature(blob, secret, challenge),
    fingerprint: `SHA256:${hash('sha256', blob, 'base64').replace(/=+$/, '')}`,
  }
}

export function sshKey(label) {
  if (!made.has(label)) made.set(label, make(label))
  return made.get(label)
}

export const labelOf = (base64) => labels.get(base64)

/** The machine that made a key, if that is a further device: "ben#12@desk-11". */
export const deviceOf = (label) => label.split('@')[1]

export const ownerOf = (label) => label.split('#')[0]
