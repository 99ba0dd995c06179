// Which proposals admins have turned down. A rejection is no ban, and the roster ignores it: the first release
// cannot read one, and every release must count the same votes. It only decides what admins are offered to sign.
import { MultiMap } from '../../base/multimap.js'
import { keysOf, type Seat } from '../kinds/charter.js'
import type { TeamFact } from '../kinds/content.js'
import type { Rejection } from '../kinds/rejection.js'
import { perRoster } from './per-roster.js'
import { hexIdOf, reasonsIn } from './reasons.js'
import type { Team } from './team.js'
import { voteId, votesBy } from './vote-ids.js'

export interface SeatRejection {
  readonly seat: Seat
  readonly statement: TeamFact<Rejection>
  readonly reason: string | undefined
}

/** The rejections by present admins, by the id of each thing that they turn down. */
export const rejectionsIn = perRoster((team) => {
  const { charter, facts, world } = team
  const reasonFor = reasonsIn(team)
  const bySubject = new MultiMap<string, SeatRejection>()
  for (const seat of charter.seats) {
    const keys = keysOf(seat).filter((key) => !world.isRevoked(key))
    for (const statement of keys.flatMap((key) => facts.by(key, 'rejection'))) {
      if (statement.content.team !== charter.team) continue
      const one = { seat, statement, reason: reasonFor(statement.issuer, hexIdOf(statement)) }
      for (const subject of statement.content.subjects) bySubject.add(subject, one)
    }
  }
  return bySubject
})

const latestVotes = perRoster(({ charter, charters, facts }) => {
  const dates = new Map<string, number>()
  for (const key of charters.everSeated(charter)) {
    for (const { content, sequence } of votesBy(facts, key))
      dates.set(voteId(content), Math.max(sequence, dates.get(voteId(content)) ?? 0))
  }
  return dates
})

/** The date of the latest vote for something, or 0 if it has none. */
export const latestVoteFor = (team: Team, subject: string): number => latestVotes(team).get(subject) ?? 0

/**
 * A rejection stands until there is a later vote than its signer had seen. Ana proposes Cy, and Ben rejects that.
 * They talk it over, and Ana runs the same command again. Cy waits once more.
 */
export function standingRejections(team: Team, subject: string): SeatRejection[] {
  return [...rejectionsIn(team).get(subject)].filter(
    ({ statement }) => statement.content.upTo >= latestVoteFor(team, subject),
  )
}
