// Checks the values of authorized_keys options before Kith accepts them. If sshd cannot read a value, it
// skips the whole line without a word, and that key is locked out.
import { isIP } from 'node:net'
import { splitOptions } from '../formats/keys/key-prefix.js'

const HOST = String.raw`(?:\[[^\]]*\]|[^:/[]*)`
const PORT = String.raw`(\*|\d+|[a-z][\w-]*)`
const OPEN = new RegExp(`^${HOST}[:/]${PORT}$`)
const LISTEN = new RegExp(`^(?:${HOST}:)?${PORT}$`)

function hasPort(pattern: RegExp, value: string): boolean {
  const port = pattern.exec(value)?.[1]
  return port !== undefined && (!/^\d/.test(port) || (Number(port) > 0 && Number(port) < 2 ** 16))
}

const TIME =
  /^(?!19[0-6]|1[0-8]|0)\d{4}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){1,2})?(Z|UTC)?$/i

/** An address as a string of 32 or 128 binary digits. */
function bitsOf(address: string): string {
  const binary = (groups: string[], radix: number, width: number): string =>
    groups.map((group) => parseInt(group, radix).toString(2).padStart(width, '0')).join('')
  if (isIP(address) === 4) return binary(address.split('.'), 10, 8)
  const [head = '', tail = ''] = new URL(`http://[${address}]`).hostname
    .slice(1, -1)
    .split('::')
    .map((side) => binary(side.split(':').filter(Boolean), 16, 16))
  return head + tail.padStart(128 - head.length, '0')
}

/**
 * Whether sshd accepts one entry of a `from=` list. A network must have no bits set past its prefix, so
 * 10.0.0.1/8 is refused. Any other text that is not empty counts as a pattern, and passes.
 */
function isValidFromEntry(entry: string): boolean {
  const [, address = '', length] = /^!?([^%/]+)\/(\d+)$/.exec(entry) ?? []
  if (isIP(address) === 0) return entry !== '' && entry !== '!'
  const bits = bitsOf(address)
  return Number(length) <= bits.length && !bits.includes('1', Number(length))
}

const RULES = new Map<string, readonly [isSound: (value: string) => boolean, form: string]>([
  ['environment', [(value) => /^\w+=/.test(value), 'NAME=value']],
  ['expiry-time', [(value) => TIME.test(value), 'YYYYMMDD, YYYYMMDDHHMM or YYYYMMDDHHMMSS']],
  [
    'from',
    [
      (value) => value.split(',').every(isValidFromEntry),
      'no empty entry, and each network by its first address, as in 192.0.2.0/24',
    ],
  ],
  ['permitlisten', [(value) => hasPort(LISTEN, value), 'PORT or HOST:PORT']],
  [
    'permitopen',
    [(value) => hasPort(OPEN, value), 'HOST:PORT, once for each, with an IPv6 address in brackets'],
  ],
  ['tunnel', [(value) => /^(?:any|\d{1,9})$/i.test(value), "the device's number"]],
])

/** The first option whose value would make sshd skip its line, and the form that the value should have. */
export function voidingOption(options: string): { option: string; form: string } | undefined {
  for (const option of splitOptions(options)) {
    const [, name = '', value = ''] = /^([^=]+)="(.*)"$/s.exec(option) ?? []
    const [isSound, form = ''] = RULES.get(name.toLowerCase()) ?? []
    if (isSound?.(value) === false) return { option, form }
  }
  return undefined
}
