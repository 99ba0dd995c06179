// Options, lines and host names, made from a seed. About half of each are a little wrong.
import fc from 'fast-check'
import { SshReader, sshStrings } from '../../../src/core/ssh-wire.js'

const SEED = Number(process.env.COMPARISON_SEED ?? 1)

export const some = <T>(arbitrary: fc.Arbitrary<T>, numRuns: number): T[] =>
  fc.sample(arbitrary, { seed: SEED, numRuns, unbiased: true })

const oneOf = fc.constantFrom
const joined = (...parts: fc.Arbitrary<string>[]) => fc.tuple(...parts).map((texts) => texts.join(''))
const listOf = (part: fc.Arbitrary<string>, minLength: number, maxLength: number, separator = ',') =>
  fc.array(part, { minLength, maxLength }).map((texts) => texts.join(separator))

const spelled = (numbers: fc.Arbitrary<number>) =>
  fc
    .tuple(numbers, oneOf(10, 10, 10, 8, 16))
    .map(([number, radix]) => ({ 8: '0', 10: '', 16: '0x' })[radix] + number.toString(radix))

/** In all of the C library's forms, such as 10.1 and 0xa.0.0.01. */
const ipv4 = joined(
  oneOf('10', '192', '012', '0xA'),
  listOf(joined(oneOf('.'), spelled(oneOf(0, 0, 0, 1, 128, 255))), 0, 3, ''),
)

const group = oneOf('0', '0', '0', '00', '1', 'a', '0DB8', 'ffff')
const ipv6 = fc.oneof(
  listOf(group, 8, 8, ':'),
  joined(listOf(group, 0, 3, ':'), oneOf('::'), listOf(group, 0, 3, ':')),
  joined(oneOf('::', '::ffff:', '64:ff9b::'), oneOf('192.0.2.0', '0.0.0.1', 'c000:200')),
)

const network = joined(
  oneOf('', '', '!'),
  fc.oneof(ipv4, ipv6, oneOf('10.*', '*.example.org', '10.0.0.256', '10.0.0.08', '10.0.0.0.', '1::2::3', '')),
  oneOf(
    '',
    '',
    '/0',
    '/8',
    '/16',
    '/24',
    '/32',
    '/33',
    '/64',
    '/120',
    '/128',
    '/129',
    '/',
    '/08',
    '/+8',
    '/-8',
    '/x',
  ),
)

export const fromList = listOf(network, 1, 2)

const port = oneOf(
  '22',
  '65535',
  '65536',
  '0',
  '080',
  '+80',
  ' 80',
  '80 ',
  '-1',
  '*',
  '',
  'none',
  'any',
  'ssh',
  'www',
  'SSH',
)
const target = joined(
  oneOf('', 'db', '*', '[::1]', '::1', '[db', '[db]x', 'a\\"b', 'x'.repeat(1024), 'x'.repeat(1025)),
  oneOf(':', ':', '/', ''),
  port,
)
const time = joined(
  oneOf('2037', '2037', '1969', '37'),
  oneOf('01', '02', '12', '13', '00'),
  oneOf('01', '31', '32', '00'),
  oneOf('', '', '23', '2359', '2400', '235960', '235962'),
  oneOf('', 'Z', 'z', 'UTC', 'GMT'),
)
const setting = (name: string, value: fc.Arbitrary<string>) => value.map((text) => `${name}="${text}"`)

const option = fc.oneof(
  joined(
    oneOf('', 'no-', 'No-'),
    oneOf('pty', 'X11-forwarding', 'user-rc', 'restrict', 'touch-required', 'ptyy'),
  ),
  oneOf('', 'command=ls', 'command', 'pty="x"', 'command="a"b', 'command="a""b"', 'tunnel=""'),
  setting('Command', oneOf('', 'a b', 'a,b', 'a\\"b', 'a\\b', 'é')),
  setting('permitopen', target),
  setting('permitlisten', fc.oneof(target, port)),
  setting('expiry-time', fc.oneof(time, oneOf('19700101Z'))),
  setting('environment', oneOf('A=b', 'A=', 'a_1=b c', '=b', 'A', 'A-B=c', 'É=b')),
  setting('tunnel', oneOf('0', 'ANY', '+1', '-1', '1:2', 'tun0', '2147483645', '2147483646')),
)

