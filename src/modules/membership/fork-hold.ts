// While a node waits at a fork, one of the parent charter's admins may have been removed, and it cannot tell
// which. So it takes their bans, but nothing new that gives access. A date would not show what is new, since its
// signer chooses it. The node lists what it had before the fork, and ignores the rest.
import { shortIdOf } from '../../core/statements/short-id.js'
import type { TeamFact } from '../../core/kinds/content.js'
import { isDecisionMark } from '../../core/kinds/decision-marks.js'
import type { StoredStatement } from '../ledger/index.js'

const GIVING = new Set(['grant', 'invitation', 'enrolment'])

export const givesAccess = ({ content }: Pick<StoredStatement, 'content'>): boolean =>
  GIVING.has(content.type) || (content.type === 'ban' && isDecisionMark(content.details))

/** Picks the statements that give access and are not in the list. */
export function isNewSince(before: readonly string[]): (fact: TeamFact) => boolean {
  const known = new Set(before)
  return (fact) => GIVING.has(fact.content.type) && !known.has(shortIdOf(fact))
}

/** A vote for a policy is not hidden, since it takes access away too. This picks, by id, those that may give none. */
export function isNewVoteSince(before: readonly string[]): (banId: string) => boolean {
  const known = new Set(before)
  return (banId) => !known.has(banId.slice(0, 32))
}
