// Lines outside the block of a known_hosts, allowed_signers or age file that trust a key which Kith does not
// trust any more. In known_hosts the block overrules them where it safely can. The rest are reported.
//
// A removal does not always leave a trace in the store: a local vouch is simply deleted, and a new charter
// forgets a server's host names. So the block itself remembers, for as long as a line outside needs it.
import { MultiMap } from '../../base/multimap.js'
import { linesInside, linesOf, linesOutside, type Line } from '../../files/block.js'
import { withoutNamedBlocks } from '../../files/named-blocks.js'
import { isOnlyUnder, isUnder, trustLinesIn, validBeforeOf } from '../../openssh/trust-lines.js'
import type { NameFormat, TrustLine } from '../../openssh/trust-lines.js'

/** What the node trusts, for one file. Keys are as `keyText` writes them, and hosts as known_hosts does. */
export interface NameTrust {
  readonly format: NameFormat
  /** The keys that the file should trust. */
  readonly current: ReadonlySet<string>
  /** Keys that were taken away. */
  readonly ended: ReadonlySet<string>
  /** For known_hosts: the names of servers that were removed or revoked. */
  readonly formerHosts: readonly string[]
  /** For known_hosts: whether a key that the block gave these names has left it because its server was ended. */
  readonly wasEnded?: (key: string, hosts: readonly string[]) => boolean
}

/** The lines that no node keeps. Another team's server may have the name of one of ours, and is not ours to refuse. */
const usersLines = (file: Buffer | undefined, path: string): Line[] =>
  withoutNamedBlocks(linesOutside(file, path))

const REMEMBERED = '# no longer trusted: '

interface HostKey {
  readonly host: string
  readonly key: string
}

const pairsIn = (lines: readonly TrustLine[], marker: TrustLine['marker']): HostKey[] =>
  lines
    .filter((one) => one.marker === marker)
    .flatMap(({ names, key }) => names.map((host) => ({ host, key })))

/** Looks up the hosts that these pairs give a key. */
function hostsByKey(pairs: readonly HostKey[]): MultiMap<string, string> {
  const hosts = new MultiMap<string, string>()
  for (const { key, host } of pairs) hosts.add(key, host)
  return hosts
}

function linesByKey(lines: readonly TrustLine[]): MultiMap<string, TrustLine> {
  const found = new MultiMap<string, TrustLine>()
  for (const line of lines) found.add(line.key, line)
  return found
}

/** The lines that a block needs besides `text`, given the file as it was. */
export function carriedLines(
  old: Buffer | undefined,
  path: string,
  text: string,
  trust: NameTrust,
): string[] {
  const { format, current, ended } = trust
  const inside = [...linesInside(old, path)]
  const before = trustLinesIn(inside, format)
  const after = trustLinesIn(linesOf(Buffer.from(text)), format)
  const outside = trustLinesIn(usersLines(old, path), format).filter(({ marker }) => marker !== 'revoked')
  const revoked = format === 'known-hosts' ? revocations(before, after, outside, trust) : []

  const isOutside = new Set(outside.map(({ key }) => key))
  const hosts = format === 'known-hosts' ? leftHosts(before, after).map(({ host }) => host) : []
  const once = [...before.filter(({ marker }) => !marker), ...copiesUnder(hosts, outside)].map(
    ({ key }) => key,
  )
  const isRevoked = hostsByKey(revoked)
  const remembered = [...once, ...rememberedIn(inside)].filter(
    (key) => isOutside.has(key) && !current.has(key) && !ended.has(key) && !isRevoked.has(key),
  )
  const lines = [
    ...revoked.map(({ host, key }) => `@revoked ${host} ${key}`),
    ...remembered.map((key) => `${REMEMBERED}${key}`),
  ]
  const written = new Set(text.split('\n'))
  return [...new Set(lines)].filter((line) => !written.has(line)).sort()
}

/**
 * When a server's keys leave the block because it was removed or revoked, every key that a line outside
 * gives one of its names is refused under that name. ssh's UpdateHostKeys makes such lines, for keys that
 * the server never published. A line that comes later is only reported, since a new machine may have the name.
 */
