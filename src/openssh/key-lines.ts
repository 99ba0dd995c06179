// Lines for the files that OpenSSH, git and age read. Each is rebuilt from a parsed key and a checked
// name, so no text from a peer can add a line, an option or a pattern.
import { formatTime } from '../base/time.js'
import { isIdentity, sshFormOf, type KeyId } from '../core/keys.js'
import { keyText } from '../formats/keys/key-text.js'
import type { Dialect } from './dialect.js'

/** A time as OpenSSH's options take it: YYYYMMDDHHMMSSZ, or local time with no Z for an older OpenSSH. */
function sshTime(timeMs: number, { zoneOffsetMs }: Dialect = {}): string {
  const digits = formatTime(timeMs + (zoneOffsetMs ?? 0)).replace(/\D/g, '')
  return `${digits.slice(0, 14)}${zoneOffsetMs === undefined ? 'Z' : ''}`
}

/** A host's name as known_hosts needs it. `host:2222` becomes `[host]:2222`, and `host:22` becomes `host`. */
export function hostPattern(name: string): string {
  const [, host, port] = /^([^:]+):(\d{1,5})$/.exec(name) ?? []
  if (host === undefined) return name
  return Number(port) === 22 ? host : `[${host}]:${Number(port)}`
}

export function knownHostLine(name: string, key: KeyId): string {
  return `${hostPattern(name)} ${keyText(key)}`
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
  return [lineOptions(options, expiresAtMs, dialect), keyText(key), name].filter(Boolean).join(' ')
}

export function ageRecipientLines(name: string, key: KeyId): string {
  return `# ${name}\n${keyText(key)}`
}

/** The text of a file with these lines, leaving out repeats. */
export function joinLines(lines: Iterable<string>): string {
  return Array.from(new Set(lines), (line) => `${line}\n`).join('')
}
