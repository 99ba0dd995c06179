// The list of hosts: every node that joined by a token for hosts, or has ever reported a file of logins, and
// that no admin has retired. What becomes of its membership makes no difference. An ephemeral host is on it only
// while its lease lasts.
import { LIMITS } from '../../base/limits.js'
import { MultiMap } from '../../base/multimap.js'
import { compareText } from '../../base/text.js'
import type { KeyId } from '../keys.js'
import { retirementOf } from '../kinds/host-marks.js'
import type { Terms } from '../kinds/invitation.js'
import { ephemeralsIn, type Stay } from './ephemeral-hosts.js'
import { everJoined, type History } from './ever-joined.js'
import { wordBy } from './node-words.js'
import type { EphemeralToken } from './rolls.js'

export interface ListedHost {
  readonly name: string
  /** Its identity, after any rotations. */
  readonly identity: KeyId
  /** That identity first, and then those that it has rotated from. */
  readonly identities: readonly KeyId[]
  /** The node key that it names first, and then those that it had before a restore. Empty if none is known. */
  readonly nodeKeys: readonly KeyId[]
  /** When it last used a token for hosts, or 0. */
  readonly joinedAt: number
}

export interface HostList {
  readonly hosts: readonly ListedHost[]
  /** The identities, rotated ones included, and the node keys of all of them. */
  readonly keys: ReadonlySet<KeyId>
  /** The identities of those that would be listed if an admin had not retired them. */
  readonly retired: ReadonlySet<KeyId>
  /** The tokens for hosts that have uses left, whether or not they are still open. */
  readonly tokens: readonly Terms[]
  /** Every ephemeral host, by each of its identities. */
  readonly stays: ReadonlyMap<KeyId, Stay>
  /** Those of them that have run out of time, whether or not they can come back. */
  readonly left: ReadonlyMap<KeyId, Stay>
  /** The tokens by which an ephemeral host is listed, or can come back. */
  readonly ephemeralTokens: readonly EphemeralToken[]
}

export const NO_HOSTS: HostList = {
  hosts: [],
  keys: new Set(),
  retired: new Set(),
  tokens: [],
  stays: new Map(),
  left: new Map(),
  ephemeralTokens: [],
}

export interface HostSources extends History {
  /** The keys that this one has rotated to with their consent. Anyone can name a host as their successor. */
  readonly agreedSuccessorsOf: (key: KeyId) => KeyId[]
  /** Without it, no ephemeral host has run out of time. */
  readonly nowMs?: number
}

/** Only those who have joined the team are looked at, so a stranger's receipts neither list it nor cost time. */
export function listedHosts(sources: HostSources, joined = everJoined(sources)): HostList {
  const { roster, nowMs = 0 } = sources
  const { asHosts, hostTokens } = joined
  const names = withDevices(joined.names, sources)
  const [formerNodes, upgradedAt] = [formerNodesSeen(sources), firstUpgrade(sources)]
  const withRole = new Set([...roster.assignments, ...roster.charter.seats].map(({ key }) => key))
  const hosts: ListedHost[] = []
  const retired = new Set<KeyId>()
  const ephemerals = ephemeralsIn(sources, joined)
  const [stays, left] = [new Map<KeyId, Stay>(), new Map<KeyId, Stay>()]
  // Any other has neither used a token for hosts, nor has a node that could report a file.
  const mayBeHost = (key: KeyId): boolean =>
    asHosts.has(key) ||
    formerNodes.has(key) ||
    sources.world.nodeOf(key) !== undefined ||
    sources.facts.releasesOf(key).length > 0
  for (const identities of linesOf(names.keys(), sources)) {
    const [identity] = identities
    const name = identities.map((key) => names.get(key)).find((one) => one !== undefined)
    if (identity === undefined || name === undefined) continue
    if (!identities.some(mayBeHost)) continue
    const host = { name, identity, identities, nodeKeys: nodeKeysOf(identities, formerNodes, sources) }
    const joinedAt = Math.max(...identities.map((key) => asHosts.get(key) ?? -Infinity))
    const since = Math.max(joinedAt, keepsFileSince(host, upgradedAt, sources))
    if (since === -Infinity) continue
    // A member that becomes a host again after it was retired is listed again. A former member is not: it
    // chooses the date itself, and could come back for ever.
    const retirements = identities.flatMap((key) => roster.bans.on(retirementOf(key)))
    const mayReturn = identities.some((key) => withRole.has(key))
    const stay = ephemerals.stayOf(host)
    if (stay) for (const key of identities) stays.set(key, stay)
    if (stay && (stay.uses.length === 0 || stay.endsAt <= nowMs))
      for (const key of identities) left.set(key, stay)
    else if (retirements.every(({ at }) => mayReturn && at < since))
      hosts.push({ ...host, joinedAt: Math.max(0, joinedAt) })
    else for (const key of identities) retired.add(key)
  }
  return {
    hosts: hosts.sort((a, b) => compareText(a.name, b.name) || compareText(a.identity, b.identity)),
    keys: new Set(hosts.flatMap(({ identities, nodeKeys }) => [...identities, ...nodeKeys])),
    retired,
    tokens: hostTokens,
    stays,
    left,
    ephemeralTokens: ephemerals.tokens,
  }
}

