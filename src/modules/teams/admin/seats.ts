// Drafts that change who has an admin's seat, or which keys a seat has.
import { randomBytes } from 'node:crypto'
import { KithError } from '../../../base/errors.js'
import { quote } from '../../../base/text.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import { keysOf, type Charter, type Seat } from '../../../core/kinds/charter.js'
import type { Role } from '../../../core/kinds/grant.js'
import type { Checkpoint } from '../../../core/kinds/part.js'
import { parseName } from '../../../core/names.js'
import { Bans } from '../../../core/team/bans.js'
import { seatOf } from '../../../core/team/charters.js'
import { isPardon } from '../../../core/team/pardons.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { banOf } from './ban-drafts.js'
import { draftCharter, memberRole, type CharterOptions } from './chartering.js'
import type { UndoOptions } from './handover.js'
import type { Draft } from './steps.js'

/** Gives a seat to a member, who must have exactly one current Kith identity under that name. */
export function draftNewAdmin(team: Team, nameText: string, options: CharterOptions): Draft {
  const name = parseName(nameText)
  const { charter, roster, world, nowMs } = team
  const identities = roster.assignments
    .filter(isInForceAt(nowMs))
    .filter((role) => role.name === name && isIdentity(role.key) && world.successorsOf(role.key).length === 0)
  const [key, other] = new Set(identities.map((role) => role.key))
  if (!key || other) {
    throw new KithError(key ? 'BAD_USAGE' : 'UNKNOWN_NAME', {
      message: `${quote(name)} is not one member with a Kith identity`,
      hint: key
        ? 'remove the key that is not theirs with "kith team remove NAME --key"'
        : `bring them in first with "kith invite ${name}"`,
    })
  }
  if (charter.seats.some((seat) => seat.name === name) || seatOf(charter, key)) {
    throw new KithError('ALREADY_EXISTS', {
      message: `${name} is an admin already`,
      hint: 'see "kith team status"',
    })
  }
  // A seated key's bans count whenever it signed them, so a seat would bring back those that were undone.
  if (roster.checkpoint.bans.some((ban) => isPardon(ban) && ban.by === key)) {
    throw new KithError('KEY_NOT_USABLE', {
      message: `${name}'s key has had its bans undone, and a seat would bring them back`,
      hint: `have ${name} run "kith rotate", approve that, and then try again`,
    })
  }
  const draft = draftCharter(team, { ...options, seats: [...charter.seats, { name, key, spare: undefined }] })
  return {
    ...draft,
    warnings: [...(draft.warnings ?? []), `${name} has no spare until they run "kith team spare --out FILE"`],
  }
}

/** Takes away a seat. Its admin stays a member. */
export function draftAdminRemoval(team: Team, nameText: string, options: CharterOptions): Draft {
  const name = parseName(nameText)
  const seats = team.charter.seats.filter((seat) => seat.name !== name)
  if (seats.length === team.charter.seats.length) {
    throw new KithError('UNKNOWN_NAME', {
      message: `${quote(name)} is not an admin`,
      hint: `see the admins with "kith team status"${formerKeysOf(team, name).length > 0 ? `; "kith team pardon ${name}" undoes a former admin's bans` : ''}`,
    })
  }
  const draft = draftCharter(team, { ...options, seats })
  // With `since` there is more to say, and the preview says it.
  const isMember = team.roster.assignments.filter(isInForceAt(team.nowMs)).some((role) => role.name === name)
  if (options.since !== undefined || !isMember) return draft
  return {
    ...draft,
    warnings: [...(draft.warnings ?? []), `${name} stays a member; "kith team remove ${name}" ends that`],
  }
}

/** The keys and spares that have had a seat under this name, and have none now. */
function formerKeysOf({ charter, charters }: Team, name: string): KeyId[] {
  const seats = [...charters.ancestry(charter).values()].flatMap((one) => one.seats)
  const keys = seats.filter((seat) => seat.name === name).flatMap(keysOf)
  return [...new Set(keys)].filter((key) => !seatOf(charter, key))
}

