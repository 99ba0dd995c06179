import { BlockList } from 'node:net'
import { networkInterfaces } from 'node:os'
import { multiaddr } from '@multiformats/multiaddr'
import { base58 } from '@scure/base'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { quote } from '../base/text.js'
import { isAddress } from '../core/kinds/node.js'
import { formatSshAddress, isSshAddress, parseSshAddress } from './ssh-address.js'

export interface Address {
  readonly family: string
  readonly host: string
  readonly port: number
  readonly peerId: string | undefined
  /** If the host and port are a relay's, its peer id. */
  readonly relay?: string | undefined
}

// An identity multihash of libp2p's protobuf form of an Ed25519 public key.
const PEER_ID_PREFIX = [0x00, 0x24, 0x08, 0x01, 0x12, 0x20]
const PEER_ID = /^12D3KooW[1-9A-HJ-NP-Za-km-z]{44}$/
const FAMILIES = ['ip4', 'ip6', 'dns', 'dns4', 'dns6']

export function peerIdOf(nodeKey: Uint8Array): string {
  return base58.encode(Uint8Array.of(...PEER_ID_PREFIX, ...nodeKey))
}

export function isPeerId(value: unknown): value is string {
  return typeof value === 'string' && PEER_ID.test(value)
}

/** Reads a TCP multiaddr, direct or through a relay. Undefined for anything else. */
export function addressOf(text: string): Address | undefined {
  if (!isAddress(text)) return undefined
  try {
    const [host, tcp, ...rest] = multiaddr(text).getComponents()
    if (!host?.value || !FAMILIES.includes(host.name) || tcp?.name !== 'tcp') return undefined
    const [relay] = rest[1]?.name === 'p2p-circuit' ? rest.splice(0, 2) : []
    const [peer] = rest
    if (rest.length > 1 || [relay, peer].some((id) => id && (id.name !== 'p2p' || !isPeerId(id.value))))
      return undefined
    return {
      family: host.name,
      host: host.value,
      port: Number(tcp.value),
      peerId: peer?.value,
      relay: relay?.value,
    }
  } catch {
    return undefined
  }
}

export function formatAddress({ family, host, port, peerId, relay }: Address): string {
  const circuit = relay === undefined ? '' : `/p2p/${relay}/p2p-circuit`
  return `/${family}/${host}/tcp/${port}${circuit}${peerId === undefined ? '' : `/p2p/${peerId}`}`
}

/** Reads an address as a person gives it: a multiaddr, or `host:port`. */
export function parseAddress(text: string): Address {
  const [, ip6, host = '', port] = /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(text.trim()) ?? []
  const family = ip6 ? 'ip6' : /^[\d.]+$/.test(host) ? 'ip4' : 'dns'
  const address = addressOf(port === undefined ? text.trim() : `/${family}/${ip6 ?? host}/tcp/${port}`)
  if (address) return address
  throw new KithError('BAD_ADDRESS', {
    message: `${quote(text, 120)} is not a TCP address`,
    hint: 'give HOST:PORT, or a multiaddr such as /ip4/192.0.2.7/tcp/7470, as "kith id" prints it',
  })
}

/** An address that the user wants dialled, by TCP or through ssh, in the form in which it is filed. */
export function chosenAddress(text: string): string {
  return isSshAddress(text) ? formatSshAddress(parseSshAddress(text)) : formatAddress(parseAddress(text))
}

/** Earlier releases filed `host:port` as an IPv4 name. This gives that form of a chosen address. */
export const asFiledEarlier = (id: string): string => id.replace(/^\/dns\//, '/dns4/')

function subnets(...cidrs: string[]): (address: Address) => boolean {
  const list = new BlockList()
  for (const [network = '', bits] of cidrs.map((cidr) => cidr.split('/'))) {
    list.addSubnet(network, Number(bits), network.includes(':') ? 'ipv6' : 'ipv4')
  }
  return ({ family, host }) => family.startsWith('ip') && list.check(host, family === 'ip6' ? 'ipv6' : 'ipv4')
}

const inLoopback = subnets('127.0.0.0/8', '::1/128')
/** Unspecified, link-local, multicast and reserved, and wherever else clouds serve their metadata. */
const isNowhere = subnets(
  ...['0.0.0.0/8', '169.254.0.0/16', '224.0.0.0/3', '::/128', 'fe80::/10', 'ff00::/8'],
  ...['100.100.100.200/32', 'fd00:ec2::/64'],
)

export function isLoopback(address: Address): boolean {
  return inLoopback(address) || address.host === 'localhost'
}

/** Where this node stands, which decides the addresses that it may dial on a peer's word. */
export interface Vantage {
  /** This node listens on loopback alone, so it reaches out no further unless its user says so. */
  readonly confined: boolean
  /** The address comes from a peer on this machine, so loopback means the same to both. */
  readonly toldLocally: boolean
}

/** The addresses, among those that a peer gave, that this node may dial on that peer's word. DNS names go through `resolveHeard` too. */
export function dialable(texts: readonly string[], { confined, toldLocally }: Vantage): string[] {
  return texts.flatMap((text) => {
    const address = addressOf(text)
    if (!address || address.port === 0 || isNowhere(address)) return []
    const allowed = isLoopback(address) ? toldLocally : !confined
    return allowed ? [formatAddress({ ...address, peerId: undefined })] : []
  })
}

/** Where a node with these settings will be found, as far as is known before it starts. */
export function expectedAddresses({
  listen,
  announce,
}: {
  listen: readonly string[]
  announce: readonly string[]
}): string[] {
  if (announce.length > 0) return advertised(announce.map(parseAddress))
  const addresses = listen.map(parseAddress).flatMap((address) => {
    if (address.port === 0) return []
    if (address.host !== '0.0.0.0' && address.host !== '::') return [address]
    return Object.values(networkInterfaces())
      .flatMap((faces) => faces ?? [])
      .filter(({ family }) => family === (address.family === 'ip4' ? 'IPv4' : 'IPv6'))
      .map((face) => ({ ...address, host: face.address }))
  })
  return advertised(addresses)
}

/** A node's own addresses as it tells them to others: those that other machines can reach come first. */
export function advertised(addresses: readonly Address[]): string[] {
  return addresses
    .filter((address) => !isNowhere(address))
    .sort((a, b) => Number(isLoopback(a)) - Number(isLoopback(b)))
    .slice(0, LIMITS.nodeAddresses)
    .map((address) => formatAddress({ ...address, peerId: undefined }))
}
