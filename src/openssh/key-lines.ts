// Lines for the files that OpenSSH, git and age read. Each is rebuilt from a parsed key and a checked
// name, so no text from a peer can add a line, an option or a pattern.
import { formatTime } from '../base/time.js'
import { isIdentity, sshFormOf, type KeyId } from '../core/keys.js'
import { keyText } from '../formats/keys/key-text.js'
import type { Dialect } from './dialect.js'

/** OpenSSH reads a time in the reader's own zone unless it ends in Z. */
function sshTime(timeMs: number, { zoneOffsetMs }: Dialect = {}): string {
  const digits = formatTime(timeMs + (zoneOffsetMs ?? 0)).replace(/\D/g, '')
  return `${digits.slice(0, 14)}${zoneOffsetMs === undefined ? 'Z' : ''}`
}

/** `host:port` never matches in known_hosts: it must be `[host]:port`, or bare for port 22. */
function hostPattern(name: string): string {
  const [, host, port] = /^([^:]+):(\d{1,5})$/.exec(name) ?? []
  if (host === undefined) return name
  return Number(port) === 22 ? host : `[${host}]:${Number(port)}`
}

export function knownHostLine(name: string, key: KeyId): string {
  return `${hostPattern(name)} ${keyText(key)}`
}

/** For every host, since a stolen key can be shown under any name. */
export function revokedHostLine(key: KeyId): string {
  return `@revoked * ${keyText(key)}`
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

/** `expiry-time` lets sshd end the access by itself, with the daemon dead. */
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

export function joinLines(lines: Iterable<string>): string {
  return Array.from(new Set(lines), (line) => `${line}\n`).join('')
}