/** A charter with the same seats, which undoes the bans of a former admin that some nodes may be keeping. */
export function draftPardon(team: Team, nameText: string, options: UndoOptions): Draft {
  const name = parseName(nameText)
  const doubted = formerKeysOf(team, name)
  if (doubted.length > 0)
    return { ...draftCharter(team, { ...options, undoBans: true, doubted }), needsConfirmation: true }
  throw new KithError('UNKNOWN_NAME', {
    message: `${quote(name)} has no key that has lost an admin's seat`,
    hint: `a pardon undoes what a former admin signed; to let someone back in, run "kith team add ${name}"`,
  })
}

const seatsWithChange = ({ seats }: Charter, seat: Seat, change: Partial<Seat>): Seat[] =>
  seats.map((one) => (one === seat ? { ...one, ...change } : one))

export function draftNewSpare(team: Team, seat: Seat, spare: KeyId): Draft {
  return { ...draftCharter(team, { seats: seatsWithChange(team.charter, seat, { spare }) }), newSpare: spare }
}

/**
 * Moves a seat to another key. The old key's roles move with it, unless the new key has roles of its own. If
 * the old key was lost, the same charter carries a ban on it.
 */
export function draftSuccession(
  team: Team,
  seat: Seat,
  key: KeyId,
  { lost, ...options }: CharterOptions & { lost: boolean },
): Draft {
  if (seatOf(team.charter, key)) {
    throw new KithError('ALREADY_EXISTS', {
      message: 'this identity has a seat already',
      hint: `run it on the new identity that is to take the seat; after a recovery, "kith team pardon ${seat.name} --since WHEN" undoes what a thief signed`,
    })
  }
  const memberName = team.roster.assignments.find((role) => role.key === key)?.name
  const edit = (checkpoint: Checkpoint): Checkpoint => {
    const carried = new Bans(team.charter.team, checkpoint.bans)
    const cites = (role: Role): string[] => [
      ...role.cites,
      ...carried.bearingOn(key, role.role).map(({ id }) => id),
    ]
    // If the old key has no roles left, as when it was revoked, the new key is still made a member.
    const own = checkpoint.roles.filter((role) => role.key === seat.key)
    const moved = memberName === undefined ? (own.length > 0 ? own : [memberRole(key, seat.name)]) : []
    const { slot, details } = banOf(team, { key: seat.key }, seat.name, true)
    const ban = {
      id: randomBytes(32).toString('hex'),
      by: seat.spare ?? key,
      at: Math.floor(team.nowMs),
      slot,
      details,
    }
    return {
      ...checkpoint,
      roles: [
        ...checkpoint.roles.filter((role) => role.key !== seat.key),
        ...moved.map((role) => ({ ...role, key, cites: cites(role) })),
      ],
      bans: lost ? [...checkpoint.bans, ban] : checkpoint.bans,
    }
  }
  return draftCharter(team, {
    ...options,
    seats: seatsWithChange(team.charter, seat, { key, name: memberName ?? seat.name }),
    signingSpare: seat.spare,
    edit,
  })
}

/** Gives up my seat, if I have one, and all of my roles. */
export function draftLeaving(team: Team): Draft {
  const { charter, roster, me } = team
  const [seat, name] = [seatOf(charter, me), roster.assignments.find(({ key }) => key === me)?.name]
  if (!seat && name === undefined)
    throw new KithError('NOT_FOUND', {
      message: `you have no part in ${charter.name}`,
      hint: 'there is nothing to leave',
    })
  const ban = banOf(team, { key: me }, name ?? seat?.name ?? '')
  const seats = charter.seats.filter((other) => other !== seat)
  if (!seat || (seats.length === 0 && roster.assignments.every(({ key }) => key === me)))
    return { contents: [ban], needsConfirmation: true }
  if (seats.length < charter.quorum) {
    throw new KithError('IS_ADMIN', {
      message: 'without your seat the team could not reach its quorum',
      hint: 'first run "kith team admin add NAME", or lower it with "kith team quorum N"',
    })
  }
  const draft = draftCharter(team, { seats })
  return { ...draft, contents: [...draft.contents, ban] }
}

export function requireSeatOf({ charter }: Team, key: KeyId): Seat {
  const seat = seatOf(charter, key)
  if (seat) return seat
  throw new KithError('NOT_ADMIN', {
    message: 'that key has no seat',
    hint: 'see the admins with "kith team status"',
  })
}
