// Lines for the files that OpenSSH, git and age read. Each is rebuilt from a parsed key and a checked
// name, so no text from a peer can add a line, an option or a pattern.
import { formatTime } from '../base/time.js'
import { hostPattern } from '../core/host-names.js'
import { isIdentity, keyOf, sshFormOf, type KeyId } from '../core/keys.js'
import { ownTypeOf } from '../core/stand-ins.js'
import { blobText, keyText } from '../formats/keys/key-text.js'
import type { Dialect } from './dialect.js'

/** A time as OpenSSH's options take it: YYYYMMDDHHMMSSZ, or local time with no Z for an older OpenSSH. */
function sshTime(timeMs: number, { zoneOffsetMs }: Dialect = {}): string {
  const digits = formatTime(timeMs + (zoneOffsetMs ?? 0)).replace(/\D/g, '')
  return `${digits.slice(0, 14)}${zoneOffsetMs === undefined ? 'Z' : ''}`
}

/** OpenSSH gets the stand-in of an age recipient, which opens nothing, if a peer has listed that for logins. */
const sshText = (key: KeyId): string => (ownTypeOf(key) === 'age' ? blobText(keyOf(key).bytes) : keyText(key))

export function knownHostLine(name: string, key: KeyId): string {
  return `${hostPattern(name)} ${sshText(key)}`
}

/** A known_hosts line that refuses a key under one name, or with `*` under any. */
export function revokedHostLine(name: string, key: KeyId): string {
  return `@revoked ${knownHostLine(name, key)}`
}

export function allowedSignerLine(
  name: string,
  key: KeyId,
  validBeforeMs?: number,
  dialect?: Dialect,
): string {
  const options = validBeforeMs === undefined ? '' : ` valid-before="${sshTime(validBeforeMs, dialect)}"`
  return `${name}${options} ${keyText(isIdentity(key) ? sshFormOf(key) : key)}`
}

/**
 * The options field of an authorized_keys line. With `expiry-time`, sshd ends the access even if Kith is not
 * running.
 */
export function lineOptions(options: readonly string[], expiresAtMs?: number, dialect?: Dialect): string {
  const all = [...options, expiresAtMs === undefined ? '' : `expiry-time="${sshTime(expiresAtMs, dialect)}"`]
  return all.filter(Boolean).join(',')
}

export function authorizedKeyLine(
  name: string,
  key: KeyId,
  options: readonly string[],
  expiresAtMs?: number,
  dialect?: Dialect,
): string {
  return [lineOptions(options, expiresAtMs, dialect), sshText(key), name].filter(Boolean).join(' ')
}

export function ageRecipientLines(name: string, key: KeyId): string {
  return `# ${name}\n${keyText(key)}`
}

/** The text of a file with these lines, leaving out repeats. */
export function joinLines(lines: Iterable<string>): string {
  return Array.from(new Set(lines), (line) => `${line}\n`).join('')
}
