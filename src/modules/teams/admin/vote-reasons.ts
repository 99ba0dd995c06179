// The reasons that admins gave for their votes on something that still waits.
import { MultiMap } from '../../../base/multimap.js'
import { compareText } from '../../../base/text.js'
import type { KeyId } from '../../../core/keys.js'
import { keysOf, type Seat } from '../../../core/kinds/charter.js'
import type { TeamContent } from '../../../core/kinds/content.js'
import { roleTopic } from '../../../core/kinds/grant.js'
import { hashOf, remembered } from '../../../core/kinds/hash.js'
import { isVote, kindOf } from '../../../core/kinds/table.js'
import { hexIdOf, reasonsIn } from '../../../core/team/reasons.js'
import { endOf } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import type { GivenReason } from './views.js'

/** What two votes for one thing share. Those for a role may differ in their expiry, and in the bans they cite. */
const topicOf = remembered((content: TeamContent) =>
  content.type === 'grant'
    ? `${content.charter} ${roleTopic(content)}`
    : hashOf(content.type, kindOf(content).body.write(content)),
)

/** Ana granted Dee a role until March, and votes to extend it. Her reason from March is not about that. */
const supports = (vote: TeamContent, proposed: TeamContent): boolean =>
  vote.type !== 'grant' || proposed.type !== 'grant' || endOf(vote) >= endOf(proposed)

/** The reasons that these seats gave as they voted for `contents`, which are what approving would sign. */
export function reasonsOfVoters(
  team: Team,
  voters: readonly Seat[],
  contents: readonly TeamContent[],
): GivenReason[] {
  const reasonFor = reasonsIn(team)
  const proposed = new MultiMap<string, TeamContent>()
  const votes = contents.filter(isVote)
  const textsBy = (key: KeyId): string[] => {
    if (team.facts.by(key, 'reason').length === 0) return []
    for (const content of votes) proposed.add(topicOf(content), content)
    return [...new Set(votes.map(({ type }) => type))]
      .flatMap((type) => team.facts.by(key, type))
      .filter(({ content }) => [...proposed.get(topicOf(content))].some((one) => supports(content, one)))
      .flatMap((vote) => reasonFor(key, hexIdOf(vote)) ?? [])
  }
  return voters
    .flatMap((seat) =>
      Array.from(new Set(keysOf(seat).flatMap(textsBy)), (text) => ({ by: seat.name, text })),
    )
    .sort((a, b) => compareText(a.by, b.by) || compareText(a.text, b.text))
}
