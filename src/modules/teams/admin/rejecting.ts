// Turning down a waiting item, and telling those who should know.
import { KithError } from '../../../base/errors.js'
import { LIMITS } from '../../../base/limits.js'
import { listOf } from '../../../base/text.js'
import type { KeyId } from '../../../core/keys.js'
import type { Rejection } from '../../../core/kinds/rejection.js'
import { seatOf } from '../../../core/team/charters.js'
import { latestVoteFor, rejectionsIn } from '../../../core/team/rejections.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { roleVoteId, voteId, votesBy } from '../../../core/team/vote-ids.js'
import { piecesOf } from './batches.js'
import { itemsCalled, mayAnswerRequests, nothingCalled, tooMany } from './choosing.js'
import { mineAmong, sortedOut } from './pending.js'
import { requireSeat, type Draft } from './steps.js'
import { rejectersText, rejectionsOf } from './verdicts.js'
import { changesSeats, type Waiting, type WaitingSource } from './waiting.js'

export function draftRejection(
  team: Team,
  signer: KeyId,
  what: string,
  { reason = '', sources }: { reason?: string | undefined; sources?: readonly WaitingSource[] } = {},
): Draft {
  const { open, rejected } = sortedOut(team, sources)
  const inForce = sources?.flatMap((source) => source(team)).filter(({ isInForce }) => isInForce) ?? []
  const listed = [...open, ...mineAmong(team, rejected), ...inForce]
  const all = itemsCalled(listed, what)
  const [item, other] = all
  if (other) throw tooMany(all, what, 'reject')
  if (item?.panel) return item.panel.reject(signer, reason)
  if (item || !mayAnswerRequests(team, signer)) requireSeat(team, signer)
  if (!item) throw nothingCalled(team, listed, what)
  const { id, kind, name, subjects, voters } = item
  if (!subjects) {
    throw new KithError('REFUSED', {
      message: `the ${kind} for ${name} holds on some nodes, so one admin cannot dismiss it`,
      hint: 'approve it, or undo it with "kith team pardon"; "kith team pending" says whose it is',
    })
  }
  const upTo = subjects.reduce((latest, subject) => Math.max(latest, latestVoteFor(team, subject)), 0)
  const common = { team: team.charter.team, name, upTo }
  const isMine = voters.some((seat) => seat === seatOf(team.charter, signer))
  const verb = item.whyAgain === undefined ? (isMine ? 'withdrawn' : 'rejected') : 'dismissed'
  const text = `the ${kind} for ${name} (${id}) is ${verb}`
  return {
    contents: piecesOf(subjects).map((some): Rejection => ({ type: 'rejection', ...common, subjects: some })),
    effects: [{ effect: 'loses', of: 'proposal', name, role: null, fingerprint: null, text }],
    takesNoAccess: true,
    warnings: limitsOfRejecting(item, isMine),
  }
}

function limitsOfRejecting(item: Waiting, isMine: boolean): string[] {
  if (changesSeats(item) && !isMine) return ['the other admins can still approve this, if they make a quorum']
  if (item.voters.length === 0) return []
  const unaware = 'an admin who has not heard of this, or who runs the first release, can still approve it'
  const canBan = item.kind === 'grant' || item.kind === 'invitation'
  return [canBan ? `${unaware}; "kith team remove" ends its votes on every node` : unaware]
}

/** What `team status` tells an admin: that their proposal was rejected, or their rejection overruled. */
export function rejectionWarnings(team: Team, rejected: readonly Waiting[]): string[] {
  const overruled = grantedDespiteMe(team)
  return [
    ...mineAmong(team, rejected).map(
      (item) =>
        `${rejectersText(rejectionsOf(team, item))} rejected your ${item.kind} for ${item.name}; "kith team reject ${item.id}" withdraws it`,
    ),
    ...(overruled.length > 0
      ? [`what you rejected for ${listOf(overruled, 'and')} has been granted; "kith team remove" ends it`]
      : []),
  ]
}

function grantedDespiteMe(team: Team): string[] {
  const { charter, roster, facts, me, nowMs } = team
  const recent = facts.by(me, 'rejection').filter(({ sequence }) => sequence > nowMs - LIMITS.overruledMs)
  if (recent.length === 0 || !seatOf(charter, me)) return []
  const myVotes = new Map<string, number>()
  for (const { content, sequence } of votesBy(facts, me))
    myVotes.set(voteId(content), Math.max(sequence, myVotes.get(voteId(content)) ?? 0))
  const isRejected = (subject: string): boolean =>
    [...rejectionsIn(team).get(subject)].some(
      ({ statement }) => recent.includes(statement) && (myVotes.get(subject) ?? 0) < statement.sequence,
    )
  const roles = roster.assignments.filter(isInForceAt(nowMs)).filter((role) => isRejected(roleVoteId(role)))
  return [...new Set(roles.map(({ name }) => name))]
}
