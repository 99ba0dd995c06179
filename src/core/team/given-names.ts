// Who chose each name. Whoever joins by a token for `web-*` picks the rest of the name, and could pick one that a
// policy favours. A checkpoint does not say how a role was come by, so this looks at the statements under every
// charter. A name counts as signed only on their evidence: while they are on their way, it does not.
import { MultiMap } from '../../base/multimap.js'
import { isIdentity, type KeyId } from '../keys.js'
import type { Charter } from '../kinds/charter.js'
import { isForHosts } from '../kinds/host-marks.js'
import { invitationId, type Terms } from '../kinds/invitation.js'
import { isName } from '../names.js'
import { agreements, everJoined, usesByToken } from './ever-joined.js'
import type { TeamFacts } from './facts.js'
import { pardonedKeys } from './pardons.js'
import { perRoster } from './per-roster.js'
import { renamed, renamesIn, renamesSince } from './renames.js'
import { endOf } from './roles.js'
import type { Team } from './team.js'

interface Named {
  readonly key: KeyId
  readonly name: string
}

const idOf = ({ key, name }: Named): string => `${key} ${name}`

interface Evidence {
  readonly signed: ReadonlySet<string>
  /** Those of them that a quorum signed together with the key, and not by way of a token. */
  readonly granted: ReadonlySet<string>
  /** Those that a token for hosts gave, as they are after any renames. */
  readonly asHosts: ReadonlySet<string>
  /** Every name that each key has been given, in any way. */
  readonly names: MultiMap<KeyId, string>
  /** The tokens for patterns by which each key has taken each name. */
  readonly chosenBy: MultiMap<string, Terms>
}

/**
 * A quorum signs a name by a seat, a grant, a rename, or a token for that very name. A stolen key can backdate a grant. So
 * once a key is pardoned, its earlier votes no longer make up for a name's having been chosen.
 */
const evidenceIn = perRoster(({ charter, charters, facts, roster, world }): Evidence => {
  const line = [...charters.ancestry(charter).values()]
  const pardoned = pardonedKeys(roster.checkpoint)
  const agreedUnder = agreements(line, facts)
  const usesOf = usesByToken(charter.team, facts)
  const gather = (countsEarlier: (key: KeyId) => boolean): Evidence => {
    const named: (readonly Named[])[] = []
    const tokens = new Map<string, Terms>()
    for (const one of line) {
      const agreed = agreedUnder(one, one === charter ? (key) => !world.isRevoked(key) : countsEarlier)
      const carried = facts.checkpointOf(one)?.invitations.map(({ terms }) => terms) ?? []
      named.push(one.seats, agreed.holders, renamedBy(one, facts))
      for (const terms of [...carried, ...agreed.invitations]) tokens.set(invitationId(terms), terms)
    }
    const granted = new Set(named.flat().map(idOf))
    const [chosenBy, names] = [new MultiMap<string, Terms>(), new MultiMap<KeyId, string>()]
    for (const terms of tokens.values()) {
      if (isName(terms.name)) named.push(usesOf(terms))
      else for (const use of usesOf(terms)) chosenBy.add(idOf(use), terms)
    }
    for (const { key, name } of [...named.flat(), ...[...tokens.values()].flatMap(usesOf)])
      names.add(key, name)
    const hosts = [...tokens.values()].filter(isForHosts).flatMap(usesOf)
    const asHosts = new Set([...hosts, ...hosts.map((use) => renamed(use, roster.bans.renames))].map(idOf))
    return { signed: new Set(named.flat().map(idOf)), granted, asHosts, names, chosenBy }
  }
  const all = gather(() => true)
  if (pardoned.size === 0) return all
  const sound = gather((key) => !pardoned.has(key)).signed
  return { ...all, signed: new Set([...all.signed].filter((id) => sound.has(id) || !all.chosenBy.has(id))) }
})

