// Whether the `from` option of a line of authorized_keys lets a client in.
import { BlockList, isIP } from 'node:net'
import { splitOptions } from '../formats/keys/key-prefix.js'
import { fits } from './sshd-config.js'

const FROM = /^from="(.*)"$/is

const optionsIn = (options: string): string[] => (options === '' ? [] : splitOptions(options))

export const withoutFrom = (options: string): string =>
  optionsIn(options)
    .filter((option) => !FROM.test(option))
    .join()

/**
 * False only if sshd surely refuses that client. PAM is told an address where sshd knows no name for the client, so
 * then no name in the list fits. Where it is told a name, the address is not known.
 */
export function mayAdmit(options: string, client: string | undefined): boolean {
  const [list] = optionsIn(options).flatMap((option) => FROM.exec(option)?.[1] ?? [])
  if (list === undefined || client === undefined || isIP(client) === 0) return true
  const hits = list.split(',').filter((entry) => covers(entry.replace(/^!/, ''), client))
  return hits.length > 0 && !hits.some((entry) => entry.startsWith('!'))
}

function covers(entry: string, client: string): boolean {
  const [, address = '', length] = /^([^/]+)(?:\/(\d+))?$/.exec(entry) ?? []
  const version = isIP(address)
  if (version === 0) return fits(entry.toLowerCase(), client.toLowerCase())
  const [family, bits] = version === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const)
  if (version !== isIP(client) || Number(length) > bits) return false
  const network = new BlockList()
  network.addSubnet(address, Number(length ?? bits), family)
  return network.check(client, family)
}
