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
import { renamesSince } from './renames.js'
import type { Team } from './team.js'

interface Named {
  readonly key: KeyId
  readonly name: string
}

const idOf = ({ key, name }: Named): string => `${key} ${name}`

interface Evidence {
  readonly signed: ReadonlySet<string>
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
    const chosenBy = new MultiMap<string, Terms>()
    for (const terms of tokens.values()) {
      if (isName(terms.name)) named.push(usesOf(terms))
      else for (const use of usesOf(terms)) chosenBy.add(idOf(use), terms)
    }
    return { signed: new Set(named.flat().map(idOf)), chosenBy }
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

export interface HostName {
  readonly name: string
  /**
   * A policy's name or pattern is for this host if it covers one of these: the name itself if a quorum signed it,
   * and otherwise the pattern of the token for hosts that it joined by. Empty if it joined by any other token.
   */
  readonly covering: readonly string[]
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
  const name = identities.map((key) => lastNamesIn(team).get(key)).find((one) => one !== undefined)
  if (name === undefined) return undefined
  if (identities.some((key) => isNameSigned(team, { key, name }))) return assumedHost(name)
  const tokens = identities.flatMap((key) => [...evidenceIn(team).chosenBy.get(idOf({ key, name }))])
  return { name, covering: [...new Set(tokens.filter(isForHosts).map((terms) => terms.name))].sort() }
}
