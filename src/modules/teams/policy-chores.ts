// What any admin's node signs by itself to keep an agreed policy whole. None of it decides anything new.
import { bodyId } from '../../core/kinds/body-id.js'
import type { TeamContent } from '../../core/kinds/content.js'
import { roleTopic, type Grant } from '../../core/kinds/grant.js'
import { policyOf } from '../../core/policy/state.js'
import { markOf } from '../../core/team/removals.js'
import type { Team } from '../../core/team/team.js'
import { voteFor } from './admin/granting.js'
import { piecesToKeep } from './admin/policy-pieces.js'
import { bansFor } from './admin/revisions.js'

export function policyChoresDue(team: Team): TeamContent[] {
  const { heads, due } = policyOf(team)
  if (heads.length === 0) return []
  return [
    ...piecesToKeep(team, team.charter.seats),
    ...due.flatMap((removals) => bansFor(team, removals.id, removals)),
    ...votesLackingIds(team),
  ]
}

/**
 * My votes that were cast before the bans which they cite, to be cast again. The first release lifts a ban only by
 * its id, and that was not known then.
 */
function votesLackingIds(team: Team): Grant[] {
  const { charter, roster, facts, me } = team
  const { bans } = roster
  if (!bans.all.some((ban) => markOf(ban)?.purpose === 'policy')) return []
  const mine = facts
    .by(me, 'grant')
    .map(({ content }) => content)
    .filter(
      (vote) => vote.charter === bodyId(charter) && vote.cites.length > 0 && bans.against(vote).length === 0,
    )
  const lacksId = (vote: Grant): boolean =>
    bans
      .toBeCitedBy(vote)
      .some(
        (ban) =>
          markOf(ban)?.purpose === 'policy' &&
          bans.isCitedIn(vote.cites, ban) &&
          !vote.cites.includes(ban.id),
      )
  const idOf = (vote: Grant): string => `${roleTopic(vote)} ${vote.expiresAt ?? ''}`
  const whole = new Set(mine.filter((vote) => !lacksId(vote)).map(idOf))
  const lacking = new Map(mine.filter((vote) => !whole.has(idOf(vote))).map((vote) => [idOf(vote), vote]))
  return [...lacking.values()].map((vote) => voteFor(team, vote))
}
