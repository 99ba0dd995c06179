// Drafting a charter, with the checkpoint that carries the team over to it.
import { KithError } from '../../../base/errors.js'
import { LIMITS } from '../../../base/limits.js'
import { plural } from '../../../base/text.js'
import { parsePast } from '../../../base/time.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { keysOf, type Charter, type Seat } from '../../../core/kinds/charter.js'
import { MEMBER, type Role } from '../../../core/kinds/grant.js'
import type { Checkpoint, Leaver, Part } from '../../../core/kinds/part.js'
import { partsOf } from '../../../core/team/checkpoint.js'
import { NEVER_A_SIGNER } from '../../../core/team/leavers.js'
import { listedHosts } from '../../../core/team/listed-hosts.js'
import { teamIdOf } from '../../../core/team/team-id.js'
import type { Team } from '../../../core/team/team.js'
import { keyLabel } from './effects.js'
import { handoverFrom, type UndoOptions } from './handover.js'
import { piecesToKeep } from './policy-pieces.js'
import type { Draft } from './steps.js'
import { withoutStolenSeats, type Seating } from './stolen-seats.js'

export interface CharterOptions extends UndoOptions {
  /** Change the quorum in the same step. */
  quorum?: number | undefined
}

interface Amendment extends CharterOptions {
  seats?: readonly Seat[]
  /** The keys that `undoBans` and `since` are about. By default, those that lose their seat. */
  doubted?: readonly KeyId[]
  /** The spare that signs a recovery. It stays, even if it was made after `since`. */
  signingSpare?: KeyId | undefined
  /** Further parents, besides the present charter. */
  alsoAfter?: readonly Charter[]
  /** Changes the checkpoint before it is cut into parts. */
  edit?: (checkpoint: Checkpoint) => Checkpoint
}

export const memberRole = (key: KeyId, name: string): Role => ({
  key,
  name,
  role: MEMBER,
  options: '',
  uses: [],
  hostnames: [],
  expiresAt: undefined,
  cites: [],
})

/** The statements of a charter: the parts of its checkpoint, and last the charter itself. */
function assemble(body: Omit<Charter, 'type' | 'parts'>, checkpoint: Checkpoint): [...Part[], Charter] {
  const parts = partsOf(body.team, checkpoint)
  return [...parts, { type: 'charter', ...body, parts: parts.map(bodyId) }]
}

export function firstCharter(name: string, seat: Seat): { contents: [...Part[], Charter]; charter: Charter } {
  const body = {
    team: teamIdOf({ name, seats: [seat], quorum: 1 }),
    name,
    number: 1,
    parents: [],
    seats: [seat],
    quorum: 1,
  }
  const contents = assemble(body, {
    roles: [memberRole(seat.key, seat.name)],
    bans: [],
    invitations: [],
    leavers: [],
  })
  return { contents, charter: contents.at(-1) as Charter }
}

/** The next charter. It carries what a quorum has decided under this one, as far as this node knows. */
export function draftCharter(team: Team, change: Amendment): Draft {
  const { charter } = team
  const { seats, quorum, ...seating } = seatingFor(team, change)
  const departing = new Set(keysLeaving(team, seats))
  const handover = handoverFrom(team, seating.doubt, change)
  const whole = handover.checkpoint
  const unlisted = departing.size > 0 || change.doubted ? hostsToPin(team, whole) : []
  // A witness can enrol whom it likes, so an admin who loses their seat must not stay one.
  const checkpoint = {
    ...whole,
    leavers: [...whole.leavers, ...unlisted],
    invitations: whole.invitations.filter(({ terms }) => !departing.has(terms.witness)),
  }
  const parents = [charter, ...(change.alsoAfter ?? [])]
  const body = {
    team: charter.team,
    name: charter.name,
    number: Math.max(...parents.map(({ number }) => number)) + 1,
    parents: parents.map(bodyId),
    seats,
    quorum,
  }

  const warnings = [
    ...quorumWarnings(team, seats, quorum),
    ...seating.warnings,
    ...handover.warnings,
    ...unlisted.map((host) => adviceOn(host, whole)),
  ]
  const statements = assemble(body, change.edit?.(checkpoint) ?? checkpoint)
  return { contents: [...piecesToKeep(team, seats), ...statements], warnings }
}

function keysLeaving({ charter }: Team, seats: readonly Seat[]): KeyId[] {
  const staying = new Set(seats.flatMap(keysOf))
  return charter.seats.flatMap(keysOf).filter((key) => !staying.has(key))
}