/** A device that keeps a file of logins is a host too. Ben's `desk` goes by `ben+desk`, which no admin has signed. */
function withDevices(names: ReadonlyMap<KeyId, string>, { world }: History): ReadonlyMap<KeyId, string> {
  const devices = [...names].flatMap(([person, name]) =>
    world.devicesOf(person).map(({ key, label }) => [key, `${name}+${label}`] as const),
  )
  return devices.length > 0 ? new Map([...devices, ...names]) : names
}

/**
 * Groups keys by rotation. If A rotated to B and B to C, there is one line: C, B, A. If a thief rotated B to D
 * as well, D, B, A is another, since nobody can tell which of the two is the server.
 */
function linesOf(keys: Iterable<KeyId>, { agreedSuccessorsOf }: HostSources): KeyId[][] {
  const lines = new Map<KeyId, KeyId[]>()
  for (const key of keys) {
    if (!lines.has(key) && agreedSuccessorsOf(key).length === 0) {
      lines.set(key, [key])
      continue
    }
    const reached = new Map([[key, [key]]])
    for (const [one, line] of reached) {
      const room = reached.size <= LIMITS.rotations ? 2 : 0
      const next = agreedSuccessorsOf(one)
        .filter((successor) => !reached.has(successor))
        .sort()
        .slice(0, room)
      for (const successor of next) reached.set(successor, [successor, ...line])
      if (next.length === 0) lines.set(one, [...new Set([...(lines.get(one) ?? []), ...line])])
    }
  }
  return [...lines.values()]
}

function nodeKeysOf(
  identities: readonly KeyId[],
  formerNodes: MultiMap<KeyId, KeyId>,
  { facts, world, roster }: History,
): KeyId[] {
  const named = identities.flatMap((key) => world.nodeOf(key) ?? [])
  const stated = identities
    .flatMap((key) => facts.releasesOf(key))
    .filter(({ content }) => content.team === roster.charter.team)
    .sort((a, b) => b.sequence - a.sequence || compareText(a.issuer, b.issuer))
    .map(({ issuer }) => issuer)
  const seen = identities.flatMap((key) => [...formerNodes.get(key)]).sort()
  return [...new Set([...named, ...stated, ...seen])].slice(0, LIMITS.hostNodes)
}

/**
 * The node keys that present admins and members saw replaced, by identity. A member who lies can only put someone
 * on the list, which any member can do for itself.
 */
function formerNodesSeen({ facts, world, roster }: History): MultiMap<KeyId, KeyId> {
  const { charter, assignments } = roster
  const formerNodes = new MultiMap<KeyId, KeyId>()
  for (const key of new Set([...charter.seats, ...assignments].map((one) => one.key))) {
    const sightings = wordBy({ facts, charter }, world.nodeOf(key), 'sightings')
    for (const { identity, node } of sightings?.content.formerNodes ?? []) formerNodes.add(identity, node)
  }
  return formerNodes
}

/** When any admin first ran a release that has this list. */
function firstUpgrade({ charters, facts, roster: { charter } }: History): number {
  const releases = [...charters.everSeated(charter)].flatMap((key) => facts.releasesOf(key))
  return Math.min(...releases.flatMap(({ content }) => (content.team === charter.team ? content.since : [])))
}

/**
 * Since when a node has been a host by its own reports: 0 if it does not say, and -Infinity if it never was.
 *
 * The first release took a host off the list when it reported that it kept no file. One that did so before any
 * admin had upgraded stays off.
 */
function keepsFileSince(
  { identities, nodeKeys }: Pick<ListedHost, 'identities' | 'nodeKeys'>,
  upgradedAt: number,
  { facts, roster }: History,
): number {
  const isOwn = ({ content }: { content: { team: string; host: KeyId } }): boolean =>
    content.team === roster.charter.team && identities.includes(content.host)
  const reports = nodeKeys
    .flatMap((key) => facts.by(key, 'report'))
    .filter((one) => isOwn(one) && one.content.status !== 'witness')
  if (reports.length > 0) return Math.max(...reports.map(({ content }) => content.keptSince))
  const receipts = nodeKeys.flatMap((key) => facts.by(key, 'receipt')).filter(isOwn)
  const hasReported = receipts.some(
    ({ content, sequence }) => content.status !== 'retired' || sequence >= upgradedAt,
  )
  return hasReported ? 0 : -Infinity
}
