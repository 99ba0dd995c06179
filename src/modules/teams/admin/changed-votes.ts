import type { KeyId } from '../../../core/keys.js'
import { seatOf } from '../../../core/team/charters.js'
import { citeOfRemoval } from '../../../core/team/removals.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { banOf, marked, newMark, type NewBan } from './ban-drafts.js'
import { roleText } from './effects.js'
import { isWiderThan } from './grant-checks.js'
import type { Draft } from './steps.js'

/**
 * Makes a draft's grants replace the signer's earlier votes that still wait. Ana votes for Dee, and then again
 * with `restrict`. A vote cannot be taken back, so the second comes with a ban on the role, which it cites.
 * The first then counts nowhere, even if an admin who has heard only of that one approves it.
 */
export function withVotesReplaced(team: Team, signer: KeyId, draft: Draft): Draft {
  const { charter, roster, nowMs } = team
  const seat = seatOf(charter, signer)
  const mine = roster.openGrants
    .filter(({ voters, subject }) => seat && voters.includes(seat) && isInForceAt(nowMs)(subject))
    .map(({ subject }) => subject)
  const mark = newMark(team, 'changed-vote')
  const [bans, warnings]: [NewBan[], string[]] = [[], []]
  const contents = draft.contents.map((content) => {
    if (content.type !== 'grant') return content
    const { key, name, role } = content
    const earlier = mine.find(isWiderThan(content))
    // The ban would end the role where it is in force too, and a vote that only extends it does no harm.
    if (
      !earlier ||
      roster.assignments.some((one) => one.key === key && one.role === role && isInForceAt(nowMs)(one))
    )
      return content
    const ban = banOf(team, { key, role }, name)
    bans.push(marked({ ...ban, details: { ...ban.details, sshKeys: [] } }, mark))
    warnings.push(`this replaces your vote to give ${earlier.name} ${roleText(earlier)}`)
    return { ...content, cites: [...content.cites, citeOfRemoval(mark.removal, name, role)] }
  })
  return { ...draft, contents: [...bans, ...contents], warnings: [...(draft.warnings ?? []), ...warnings] }
}
