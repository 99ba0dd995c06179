import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { quote } from '../base/text.js'
import { nameForHost } from './host-names.js'

// ASCII without `*?!,`, so a name is never a look-alike in another script or a pattern in an SSH file.
const NAME = /^[a-z0-9][a-z0-9._@+:-]*$/
// Where a key has no name, the key itself is shown. So no name may look like a key.
const IDENTITY_KEY = /^kith1[a-z0-9]{58}$/

export function isName(text: string): boolean {
  return text.length <= LIMITS.nameLength && NAME.test(text) && !IDENTITY_KEY.test(text)
}

/** A name in which `*` may stand for any run of characters, such as `web-*`. */
export const isNamePattern = (text: string): boolean => isName(text.replaceAll('*', 'x'))

export const isRoleName = (text: string): boolean => /^[a-z0-9][a-z0-9._-]{0,63}$/.test(text)

/** What a person's first device is called. No other can have that label. */
export const FIRST_DEVICE = 'first'

export const isDeviceLabel = (text: string): boolean => isRoleName(text) && text !== FIRST_DEVICE

// No `/`, `%`, `*` or space, and no `.` or `-` at the start: so it is never a path, a pattern, an option or one of
// sshd's tokens. Case counts, as it does to the system.
const ACCOUNT = /^[A-Za-z0-9_][A-Za-z0-9_.@-]{0,63}$/

/** Whether it can name an account. Digits alone cannot, since some programs would take them for a user id. */
export const isAccountName = (text: string): boolean => ACCOUNT.test(text) && !/^\d+$/.test(text)

export { SSH_PORT } from './host-names.js'

/** A name that ends in a port, such as `web-1:2222`, as its host and that port. */
export function splitPort(name: string): [host: string, port?: number] {
  const [, host = name, port] = /^([^:]+):(\d+)$/.exec(name) ?? []
  return port === undefined ? [name] : [host, Number(port)]
}

/** Reads a name as a person typed it. Only ASCII is lower-cased: the Kelvin sign must not become `k`. */
export function parseName(text: string): string {
  const name = text.trim().replace(/[A-Z]/g, (letter) => letter.toLowerCase())
  if (/^age-secret-key-1|private key-----/.test(name)) {
    throw new KithError('PRIVATE_KEY', {
      message: 'a private key was given where a name belongs',
      hint: 'give a name such as "ana@example.org", and keep the private key to yourself',
    })
  }
  if (isName(name)) return name
  const host = /^(?:\[|::)/.test(name) ? nameForHost(name) : undefined
  if (host !== undefined && isName(host)) return host
  if (IDENTITY_KEY.test(name)) {
    throw new KithError('BAD_NAME', {
      message: 'a key was given where a name belongs',
      hint: 'give the name first',
    })
  }
  throw new KithError('BAD_NAME', {
    message: `${quote(text, 60)} is not a valid name`,
    hint: `use up to ${LIMITS.nameLength} ASCII letters, digits and ._@+:- and start with a letter or digit`,
  })
}

/** Reads a host as a person would give it to ssh, and gives the one name for what ssh then looks up. */
export function parseHostname(text: string): string {
  const name = nameForHost(parseName(text))
  if (name !== undefined) return name
  throw new KithError('BAD_NAME', {
    message: `${quote(text, 60)} is not a host that ssh would look up`,
    hint: 'give HOST or HOST:PORT, with no user and a port up to 65535; an IPv6 address with a port is [ADDRESS]:PORT',
  })
}
