import { expect, test } from 'vitest'
import { dialable, formatAddress, parseAddress } from '../../src/net/address.js'

// These only filter text. Nothing here opens a socket.
const at = (host: string) => `/${host.includes(':') ? 'ip6' : 'ip4'}/${host}/tcp/7470`
const [PUBLIC, LOOPBACK] = [['192.0.2.7', '10.0.0.7', '2001:db8::7'].map(at), ['127.0.0.1', '::1'].map(at)]

test.each([
  { confined: false, toldLocally: false, kept: PUBLIC },
  { confined: false, toldLocally: true, kept: [...PUBLIC, ...LOOPBACK] },
  { confined: true, toldLocally: true, kept: LOOPBACK },
  { confined: true, toldLocally: false, kept: [] },
])(
  'a peer’s addresses are kept by vantage: confined $confined, local $toldLocally',
  ({ kept, ...vantage }) => {
    expect(dialable([...PUBLIC, ...LOOPBACK], vantage)).toEqual(kept)
  },
)

test('metadata, multicast and other transports are never taken on a peer’s word', () => {
  const hosts = [
    '0.0.0.0',
    '::',
    '169.254.169.254',
    '::ffff:169.254.169.254',
    'fd00:ec2::254',
    '100.100.100.200',
  ]
  const others = ['/ip4/192.0.2.7/tcp/0', '/ip4/192.0.2.7/udp/1', '/unix/x', '']
  const texts = [...[...hosts, '224.0.0.1', 'fe80::1', 'ff02::1'].map(at), ...others]
  expect(dialable(texts, { confined: false, toldLocally: true })).toEqual([])
})

test('a name is kept to be looked up, but not by a node that stays on loopback', () => {
  const names = ['/dns4/example.org/tcp/1', '/dns4/localhost/tcp/1']
  expect(dialable(names, { confined: false, toldLocally: false })).toEqual([names[0]])
  expect(dialable(names, { confined: true, toldLocally: true })).toEqual([names[1]])
})

test('loopback in IPv6 clothing is still loopback', () => {
  expect(dialable([at('::ffff:127.0.0.1')], { confined: false, toldLocally: false })).toEqual([])
})

test('a person may give HOST:PORT', () => {
  expect(['192.0.2.7:1', '[::1]:2', ' hub.example.org:3 '].map(parseAddress).map(formatAddress)).toEqual([
    '/ip4/192.0.2.7/tcp/1',
    '/ip6/::1/tcp/2',
    '/dns/hub.example.org/tcp/3',
  ])
  for (const text of ['hub', '192.0.2.7:70000', '300.1.1.1:1'])
    expect(() => parseAddress(text)).toThrow('not a TCP address')
})