/** The next charter's seats and quorum, and the keys whose work it may undo. */
function seatingFor(team: Team, change: Amendment): Seating & { quorum: number } {
  const { seats = team.charter.seats, quorum = team.charter.quorum, since, signingSpare } = change
  const keys = change.doubted ?? keysLeaving(team, seats)
  if (since === undefined) return { seats, quorum, doubt: { keys }, warnings: [] }
  const trusted = signingSpare ? [team.me, signingSpare] : [team.me]
  const seating = withoutStolenSeats(team, seats, { keys, sinceMs: parsePast(since, team.nowMs), trusted })
  const usable = usableSeats(team, seating.seats)
  if (
    change.quorum !== undefined ||
    seating.seats.length === seats.length ||
    usable >= quorum ||
    usable === 0
  )
    return { ...seating, quorum }
  const lowered = `the seats that are left could not reach a quorum of ${quorum}, so it falls to ${usable}`
  return { ...seating, quorum: usable, warnings: [...seating.warnings, lowered] }
}

/**
 * The hosts that a checkpoint does not mention, as entries for it. Once a key is known to be stolen, the servers
 * that it alone let in cannot be told from ones that the thief makes up later. So those known now are recorded.
 */
function hostsToPin(team: Team, { roles, leavers }: Checkpoint): Leaver[] {
  const mentioned = new Set([...roles, ...leavers, ...team.charter.seats].map(({ key }) => key))
  return listedHosts({ ...team, agreedSuccessorsOf: (key) => team.world.successorsOf(key) })
    .hosts.filter(({ identities }) => !identities.some((key) => mentioned.has(key)))
    .map(({ name, identity, identities }) => ({
      key: identities.at(-1) ?? identity,
      name,
      uses: [],
      until: NEVER_A_SIGNER,
    }))
}

/** If the charter brings back the server that this one had replaced, only a key tells the two apart. */
function adviceOn({ name, key }: Leaver, { roles }: Checkpoint): string {
  const earlier = roles.find((role) => role.name === name && isIdentity(role.key))?.key
  const add = `"kith team add ${name} ${keyLabel(key)}"`
  const steps = earlier
    ? `"kith team remove ${name} --key ${keyLabel(earlier)}" and "kith host retire ${keyLabel(earlier)}" for the earlier ${name}, which is back, and then ${add}`
    : add
  return `the server ${name} has no role under this charter, and stays on the list of hosts; if it is yours, run ${steps}, and if not, "kith host retire ${earlier ? keyLabel(key) : name}"`
}

const usableSeats = ({ world }: Pick<Team, 'world'>, seats: readonly Seat[]): number =>
  seats.filter((seat) => keysOf(seat).some((key) => !world.isRevoked(key))).length

/** Warns of a quorum that is risky. One that the seats could not reach is an error, unless `refuse` is false. */
export function quorumWarnings(
  { world }: Pick<Team, 'world'>,
  seats: readonly Seat[],
  quorum: number,
  refuse = true,
): string[] {
  const able = usableSeats({ world }, seats)
  if (refuse && (!Number.isInteger(quorum) || quorum < 1 || quorum > able || seats.length > LIMITS.seats)) {
    throw new KithError('BAD_USAGE', {
      message: `a charter with ${plural(able, 'usable seat')} could not reach a quorum of ${quorum}`,
      hint: `keep the quorum from 1 to the number of admins, which may be up to ${LIMITS.seats}; two of three is recommended`,
    })
  }
  if (quorum > 1 && quorum >= able)
    return [
      'the quorum needs every seat, so losing one key and its spare would end the team; two of three is recommended',
    ]
  return quorum === 1 && seats.length > 1
    ? ['at quorum 1, any one admin key decides everything; two of three is recommended']
    : []
}

/**
 * Mends a fork. The charter keeps my branch's seats and roles, and names each rival as a parent too, so that
 * nodes on those branches can adopt it.
 */
export function draftHealing(team: Team): Draft {
  const rivals = team.charters.rivalsOf(team.charter)
  if (rivals.length === 0)
    throw new KithError('NOT_FOUND', {
      message: 'no rival charter is known here',
      hint: 'there is nothing to heal',
    })
  const draft = draftCharter(team, { alsoAfter: rivals })
  const warning =
    'what was decided only on the other branch is then offered again in "kith team pending"; its nodes follow once a quorum of its own admins has approved this'
  return { ...draft, needsConfirmation: true, warnings: [...(draft.warnings ?? []), warning] }
}
