// A witness of a token for hosts may have enrolled a server that this node has not heard of. So the list of
// hosts is complete only once each such witness has been heard.
import { LIMITS } from '../../base/limits.js'
import type { KeyId } from '../keys.js'
import { retirementOf } from '../kinds/host-marks.js'
import { invitationId, type Terms } from '../kinds/invitation.js'
import { bansEnding } from './ending-invitations.js'
import { isOpen } from './invitations.js'
import type { HostList } from './listed-hosts.js'
import { wordBy } from './node-words.js'
import { endOfUse, hasAllOfMine } from './rolls.js'
import type { Team } from './team.js'

/** How many enrolments a node key has signed for this team, as far as this node knows. */
export const enrolmentsBy = ({ facts, charter }: Team, node: KeyId): number =>
  facts.by(node, 'enrolment').filter(({ content }) => content.team === charter.team).length

/** Whether a node would take someone in now. */
export const isWitnessing = ({ roster, nowMs }: Team, node: KeyId): boolean =>
  roster.invitations.some((one) => one.terms.witnessNode === node && isOpen(one, nowMs))

/** The tokens for hosts that have uses left, and are open or ran out not long ago. */
export function tokensInPlay({ nowMs }: Team, { tokens }: HostList): Terms[] {
  return tokens.filter(({ expiresAt }) => nowMs < expiresAt + LIMITS.closedTokenMs)
}

/**
 * The tokens by which a server may have joined unseen. A closed one is settled once its witness has said, after
 * it closed, that it takes nobody in, and every enrolment that it then counted has arrived. An admin settles
 * those of a witness that is gone by retiring it.
 */
export function unsettledTokens(team: Team, list: HostList): Terms[] {
  const { roster, nowMs } = team
  return tokensInPlay(team, list).filter((terms) => {
    const id = invitationId(terms)
    const open = roster.invitations.some((one) => one.id === id && isOpen(one, nowMs))
    const isListed = list.keys.has(terms.witness)
    if (!isListed && roster.bans.on(retirementOf(terms.witness)).length > 0 && !open) return false
    const report = wordBy(team, terms.witnessNode, 'report')
    if (open || !report || report.content.isWitnessing) return true
    const closedAt = Math.min(terms.expiresAt, ...bansEnding(terms, roster.bans).map(({ at }) => at))
    return report.sequence < closedAt || enrolmentsBy(team, terms.witnessNode) < report.content.enrolments
  })
}

/**
 * The tokens by which an ephemeral host that is off this node's list may be letting people in, now or when it comes
 * back. One is settled by a roll that has all of this node's bans, and in which that host has run out by the witness's
 * own clock. An admin settles those of a witness that is gone by retiring it.
 */
export function tokensAwaitingRolls(team: Team, list: HostList): Terms[] {
  const current = new Set(list.ephemeralTokens.filter(({ roll }) => roll && hasAllOfMine(team, roll)))
  const unsettled = [...list.left.values()]
    .flatMap(({ uses }) => uses)
    .filter(({ token, use }) => !current.has(token) || (token.roll?.at ?? 0) < endOfUse(token, use))
    .map(({ token }) => token)
  return [...new Set(unsettled)].flatMap(({ terms, roll }) => {
    const retirements = list.keys.has(terms.witness) ? [] : team.roster.bans.on(retirementOf(terms.witness))
    const lastHeard = roll?.at ?? 0
    return retirements.some(({ at }) => at > lastHeard) ? [] : [terms]
  })
}
