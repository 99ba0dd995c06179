// An ssh address names a node by the login that leads to it. Only this node's own user ever gives one:
// `addressOf`, which reads what peers and tokens say, knows no such thing.
import { isIPv6 } from 'node:net'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { quote } from '../base/text.js'

export interface SshAddress {
  readonly user: string | undefined
  /** A host's name, or an alias in the user's ssh config. */
  readonly host: string
  readonly port: number | undefined
  /** Where the node listens, as `HOST:PORT`, seen from that server. */
  readonly node: string
}

export const USUAL_NODE = '127.0.0.1:7470'

// No part starts with `-`, or has a character that means something to a shell: ssh hands them to a ProxyCommand.
const SSH_ADDRESS =
  /^ssh:\/\/(?:(\w[\w.@+-]*)@)?(?:(\w[\w.-]*)|\[([\da-f:.]+)\])(?::(\d{1,5}))?(?:\/(?:(?:(\w[\w.-]*):)?(\d{1,5}))?)?$/i

export const isSshAddress = (text: string): boolean => /^\s*ssh:/i.test(text)

const isPort = (text: string | undefined): boolean => text === undefined || (+text > 0 && +text < 2 ** 16)

/** Reads `ssh://[USER@]HOST[:PORT]`, which may end in `/PORT` or `/HOST:PORT` to say where the node listens. */
export function parseSshAddress(text: string): SshAddress {
  const match = text.length > LIMITS.addressLength ? null : SSH_ADDRESS.exec(text.trim())
  const [, user, name, ip6, port, nodeHost = '127.0.0.1', nodePort] = match ?? []
  const host = ip6 !== undefined && isIPv6(ip6) ? ip6 : name
  if (host === undefined || !isPort(port) || !isPort(nodePort)) {
    throw new KithError('BAD_ADDRESS', {
      // What comes before the `@` may be a password.
      message: `${quote(text.replace(/(?<=\/\/.*:).*@/, '…@'), 120)} is not an ssh address`,
      hint: 'give ssh://[USER@]HOST[:PORT], where HOST may be an alias from your ssh config',
    })
  }
  const node = nodePort === undefined ? USUAL_NODE : `${nodeHost}:${Number(nodePort)}`
  return { user, host, port: port === undefined ? undefined : Number(port), node }
}

/** `[USER@]HOST[:PORT]` */
export function loginOf({ user, host, port }: SshAddress): string {
  const place = isIPv6(host) ? `[${host}]` : host
  return `${user === undefined ? '' : `${user}@`}${place}${port === undefined ? '' : `:${port}`}`
}

export function formatSshAddress(address: SshAddress): string {
  const node = address.node === USUAL_NODE ? '' : `/${address.node.replace(/^127\.0\.0\.1:/, '')}`
  return `ssh://${loginOf(address)}${node}`
}
