// What `team status` shows.
import { MultiMap } from '../../../base/multimap.js'
import { compareText, listOf } from '../../../base/text.js'
import { formatTime } from '../../../base/time.js'
import { isIdentity } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { MEMBER, type Role } from '../../../core/kinds/grant.js'
import { FIRST_DEVICE } from '../../../core/names.js'
import { seatOf } from '../../../core/team/charters.js'
import { presentDevicesOf } from '../../../core/team/devices.js'
import { heirOf } from '../../../core/team/facts.js'
import { isOpen } from '../../../core/team/invitations.js'
import { releaseOf } from '../../../core/team/node-words.js'
import { endOf, isInForceAt, type RoleAssignment } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { fingerprintOf, keyText } from '../../../formats/keys/key-text.js'
import { givesRole, planOf, type TeamHost } from '../../access/index.js'
import { quorumWarnings } from './chartering.js'
import { offersIn } from './offers.js'
import { sortedOut } from './pending.js'
import { policyWarnings } from './policy-proposals.js'
import { rejectionWarnings } from './rejecting.js'
import { isOpenToMe } from './verdicts.js'
import type { TeamMember, TeamStatus } from './views.js'
import type { WaitingSource } from './waiting.js'

/** The names of these roles, with `member`, which everyone who has a role has too. */
export const rolesIn = (inForce: readonly Role[]): string[] =>
  inForce.length > 0 ? [...new Set([MEMBER, ...inForce.map(({ role }) => role)])].sort() : []

/** Every role gives `member` too, so that lasts as long as any. */
function expiriesOf(inForce: readonly Role[]): TeamMember['expiries'] {
  return Object.fromEntries(
    rolesIn(inForce).map((role) => {
      const end = Math.max(...inForce.filter(givesRole(role)).map(endOf))
      return [role, end === Infinity ? null : formatTime(end)]
    }),
  )
}

export function membersOf(team: Team, hosts: readonly TeamHost[] = []): TeamMember[] {
  const { roster, charter, nowMs } = team
  const { logins, hostKeys } = planOf(team)
  const people = new Set([...logins, ...charter.seats].map(({ name }) => name))
  const servers = new Set([...hosts, ...hostKeys].map(({ name }) => name))
  const byName = new MultiMap<string, RoleAssignment>()
  for (const assignment of roster.assignments.filter(isInForceAt(nowMs)))
    byName.add(assignment.name, assignment)
  return [...byName.keys()].sort(compareText).map((name) => {
    const inForce = [...byName.get(name)]
    const isHost = servers.has(name) && !people.has(name)
    const identities = isHost ? [] : [...new Set(inForce.map(({ key }) => key))].filter(isIdentity)
    return {
      name,
      roles: rolesIn(inForce),
      admin: inForce.some(({ key }) => seatOf(charter, key)),
      grants: inForce.map(({ role, key, options, expiresAt }) => ({
        role,
        key: keyText(key),
        fingerprint: fingerprintOf(key),
        options,
        expires: expiresAt === undefined ? null : formatTime(expiresAt),
      })),
      kind: isHost ? 'host' : 'person',
      expiries: expiriesOf(inForce),
      devices: identities
        .flatMap((key) => [{ key, label: FIRST_DEVICE }, ...presentDevicesOf(team, key)])
        .map(({ key, label }) => ({ label, key: keyText(key) })),
    }
  })
}

export function teamStatus(team: Team, hosts: TeamHost[], sources?: readonly WaitingSource[]): TeamStatus {
  const { charter, roster, nowMs } = team
  const { open, rejected } = sortedOut(team, sources)
  return {
    id: charter.team,
    name: charter.name,
    charter: bodyId(charter),
    quorum: charter.quorum,
    admins: charter.seats.map(({ name, key, spare }) => ({
      name,
      key: keyText(key),
      hasSpare: spare !== undefined,
      ...releaseOf(team, key),
    })),
    members: membersOf(team, hosts),
    hosts,
    invitations: roster.invitations
      .filter((one) => isOpen(one, nowMs))
      .map(({ terms, usesLeft }) => ({
        name: terms.name,
        roles: [...terms.roles],
        usesLeft,
        expires: formatTime(terms.expiresAt),
      })),
    pending: open.length,
    warnings: [...teamWarnings(team), ...rejectionWarnings(team, rejected)],
  }
}

export const AT_FORK =
  'this node waits at a fork between rival charters, so it takes removals but no new grants; "kith join" here, with a new token from an admin whom you trust, follows their branch'

export function teamWarnings(team: Team): string[] {
  const { charter, charters, world } = team
  return [
    ...(charters.isFork(charter) ? [AT_FORK] : []),
    ...charters
      .rivalsOf(charter)
      .map((rival) => `a rival charter ${bodyId(rival).slice(0, 16)} exists, and is not followed here`),
    ...rotationWarnings(team),
    ...leftBehindWarnings(team),
    ...policyWarnings(team),
    ...seatedWithoutRole(team),
    ...quorumWarnings(team, charter.seats, charter.quorum, false),
    ...charter.seats.flatMap(({ name, key, spare }) => {
      if (world.isRevoked(key))
        return [`${name}'s admin key is revoked; replace it with "kith team recover", or remove the seat`]
      return spare ? [] : [`${name} has no spare; they can make one with "kith team spare --out FILE"`]
    }),
  ]
}

/** Says so if this identity's roles are still on a key that it has rotated from. */
export function rotationWarnings(team: Team): string[] {
  const { assignments } = team.roster
  if (assignments.some(({ key }) => key === team.me)) return []
  const held = assignments.find(({ key }) => heirOf(team, key) === team.me)
  if (!held) return []
  return [
    `your new key has no role, and reads no team secret, until admins run "kith team approve ${held.name}"; your logins go on meanwhile`,
  ]
}

function leftBehindWarnings(team: Team): string[] {
  const offers = offersIn(team).filter((offer) => isOpenToMe(team, offer))
  const namesOf = (isBan: boolean): string =>
    listOf(
      [...new Set(offers.flatMap(({ kind, name }) => ((kind === 'ban') === isBan ? name : [])))].sort(),
      'and',
    )
  const [removed, others] = [namesOf(true), namesOf(false)]
  return [
    removed &&
      `the charter leaves out the removal of ${removed}, so it holds on some hosts at most; see "kith team pending"`,
    others && `what was signed for ${others} counts no longer, and is offered again in "kith team pending"`,
  ].filter((warning) => warning !== '')
}

/**
 * No ban touches a seat, and an admin with no role is in no list of members. An admin who has not heard of a
 * removal can approve a proposal to seat that person, and a recovery can undo the roles of one whom a thief seated.
 */
function seatedWithoutRole({ charter, roster, world, nowMs }: Team): string[] {
  const members = new Set(roster.assignments.filter(isInForceAt(nowMs)).map(({ key }) => key))
  return charter.seats.flatMap(({ name, key }) => {
    if (members.has(key)) return []
    if (roster.bans.onName(name).length > 0 && !roster.assignments.some((role) => role.key === key))
      return `${name} has been removed, but has an admin's seat; run "kith team admin remove ${name}", or "kith team add ${name}"`
    if (world.isRevoked(key)) return []
    return `${name} has no role, but has an admin's seat; run "kith team admin remove ${name}", or "kith team add ${name} ${keyText(key)}"`
  })
}