function revocations(
  before: readonly TrustLine[],
  after: readonly TrustLine[],
  outside: readonly TrustLine[],
  { wasEnded }: NameTrust,
): HostKey[] {
  const [trusted, revokedBefore] = [hostsByKey(pairsIn(after, undefined)), pairsIn(before, 'revoked')]
  const left = leftHosts(before, after)
  const hostsLeft = hostsByKey(left)
  const ended = left.filter(({ key }) => wasEnded?.(key, [...hostsLeft.get(key)]))
  const copies = copiesUnder(
    ended.map(({ host }) => host),
    outside,
  )
  // A server that is let back in has all of its keys back.
  const isBack = new Set(
    revokedBefore.filter(({ key, host }) => trusted.get(key).has(host)).map(({ host }) => host),
  )
  const needed = new Set([...outside, ...pairsIn(after, 'revoked')].map(({ key }) => key))
  const kept = [...ended, ...revokedBefore].filter(
    ({ host, key }) => host !== '*' && !isBack.has(host) && needed.has(key),
  )
  return [...copies, ...kept]
}

/** The hosts that the block had and no longer has, with the keys that it gave them. */
function leftHosts(before: readonly TrustLine[], after: readonly TrustLine[]): HostKey[] {
  const inUse = new Set(pairsIn(after, undefined).map(({ host }) => host))
  return pairsIn(before, undefined).filter(({ host }) => !inUse.has(host))
}

function copiesUnder(hosts: readonly string[], outside: readonly TrustLine[]): HostKey[] {
  return [...new Set(hosts)].flatMap((host) =>
    outside.filter((line) => !line.marker && isUnder(line, host)).map(({ key }) => ({ host, key })),
  )
}

function rememberedIn(inside: readonly Line[]): string[] {
  return inside.flatMap(({ text }) => (text.startsWith(REMEMBERED) ? text.slice(REMEMBERED.length) : []))
}

/** The lines outside the block of a file that has just been written, which still trust what was taken away. */
export function straysOutside(file: Buffer, path: string, trust: NameTrust): TrustLine[] {
  const { format, current, ended, formerHosts } = trust
  const inside = [...linesInside(file, path)]
  const block = trustLinesIn(inside, format)
  const gone = new Set([...ended, ...block.map(({ key }) => key), ...rememberedIn(inside)])
  const isGone = ({ key }: TrustLine): boolean => gone.has(key) && !current.has(key)
  const outside = trustLinesIn(linesOutside(file, path), format)
  const inBlock = linesByKey(block)
  if (format !== 'known-hosts')
    return outside.filter((line) => isGone(line) && !endsInTime(line, [...inBlock.get(line.key)]))

  const trusted = hostsByKey(pairsIn(block, undefined))
  const revoked = hostsByKey(pairsIn([...block, ...outside], 'revoked'))
  const former = new Set([...formerHosts, ...pairsIn(block, 'revoked').map(({ host }) => host)])
  return outside.filter((line) => {
    if (line.marker === 'revoked' || revoked.get(line.key).has('*')) return false
    const refusedAs = [...revoked.get(line.key)]
    if (isGone(line)) return !isOnlyUnder(line, refusedAs)
    const settled = [...refusedAs, ...trusted.get(line.key)]
    return !line.marker && [...former].some((host) => !settled.includes(host) && isUnder(line, host))
  })
}

/** Whether a signer's line ends no later than the block's own line for a key that has lapsed. */
function endsInTime(line: TrustLine, block: readonly TrustLine[]): boolean {
  const end = validBeforeOf(line)
  return end !== undefined && block.some((one) => one.key === line.key && end <= (validBeforeOf(one) ?? ''))
}

/**
 * The lines outside the block whose key the block trusts too. Each would outlive a removal. In known_hosts,
 * one that is also for another host than the block's is not among them: taking it out would lose that host.
 */
export function repeatedLines(
  file: Buffer | undefined,
  path: string,
  text: string,
  { format, current }: NameTrust,
): { repeated: TrustLine; inBlock: TrustLine[] }[] {
  const block = linesByKey(trustLinesIn(linesOf(Buffer.from(text)), format).filter(({ marker }) => !marker))
  return trustLinesIn(usersLines(file, path), format).flatMap((repeated) => {
    if (repeated.marker || !current.has(repeated.key)) return []
    const inBlock = [...block.get(repeated.key)]
    const hosts = inBlock.flatMap(({ names }) => names)
    return format !== 'known-hosts' || isOnlyUnder(repeated, hosts) ? [{ repeated, inBlock }] : []
  })
}
