import { LIMITS } from '../../base/limits.js'
import { encodeCbor } from '../cbor.js'
import { typeOf } from '../keys.js'
import { enrolmentId } from '../kinds/enrolment.js'
import type { Role } from '../kinds/grant.js'
import type { Checkpoint, KeptInvitation, Part } from '../kinds/part.js'
import { writeBody } from '../statements/body.js'
import type { World } from './facts.js'
import { isOpen } from './invitations.js'
import { leaversOf } from './leavers.js'
import { isInForceAt } from './roles.js'
import type { Roster } from './roster.js'

/**
 * What the next charter carries over from a roster. Votes count only under the charter that they name, so
 * whatever is not carried ends there. Ana and Ben have granted Dee a role, and Cy alone has voted for Eve.
 * Dee's role is carried, and no longer depends on Ana's and Ben's keys. Cy's vote is not.
 */
export function checkpointOf(roster: Roster, world: World, nowMs: number): Checkpoint {
  return {
    roles: [...rolesToCarry(roster, nowMs), ...restrictionsToCarry(roster)],
    bans: roster.bans.all,
    invitations: invitationsToCarry(roster, nowMs),
    leavers: leaversOf(roster, world, nowMs),
  }
}

/**
 * Roles are carried unless they have expired. Each cites the bans that bear on it, since those are carried
 * too. Dee was banned and then granted `db` again. The checkpoint has both the ban and the role, and she
 * keeps `db`.
 *
 * An SSH key's role with options is carried even when it has expired, so that nobody gets the key in without
 * them by listing it in a profile.
 */
function rolesToCarry({ assignments, bans }: Roster, nowMs: number): Role[] {
  return assignments
    .filter((role) => isInForceAt(nowMs)(role) || restrictsSshKey(role))
    .map((role) => ({
      ...role,
      cites: [...new Set([...role.cites, ...bans.toBeCitedBy(role).map(({ id }) => id)])],
    }))
}

const restrictsSshKey = ({ key, options }: Role): boolean => typeOf(key) === 'ssh' && options !== ''

/**
 * For the same reason such a role is carried when a ban has ended it, unless the key itself is banned. It is
 * carried as expired, so it gives nothing even where that ban is unknown or is later lifted.
 */
function restrictionsToCarry({ lapses, bans }: Roster): Role[] {
  return lapses
    .filter((lapse) => restrictsSshKey(lapse) && bans.on({ key: lapse.key }).length === 0)
    .map((lapse) => ({ ...lapse, expiresAt: 0 }))
}

/**
 * An invitation is carried while someone could still join by it, with its uses so far marked as spent. Eve
 * has taken one of two uses. The checkpoint has her role, and the invitation with one use spent. Once Fay has
 * taken the other, the next checkpoint has both their roles, and no invitation.
 */
function invitationsToCarry({ invitations }: Roster, nowMs: number): KeptInvitation[] {
  return invitations
    .filter((invitation) => isOpen(invitation, nowMs))
    .map(({ terms, spent, enrolments }) => ({ terms, spent: [...spent, ...enrolments.map(enrolmentId)] }))
}

const NOTHING: Checkpoint = { roles: [], bans: [], invitations: [], leavers: [] }
/** The most that a part may take. The 256 bytes are more than enough for a statement's header and signature. */
const PART_BYTES = LIMITS.statementBytes - 256

/** Cuts a checkpoint into parts that each fit in a statement. */
export function partsOf(team: string, checkpoint: Checkpoint): Part[] {
  const partWith = (some: Partial<Checkpoint>): Part => ({ type: 'part', team, ...NOTHING, ...some })
  const sizeOf = (part: Part): number => encodeCbor(writeBody(part)).length
  const emptyBytes = sizeOf(partWith({}))
  const groups: Record<keyof Checkpoint, unknown[]>[] = []
  let room = 0
  for (const field of ['roles', 'bans', 'invitations', 'leavers'] as const) {
    for (const entry of checkpoint[field]) {
      const bytes = sizeOf(partWith({ [field]: [entry] })) - emptyBytes
      if (bytes > room) {
        groups.push({ roles: [], bans: [], invitations: [], leavers: [] })
        room = PART_BYTES - emptyBytes
      }
      groups.at(-1)?.[field].push(entry)
      room -= bytes
    }
  }
  return groups.map((group) => partWith(group as unknown as Checkpoint))
}
