// A host has two spellings: its name in Kith, and the text that ssh looks up in known_hosts. A name has no brackets
// and starts with a letter or digit, and every release must take it. So these are the same hosts:
//
//   db:2222            [db]:2222
//   2001:db8::2+2222   [2001:db8::2]:2222
//   0::1               ::1
import { canonicalAddress } from './addresses.js'

export const SSH_PORT = 22

const isPort = (port: number): boolean => port > 0 && port < 2 ** 16

/** The name for a host that is typed as `HOST`, `HOST:PORT` or `[HOST]:PORT`, in lower case. Undefined if it is none of those. */
export function nameForHost(text: string): string | undefined {
  const [, typed = text, digits = String(SSH_PORT)] =
    /^\[([^\]]+)\](?::(\d+))?$/.exec(text) ??
    /^([^:]+):(\d+)$/.exec(text) ??
    /^(.*:.*)\+(\d+)$/.exec(text) ??
    []
  const [address, port] = [canonicalAddress(typed), Number(digits)]
  if (!isPort(port) || (address === undefined && /[:@]/.test(typed))) return undefined
  const host = (address ?? typed).replace(/^::/, '0::')
  return port === SSH_PORT ? host : `${host}${host.includes(':') ? '+' : ':'}${port}`
}

/**
 * A host's name as known_hosts needs it. Only the one name of an IPv6 address is turned back into it: otherwise a
 * newcomer could choose another spelling, and have its key written for a host that has an owner.
 */
export function hostPattern(name: string): string {
  const [, host, port] = /^([^:]+):(\d{1,5})$/.exec(name) ?? []
  if (host !== undefined) return Number(port) === SSH_PORT ? host : `[${host}]:${Number(port)}`
  if (!name.includes(':') || nameForHost(name) !== name) return name
  const [address = '', ownPort] = name.replace(/^0::/, '::').split('+')
  return ownPort === undefined ? address : `[${address}]:${ownPort}`
}

/** What ssh looks up for the host that a name seems to mean, if that is not what is written for the name. */
export function missedSpellingOf(name: string): string | undefined {
  const lookedUp = hostPattern(nameForHost(name) ?? name)
  return lookedUp === hostPattern(name) ? undefined : lookedUp
}
