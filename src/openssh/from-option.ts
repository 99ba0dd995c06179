// Whom the `from` option of a line of authorized_keys lets in.
import { isIP } from 'node:net'
import { splitOptions } from '../formats/keys/key-prefix.js'
import { bitsOf, entriesOf, type FromEntry } from './from-list.js'
import { fits } from './sshd-config.js'

const FROM = /^from="(.*)"$/is

const optionsIn = (options: string): string[] => (options === '' ? [] : splitOptions(options))

export const withoutFrom = (options: string): string =>
  optionsIn(options)
    .filter((option) => !FROM.test(option))
    .join()

/** Undefined if the line has no `from`. A list that sshd would refuse has no entries, and so lets nobody in. */
function entriesIn(options: string): FromEntry[] | undefined {
  const [list] = optionsIn(options).flatMap((option) => FROM.exec(option)?.[1] ?? [])
  return list === undefined ? undefined : (entriesOf(list) ?? [])
}

/**
 * False only if sshd surely refuses that client. PAM is told an address where sshd knows no name for the client, so
 * then no name in the list fits. Where it is told a name, the address is not known.
 */
export function mayAdmit(options: string, client: string | undefined): boolean {
  const entries = entriesIn(options)
  if (entries === undefined || client === undefined || isIP(client) === 0) return true
  const hits = entries.filter(({ pattern, prefix }) =>
    prefix === undefined
      ? fits(pattern.toLowerCase(), client.toLowerCase())
      : bitsOf(client)?.startsWith(prefix),
  )
  return hits.length > 0 && !hits.some(({ isNegated }) => isNegated)
}

/** False only if no client can fit both lines. That is known only where both lists are of addresses and networks. */
export function mayShareClient(a: string, b: string): boolean {
  const [ofA, ofB] = [entriesIn(a), entriesIn(b)]
  if (ofA === undefined || ofB === undefined) return true
  const shutOut = [...ofA, ...ofB].flatMap(({ isNegated, prefix }) => (isNegated ? (prefix ?? []) : []))
  // A name or a pattern may fit any address, and so has an empty prefix.
  const admitted = (entries: FromEntry[]): string[] =>
    entries
      .flatMap(({ isNegated, prefix = '' }) => (isNegated ? [] : prefix))
      .filter((prefix) => !shutOut.some((other) => prefix.startsWith(other)))
  const others = admitted(ofB)
  return admitted(ofA).some((one) => others.some((other) => one.startsWith(other) || other.startsWith(one)))
}
