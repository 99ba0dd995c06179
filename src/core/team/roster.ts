import { LIMITS } from '../../base/limits.js'
import { MultiMap } from '../../base/multimap.js'
import { compareText } from '../../base/text.js'
import { LATEST_TIME_MS } from '../../base/time.js'
import { isIdentity, type KeyId } from '../keys.js'
import { Bans, bansBySeats, resignationsOf } from './bans.js'
import type { Charter, Checkpoint, Enrolment, KeptBan, Leaver, Role, Terms } from '../kinds/team-content.js'
import type { TeamFacts, World } from './facts.js'
import { invitationId, roleTopic } from '../kinds/ids.js'
import { follow, rolesFrom, type LiveInvitation } from './invitations.js'
import { endOf, tallyGrants, tallyInvitations, votesUnder, type VoteCount } from './votes.js'

/** A role, and what it rests on. */
export interface RoleAssignment extends Role {
  readonly basis: 'grant' | 'checkpoint' | 'invitation'
}

/** A role that a quorum once gave, and why it no longer holds. */
export interface Lapse extends RoleAssignment {
  readonly cause: 'revoked' | 'moved' | 'banned'
}

/** A team under one charter. It depends on the statements alone: neither on their order nor on the time. */
export interface Roster {
  readonly charter: Charter
  readonly checkpoint: Checkpoint
  /** Those that have expired are here too. */
  readonly assignments: readonly RoleAssignment[]
  readonly lapses: readonly Lapse[]
  readonly bans: Bans
  readonly invitations: readonly LiveInvitation[]
  /** What still lacks a quorum. */
  readonly openGrants: readonly VoteCount<Role>[]
  readonly openInvitations: readonly VoteCount<Terms>[]
}

/**
 * Undefined while any part of the charter's checkpoint is missing. `undone` leaves out some of the
 * seats' bans, to work out a checkpoint without them.
 */
export function rosterOf(
  charter: Charter,
  facts: TeamFacts,
  world: World,
  undone?: (ban: KeptBan) => boolean,
): Roster | undefined {
  const checkpoint = facts.checkpointOf(charter)
  if (!checkpoint) return undefined
  const votes = votesUnder(charter, facts, world)
  const tallies = tallyInvitations(votes.invitations)
  const signed = tallies
    .filter(({ voters }) => voters.length >= charter.quorum)
    .map(({ subject }) => ({ terms: subject, spent: [] }))
  const kept = new Map([...signed, ...checkpoint.invitations].map((one) => [invitationId(one.terms), one]))
  const everGranted = tallyGrants(votes.grants, charter.quorum).finished
  const enrolled = [...kept.values()].flatMap(({ terms }) =>
    facts.by(terms.witnessNode, 'enrolment').filter(({ content }) => content.token === terms.token),
  )
  const named = new Set(
    [...checkpoint.roles, ...everGranted, ...enrolled.map(({ content }) => content)].map(({ key }) => key),
  )
  const bySeats = bansBySeats(charter, facts).filter((ban) => !undone?.(ban))
  // A ban's own statement comes last, and so beats what a checkpoint says of it.
  const bans = new Bans(charter.team, [
    ...checkpoint.bans,
    ...resignationsOf(named, charter.team, facts),
    ...bySeats,
  ])
  const invitations = [...kept.values()].map((one) => follow(one, charter.team, { facts, world, bans }))

  // After a ban each vote must cite it, so an old vote and a new one do not make a quorum.
  const granted = tallyGrants(
    votes.grants.filter(([, grant]) => bans.against(grant).length === 0),
    charter.quorum,
  )
  // An SSH key granted under this charter is no owner: it may have been added to the newcomer's own name.
  const mayTakeName = nameRule([
    ...charter.seats,
    ...[...checkpoint.roles, ...granted.finished.filter(({ key }) => isIdentity(key))].filter(
      (role) => bans.against(role).length === 0 && !world.isRevoked(role.key),
    ),
  ])

  const on =
    (basis: RoleAssignment['basis']) =>
    (role: Role): RoleAssignment =>
      holdingOf(role, basis)
  const settled = [
    ...checkpoint.roles.map(on('checkpoint')),
    ...invitations
      .flatMap(({ terms, enrolments }) =>
        enrolments.filter(mayTakeName).flatMap((use) => rolesFrom(terms, use)),
      )
      .map(on('invitation')),
  ]
  const everGiven = longest([...settled, ...everGranted.map(on('grant'))])
  const givenKeys = new Set(everGiven.map(({ key }) => key))
  const causeOf = ({ key }: Role): Lapse['cause'] | undefined =>
    world.isRevoked(key) ? 'revoked' : hasMoved(key, givenKeys, world) ? 'moved' : undefined

  const unbanned = [
    ...settled.filter((role) => bans.against(role).length === 0),
    ...granted.finished.map(on('grant')),
  ]
  const assignments = longest(unbanned).filter((role) => causeOf(role) === undefined)
  const held = new Map(assignments.map((role) => [roleTopic(role), role]))
  const outlasts = (role: Role): boolean =>
    endOf(role) > endOf(held.get(roleTopic(role)) ?? { expiresAt: -1 })
  return {
    charter,
    checkpoint,
    assignments,
    lapses: everGiven
      .filter((role) => !held.has(roleTopic(role)))
      .map((role) => ({ ...role, cause: causeOf(role) ?? 'banned' })),
    bans,
    invitations: invitations.sort((a, b) => compareText(a.id, b.id)),
    openGrants: granted.open.filter(({ subject }) => causeOf(subject) === undefined && outlasts(subject)),
    openInvitations: tallies.filter(
      ({ subject }) =>
        !kept.has(invitationId(subject)) && bans.on({ invitation: invitationId(subject) }).length === 0,
    ),
  }
}

