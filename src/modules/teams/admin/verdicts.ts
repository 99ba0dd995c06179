// What admins' rejections mean for a waiting item.
import { LIMITS } from '../../../base/limits.js'
import { listOf, quote } from '../../../base/text.js'
import { keysOf, type Seat } from '../../../core/kinds/charter.js'
import { seatOf } from '../../../core/team/charters.js'
import { rejectionsIn, standingRejections, type SeatRejection } from '../../../core/team/rejections.js'
import type { Team } from '../../../core/team/team.js'
import { changesSeats, type Waiting } from './waiting.js'

/** Each admin's latest rejection of any part of an item, even if it has been proposed again since. */
export function rejectionsOf(team: Team, { subjects = [] }: Waiting): SeatRejection[] {
  const all = new Set(subjects.flatMap((subject) => [...rejectionsIn(team).get(subject)]))
  const inOrder = [...all].sort((a, b) => a.statement.sequence - b.statement.sequence)
  return [...new Map(inOrder.map((one) => [one.seat, one])).values()]
}

/** The seats whose rejection of all of an item stands. */
export function seatsAgainst(team: Team, { subjects = [] }: Waiting): Seat[] {
  if (subjects.length === 0) return []
  return team.charter.seats.filter((seat) =>
    subjects.every((subject) => standingRejections(team, subject).some((one) => one.seat === seat)),
  )
}

/**
 * One admin closes a proposal that gives access, just as one admin can remove anybody. But Mal must not be able
 * to close a proposal to unseat Mal. So a change of seats is closed only when all who signed it have withdrawn,
 * or too few admins are left to make a quorum.
 */
export function isClosed(team: Team, item: Waiting): boolean {
  const { subjects = [], votedBy } = item
  if (subjects.length === 0 || subjects.some((one) => standingRejections(team, one).length === 0))
    return false
  if (!changesSeats(item)) return true
  const { seats, quorum } = team.charter
  const against = seatsAgainst(team, item)
  const signers = votedBy ? seats.filter((seat) => keysOf(seat).includes(votedBy)) : item.voters
  const isWithdrawn = signers.length > 0 && signers.every((seat) => against.includes(seat))
  return isWithdrawn || seats.length - against.length < quorum
}

export function isRejectedByMe(team: Team, item: Waiting): boolean {
  const seat = seatOf(team.charter, team.me)
  return seat !== undefined && seatsAgainst(team, item).includes(seat)
}

export const isOpenToMe = (team: Team, item: Waiting): boolean =>
  !isClosed(team, item) && !isRejectedByMe(team, item)

/** Such as `ben ("wrong key") and cy`. */
export function rejectersText(rejections: readonly SeatRejection[]): string {
  return listOf(
    rejections.map(({ seat, reason }) =>
      reason ? `${seat.name} (${quote(reason, LIMITS.reasonLength)})` : seat.name,
    ),
    'and',
  )
}
