// Who can log in on a host, read from its files as sshd would read them.
import { labelOf } from '../ssh-keys.js'
import { finish, now } from '../stand-ins/time.js'

export const AUTHORIZED = 'authorized_keys'
export const REVOKED = 'revoked_keys'

const KEY_LINE = /^([^#].*? )?ssh-ed25519 (\S+)(?: (\S+))?/

function expiryIn(options = '') {
  const [, ...parts] = /expiry-time="(\d{4})(\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d)?Z"/.exec(options) ?? []
  const [year, month, ...rest] = parts.map((part = 0) => Number(part))
  return year ? Date.UTC(year, month - 1, ...rest) : Infinity
}

/** The lines that let someone in: each one's `key`, the `name` that Kith wrote after it, and its `endMs`. */
export function loginsIn(text, revoked = '') {
  return text.split('\n').flatMap((line) => {
    const [, options, base64, name] = KEY_LINE.exec(line) ?? []
    const endMs = expiryIn(options)
    return base64 && endMs > now() && !revoked.includes(base64) ? [{ key: labelOf(base64), name, endMs }] : []
  })
}

/** A line that was pasted in by hand has no name. */
export const loginsOn = (host) =>
  host.role.letsIn ? loginsIn(host.read(AUTHORIZED), host.read(REVOKED)) : []

/** Whether a host says that it cannot write a file. */
export const isFailing = async ({ node }) =>
  (await finish(node.outputs.list())).some(({ error }) => error !== null)