export const options = listOf(option, 1, 3)

const withTypeInside = (base64: string, type: string) => {
  const reader = new SshReader(Buffer.from(base64, 'base64'))
  reader.string()
  return Buffer.concat([sshStrings(type), reader.rest()]).toString('base64')
}

/** Ways to write `TYPE BASE64`, some of which sshd does not read. */
const KEY_FORMS: ((type: string, base64: string) => string)[] = [
  (type, base64) => `${type}\t \t${base64}`,
  (type, base64) => `${type.replace('ssh-rsa', 'rsa-sha2-512')} ${base64}`,
  (type, base64) => `${type} ${withTypeInside(base64, type.replace('ssh-rsa', 'rsa-sha2-256'))}`,
  (type, base64) => `${type} ${base64.replace(/=+$/, '')}`,
  (type, base64) => `${type.toUpperCase()} ${base64}`,
  (type, base64) => `${type.replace('ssh-', '')} ${base64}`,
  (type, base64) => `${type}\u00a0${base64}`,
  (type, base64) => `${type} ${base64.slice(0, -4)}`,
]

/** The loopback addresses that clients come from. */
export const CLIENTS = ['127.0.0.1', '127.0.0.2']

const line = fc.record({
  indent: oneOf('', '', '', ' \t', '#'),
  from: oneOf(
    '',
    '127.0.0.1',
    '127.0.0.2',
    '127.0.0.0/8',
    '127.2',
    '*.2',
    '127.*,!127.0.0.2',
    '127.0.0.1,10/8',
  ),
  isForced: fc.boolean(),
  more: oneOf(
    '',
    '',
    '',
    'no-pty,',
    ',restrict',
    'environment="MARK=set"',
    'expiry-time="20200101"',
    'permitlisten="none"',
  ),
  form: fc.integer({ min: -2 * KEY_FORMS.length, max: KEY_FORMS.length - 1 }),
  ending: oneOf('\n', '\n', '\r\n', ' Some One\n', ' # a "note\n'),
})

/** Gives the one to three lines of a file for a key. Each forced command prints which line it is on. */
export const linesForKey = fc.array(line, { minLength: 1, maxLength: 3 }).map((lines) => (key: string) => {
  const [type, base64] = key.split(' ')
  return lines
    .map(({ indent, from, isForced, more, form, ending }, at) => {
      const all = [from && `from="${from}"`, isForced && `command="echo ${9 - at} $MARK"`, more].filter(
        Boolean,
      )
      return indent + [all.join(), KEY_FORMS[form]?.(type, base64) ?? key].filter(Boolean).join(' ') + ending
    })
    .join('')
})

/** A host as ssh is given it, and as Kith is. */
export const host = fc
  .record({
    name: fc.oneof(ipv4, ipv6, ipv6, oneOf('DB.example.org', 'db.example.org.', 'web_1', '10.0.0.08')),
    port: oneOf('', '22', '2222', '02222', '65535'),
    hasBrackets: fc.boolean(),
  })
  .map(({ name, port, hasBrackets }) => {
    const written = hasBrackets || (port !== '' && name.includes(':')) ? `[${name}]` : name
    return { name, port: port || '22', typed: port === '' ? written : `${written}:${port}` }
  })

export const hostPatterns = listOf(
  joined(
    oneOf('', '', '!'),
    oneOf('db', 'D?', '*', 'w*', '[db]:22', '[db]:2222', '[*]:22*', '::1', '[::1]:2222'),
  ),
  1,
  3,
)