type Owner = Pick<Role, 'key' | 'name'> & Partial<Pick<Role, 'hostnames' | 'expiresAt'>>

/** A witness refuses a name that is taken, and this holds a dishonest one to the same. */
function nameRule(owners: readonly Owner[]): (use: Enrolment) => boolean {
  const byName = new MultiMap<string, Owner>()
  for (const owner of owners)
    for (const name of [owner.name, ...(owner.hostnames ?? [])]) byName.add(name, owner)
  return ({ key, name, at }) => {
    const present = [...byName.get(name)].filter(({ expiresAt = Infinity }) => expiresAt > at)
    return present.length === 0 || present.some((owner) => owner.key === key)
  }
}

function holdingOf(
  { key, name, role, options, uses, hostnames, expiresAt, cites }: Role,
  basis: RoleAssignment['basis'],
): RoleAssignment {
  return { key, name, role, options, uses, hostnames, expiresAt, cites, basis }
}

/** One of each role, the one that lasts longest, in an order that is the same on every node. */
function longest(roles: readonly RoleAssignment[]): RoleAssignment[] {
  const best = new Map<string, RoleAssignment>()
  for (const role of roles) {
    const other = best.get(roleTopic(role))
    if (!other || endOf(role) > endOf(other)) best.set(roleTopic(role), role)
  }
  return [...best].sort(([a], [b]) => compareText(a, b)).map(([, role]) => role)
}

/**
 * A retired key keeps its roles until a quorum has given its successor any, so that nobody is cut off
 * in between. Any successor will do: a thief of the old key must not get its roles back by forking.
 */
function hasMoved(key: KeyId, givenKeys: ReadonlySet<KeyId>, world: World): boolean {
  const later = new Set(world.successorsOf(key))
  for (const successor of later) {
    if (successor !== key && givenKeys.has(successor)) return true
    if (later.size < LIMITS.rotations) for (const next of world.successorsOf(successor)) later.add(next)
  }
  return false
}

export const isInForceAt =
  (nowMs: number) =>
  (role: Role): boolean =>
    endOf(role) > nowMs

/** Keys that had a role and now have none, and did not lose it by being lost or revoked. */
export function leaversOf(
  { assignments, lapses, bans, checkpoint }: Roster,
  world: World,
  nowMs: number,
): Leaver[] {
  const present = new Set(assignments.filter(isInForceAt(nowMs)).map(({ key }) => key))
  const ended = [
    ...checkpoint.leavers,
    ...assignments.map((role) => ({ ...role, until: endOf(role) })),
    ...lapses
      .filter(({ cause }) => cause === 'banned')
      .map((role) => ({
        ...role,
        until: Math.min(endOf(role), ...bans.bearingOn(role.key, role.role).map(({ at }) => at)),
      })),
  ]
  const latest = new Map<string, Leaver>()
  for (const { key, name, uses, until } of ended) {
    const isInDoubt = world.isRevoked(key) || bans.on({ key }).some(({ details }) => details?.lost ?? true)
    const topic = JSON.stringify([name, key, uses])
    if (present.has(key) || isInDoubt || until <= (latest.get(topic)?.until ?? -1)) continue
    latest.set(topic, { key, name, uses, until: Math.min(until, LATEST_TIME_MS) })
  }
  return [...latest].sort(([a], [b]) => compareText(a, b)).map(([, leaver]) => leaver)
}
