// Checks the values of authorized_keys options before Kith accepts them. If sshd cannot read a value, it
// skips the whole line without a word, and that key is locked out. A value must suit every version of sshd.
import { splitOptions } from '../formats/keys/key-prefix.js'
import { entriesOf } from './from-list.js'
import { isServiceName } from './service-names.js'

/** The size of sshd's buffer for a host's name. */
const HOST_BYTES = 1025
const LAST_PORT = 2 ** 16 - 1
const LAST_TUNNEL = 2 ** 31 - 3

/** As sshd reads a number, which may have spaces and a sign before it. */
const isBetween = (text: string, least: number, most: number): boolean =>
  /^[ \t]*[+-]?\d+$/.test(text) && Number(text) >= least && Number(text) <= most

function isHostAndPort(value: string): boolean {
  const [, host, port = ''] = /^(\[[^\]]*\]|(?!\[)[^:/]*)[:/](.*)$/s.exec(value) ?? []
  if (host === undefined || Buffer.byteLength(host) >= HOST_BYTES) return false
  return port === '*' || isBetween(port, 1, LAST_PORT) || isServiceName(port)
}

const TIME =
  /^(?!19[0-6]|1[0-8]|0)\d{4}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])[0-5]\d([0-5]\d|6[01])?)?(Z|UTC)?$/i
/** sshd takes the first second of 1970 for an error. */
const TIME_ZERO = /^197001010*(Z|UTC)?$/i

const RULES = new Map<string, readonly [isSound: (value: string) => boolean, form: string]>([
  ['environment', [(value) => /^\w+=/.test(value), 'NAME=value']],
  [
    'expiry-time',
    [(value) => TIME.test(value) && !TIME_ZERO.test(value), 'YYYYMMDD, YYYYMMDDHHMM or YYYYMMDDHHMMSS'],
  ],
  [
    'from',
    [
      (value) => entriesOf(value) !== undefined,
      'no empty entry, and each network by the whole of its first address, as in 192.0.2.0/24',
    ],
  ],
  [
    'permitlisten',
    [
      (value) => isHostAndPort(value.includes(':') ? value : `*:${value}`),
      'PORT or HOST:PORT; to allow no forwarding at all, give no-port-forwarding',
    ],
  ],
  [
    'permitopen',
    [
      isHostAndPort,
      'HOST:PORT, once for each, with an IPv6 address in brackets; to allow no forwarding at all, give no-port-forwarding',
    ],
  ],
  ['tunnel', [(value) => /^any$/i.test(value) || isBetween(value, 0, LAST_TUNNEL), "the device's number"]],
])

/** The first option whose value would make sshd skip its line, and the form that the value should have. */
export function voidingOption(options: string): { option: string; form: string } | undefined {
  for (const option of splitOptions(options)) {
    const [, name = '', value = ''] = /^([^=]+)="(.*)"$/s.exec(option) ?? []
    const [isSound, form = ''] = RULES.get(name.toLowerCase()) ?? []
    if (isSound?.(value.replaceAll('\\"', '"')) === false) return { option, form }
  }
  return undefined
}
