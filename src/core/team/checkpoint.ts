import { LIMITS } from '../../base/limits.js'
import { encodeCbor } from '../cbor.js'
import { writeTeamBody } from '../kinds/team-codec.js'
import type { Checkpoint, Part } from '../kinds/team-content.js'
import type { World } from './facts.js'
import { enrolmentId } from '../kinds/ids.js'
import { isOpen } from './invitations.js'
import { isInForceAt, leaversOf, type Roster } from './roster.js'

/** All that is finished under a roster, for the next charter to carry. Single votes are not. */
export function checkpointOf(roster: Roster, world: World, nowMs: number): Checkpoint {
  const { assignments, bans, invitations } = roster
  return {
    roles: assignments
      .filter(isInForceAt(nowMs))
      .map((role) => ({ ...role, cites: bans.bearingOn(role.key, role.role).map(({ id }) => id) })),
    bans: bans.all,
    invitations: invitations
      .filter((invitation) => isOpen(invitation, nowMs))
      .map(({ terms, spent, enrolments }) => ({ terms, spent: [...spent, ...enrolments.map(enrolmentId)] })),
    leavers: leaversOf(roster, world, nowMs),
  }
}

const NOTHING: Checkpoint = { roles: [], bans: [], invitations: [], leavers: [] }
/** What a statement's header and signature take, with room to spare. */
const PART_BYTES = LIMITS.statementBytes - 256

/** Cuts a checkpoint into parts that each fit in a statement. */
export function partsOf(team: string, checkpoint: Checkpoint): Part[] {
  const partWith = (some: Partial<Checkpoint>): Part => ({ type: 'part', team, ...NOTHING, ...some })
  const sizeOf = (part: Part): number => encodeCbor(writeTeamBody(part)).length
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