/** Those to whom a charter gives a new name. */
function renamedBy(charter: Charter, facts: TeamFacts): Named[] {
  const parent = facts.charter(charter.parents[0] ?? '')
  const [earlier, later] = [parent && facts.checkpointOf(parent), facts.checkpointOf(charter)]
  if (!earlier || !later) return []
  const names = new Set(renamesSince(earlier, later).map(({ to }) => to))
  return later.roles.filter(({ name }) => names.has(name))
}

/** Whether a quorum signed this very name for this key. An SSH key gets a name in no other way. */
export function isNameSigned(team: Team, holder: Named): boolean {
  return !isIdentity(holder.key) || evidenceIn(team).signed.has(idOf(holder))
}

/** Whether this key took this name by a token for hosts. */
export const isNamedAsHost = (team: Team, holder: Named): boolean =>
  evidenceIn(team).asHosts.has(idOf(holder))

export interface HostName {
  readonly name: string
  /**
   * A policy's name or pattern is for this host if it covers one of these: the name itself if a quorum signed it,
   * and otherwise the pattern of the token for hosts that it joined by. Empty if it joined by any other token.
   */
  readonly covering: readonly string[]
  /** Tokens have given it these names, and nothing shows which is its own. No rule is for it then. */
  readonly rivals?: readonly string[]
}

/** A host that need not exist, as if a quorum had signed its name. */
export const assumedHost = (name: string): HostName => ({ name, covering: [name] })

const lastNamesIn = perRoster((team) => everJoined(team).names)

/**
 * A host keeps its name when its membership ends, so that its logins go on.
 *
 * @param identities Its identity first, and then those that it has rotated from.
 */
export function hostNameOf(team: Team, identities: readonly KeyId[]): HostName | undefined {
  const last = identities.map((key) => lastNamesIn(team).get(key)).find((one) => one !== undefined)
  if (last === undefined) return undefined
  const rivals = namesInPlay(team, identities)
  const name = rivals.length > 1 ? ownNameAmong(team, identities, rivals) : (rivals[0] ?? last)
  if (name === undefined) return { name: last, covering: [], rivals }
  if (identities.some((key) => isNameSigned(team, { key, name }))) return assumedHost(name)
  const tokens = identities.flatMap((key) => [...evidenceIn(team).chosenBy.get(idOf({ key, name }))])
  return { name, covering: [...new Set(tokens.filter(isForHosts).map((terms) => terms.name))].sort() }
}

/** The names that a host has been given, less those that admins have removed or replaced. */
function namesInPlay(team: Team, identities: readonly KeyId[]): string[] {
  const { assignments, bans } = team.roster
  const all = [...new Set(identities.flatMap((key) => [...evidenceIn(team).names.get(key)]))].sort()
  if (all.length < 2) return all
  const ended = new Set([
    ...renamesIn(bans.all).map(({ from }) => from),
    ...identities.flatMap((key) => bans.on({ key })).map(({ details }) => details?.name),
  ])
  return all.filter(
    (name) =>
      assignments.some((role) => role.name === name && identities.includes(role.key)) ||
      !(ended.has(name) || bans.onName(name).length > 0),
  )
}

/**
 * A witness needs no consent to enrol a key. So one that has a token for `web-*` could enrol db-1 as web-9, and
 * db-1 would let in whom the web servers do. Of several names, the host's is the one that a quorum granted to its
 * key, or else the one in its own profile. But not if another lasts longer, as after joining again.
 */
function ownNameAmong(
  team: Team,
  identities: readonly KeyId[],
  names: readonly string[],
): string | undefined {
  const roles = team.roster.assignments.filter(({ key }) => identities.includes(key))
  const latest = Math.max(...roles.map(endOf))
  const lasting = names.filter(
    (name) => roles.length === 0 || roles.some((role) => role.name === name && endOf(role) === latest),
  )
  const granted = lasting.filter((name) =>
    identities.some((key) => evidenceIn(team).granted.has(idOf({ key, name }))),
  )
  if (granted.length === 1) return granted[0]
  const own = identities.map((key) => team.world.profileOf(key)?.name)
  return lasting.find((name) => own.includes(name))
}
