// Why a statement counts for nothing here. These only read the verdicts of the keyring and the roster.
import { fromBinary, toHex } from '../../base/bytes.js'
import type { KeyId } from '../../core/keys.js'
import { bodyId, enrolmentId, invitationId, roleTopic } from '../../core/kinds/ids.js'
import {
  isTeamContent,
  type Grant,
  type Invitation,
  type TeamContent,
} from '../../core/kinds/team-content.js'
import { seatOf } from '../../core/team/charters.js'
import { isOpen } from '../../core/team/invitations.js'
import { endOf, isInForceAt, type RoleAssignment } from '../../core/team/roles.js'
import type { Team } from '../../core/team/team.js'
import { receiptOf } from '../access/index.js'
import type { Ledger, StoredStatement } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'

const NO_QUORUM = 'it waits for more admins to approve it'

/** Gives the reason that a statement does not count, or undefined if it does. */
export function judgeOf(ledger: Ledger, state: TeamState): (held: StoredStatement) => string | undefined {
  const { team } = state
  const { facts, network } = ledger.keyring
  const ofTeam = team && teamJudge(team, ledger)
  return (held) => {
    const { issuer, content } = held
    if (content.type === 'opaque') return 'this release cannot read it'
    if (content.type === 'revoke' || content.type === 'rotate') return undefined
    if (isTeamContent(content)) {
      const id = content.type === 'ban' ? (content.details?.team ?? state.id) : content.team
      if (id === undefined || id !== state.id) return 'it is for a team that this node is not in'
      return ofTeam ? ofTeam(held, content) : "the team's charter has not all arrived"
    }
    const bar = facts.lineage.barOf(issuer)
    if (bar)
      return `the signer ${facts.lineage.isBanned(issuer) ? 'has been removed from the team' : `is ${bar}`}`
    if (content.type === 'profile' || content.type === 'node') {
      const isKnown = ledger.keyring.isInWeb(issuer) || state.membership.includes(issuer)
      return isKnown ? undefined : 'nobody whose word counts here vouches for the signer'
    }
    if (network.distanceOf(issuer) === undefined) return "the signer's word carries no weight here"
    return content.type === 'vouch' && facts.isExpired(content) ? 'it has expired' : undefined
  }
}

function teamJudge(
  team: Team,
  ledger: Ledger,
): (held: StoredStatement, content: TeamContent) => string | undefined {
  const { charter, charters, roster, world, nowMs } = team
  const line = charters.ancestry(charter)
  const proposals = charters.proposalsAfter(charter)
  const signers = [...line.values()]
  const assignments = new Map<string, RoleAssignment>(
    roster.assignments.map((role) => [roleTopic(role), role]),
  )
  const lapses = new Map(roster.lapses.map((role) => [roleTopic(role), role.cause]))
  const bans = new Set(roster.bans.all.map(({ id }) => id))
  const uses = new Set([
    ...roster.invitations.flatMap(({ enrolments }) => enrolments.map(enrolmentId)),
    ...roster.checkpoint.invitations.flatMap(({ spent }) => spent),
  ])

  const voteFault = (issuer: KeyId, vote: Grant | Invitation, isCarried: boolean): string | undefined => {
    if (vote.charter !== bodyId(charter)) {
      if (!line.has(vote.charter)) return 'it was made under a charter that is not followed here'
      return `it was made under an old charter${isCarried ? ', though the present one carries what it gave' : ''}`
    }
    if (world.isRevoked(issuer)) return 'the signer is revoked'
    return seatOf(charter, issuer) ? undefined : 'the signer is not an admin'
  }
  const grantFault = (issuer: KeyId, grant: Grant): string | undefined => {
    const [held, lapse] = [assignments.get(roleTopic(grant)), lapses.get(roleTopic(grant))]
    const fault = voteFault(issuer, grant, held?.basis === 'checkpoint' && isInForceAt(nowMs)(held))
    if (fault !== undefined) return fault
    if (roster.bans.against(grant).length > 0) return 'a ban has ended it'
    if (!isInForceAt(nowMs)(grant)) return 'it has expired'
    if (lapse === 'revoked' || lapse === 'moved')
      return `the key granted is ${lapse === 'moved' ? 'retired' : lapse}`
    return held && endOf(held) > nowMs ? undefined : NO_QUORUM
  }
  const invitationFault = (issuer: KeyId, invitation: Invitation): string | undefined => {
    const id = invitationId(invitation)
    const live = roster.invitations.find((one) => one.id === id)
    const fault = voteFault(issuer, invitation, live !== undefined && isOpen(live, nowMs))
    if (fault !== undefined) return fault
    if (roster.bans.on({ invitation: id }).length > 0) return 'a ban has ended it'
    return live ? undefined : NO_QUORUM
  }

  return ({ id, issuer }, content) => {
    switch (content.type) {
      case 'grant':
        return grantFault(issuer, content)
      case 'invitation':
        return invitationFault(issuer, content)
      case 'ban':
        return bans.has(toHex(fromBinary(id)))
          ? undefined
          : 'the signer is not an admin, and the charter does not carry it'
      case 'charter':
        if (!signers.some((one) => seatOf(one, issuer))) return 'the signer is not an admin'
        if (line.has(bodyId(content))) return undefined
        return proposals.some((one) => bodyId(one) === bodyId(content))
          ? NO_QUORUM
          : 'it is not followed here'
      case 'part':
        return signers.some(({ parts }) => parts.includes(bodyId(content)))
          ? undefined
          : 'its charter has not been adopted'
      case 'enrolment':
        if (!uses.has(enrolmentId(content))) return 'no invitation in force allows it'
        return roster.assignments.some(({ key }) => key === content.key)
          ? undefined
          : 'its roles have since ended'
      case 'receipt':
        return receiptOf(team, ledger, content.host)?.id === id &&
          roster.assignments.some(({ key }) => key === content.host)
          ? undefined
          : "it is not from a member's present node"
    }
  }
}
