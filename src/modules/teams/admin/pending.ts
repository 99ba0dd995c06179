// What waits for an admin's approval, as `team pending` lists it and `team approve` signs it.
import { KithError } from '../../../base/errors.js'
import { MultiMap } from '../../../base/multimap.js'
import { compareText } from '../../../base/text.js'
import { formatTime } from '../../../base/time.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import type { Charter, Seat } from '../../../core/kinds/charter.js'
import { roleTopic, type Role } from '../../../core/kinds/grant.js'
import { hashOf } from '../../../core/kinds/hash.js'
import { invitationId } from '../../../core/kinds/invitation.js'
import { seatOf } from '../../../core/team/charters.js'
import { heirOf } from '../../../core/team/facts.js'
import { standingRejections } from '../../../core/team/rejections.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { asVoteId, roleVoteId, termsVoteId, voteId } from '../../../core/team/vote-ids.js'
import type { VoteCount } from '../../../core/team/votes.js'
import { batched, batchesListing } from './batches.js'
import { itemsCalled, mayAnswerRequests, nothingCalled, tooMany } from './choosing.js'
import { voteFor } from './granting.js'
import { offersIn } from './offers.js'
import { policyItemsIn } from './policy-proposals.js'
import { previewOf } from './preview.js'
import { changeBetween, namesIn } from './seat-changes.js'
import { draftSuccession } from './seats.js'
import { requireSeat, type Draft } from './steps.js'
import { refuseUnknownCites } from './unknown-cites.js'
import { isClosed, isOpenToMe, isRejectedByMe, rejectersText, rejectionsOf } from './verdicts.js'
import type { PendingItem } from './views.js'
import { reasonsOfVoters } from './vote-reasons.js'
import { asRename } from './waiting-renames.js'
import { shortId, type Waiting, type WaitingSource } from './waiting.js'

/** Everything that has not taken effect, one by one, whether or not it has been rejected. */
function everythingIn(team: Team, sources: readonly WaitingSource[]): Waiting[] {
  return [
    ...proposedCharters(team),
    ...offersToHeal(team),
    ...proposedGrants(team),
    ...proposedInvitations(team),
    ...rotations(team),
    ...offersIn(team),
    ...policyItemsIn(team),
    ...sources.flatMap((source) => source(team)).filter(({ isInForce }) => !isInForce),
  ]
}

/** What is open, and what is not because of a rejection: by this node's admin, or by enough others. */
export function sortedOut(
  team: Team,
  sources: readonly WaitingSource[] = [],
): { open: Waiting[]; rejected: Waiting[] } {
  const [open, rejected]: [Waiting[], Waiting[]] = [[], []]
  for (const item of everythingIn(team, sources)) (isOpenToMe(team, item) ? open : rejected).push(item)
  const listed = (items: Waiting[]): Waiting[] =>
    batched(team, items).sort((a, b) => compareText(a.name, b.name) || compareText(a.id, b.id))
  return { open: listed(open), rejected: listed(rejected) }
}

export const waitingIn = (team: Team, sources?: readonly WaitingSource[]): Waiting[] =>
  sortedOut(team, sources).open

/** Those of the rejected items that I had signed. I am shown each until I withdraw it too. */
export function mineAmong(team: Team, rejected: readonly Waiting[]): Waiting[] {
  const seat = seatOf(team.charter, team.me)
  return rejected.filter((item) => seat && item.voters.includes(seat) && !isRejectedByMe(team, item))
}

/**
 * The roles that the same seats have voted for under one name are approved together, unless only some of them are
 * in a batch, or have been rejected.
 */
function proposedGrants(team: Team): Waiting[] {
  const groups = new MultiMap<string, VoteCount<Role>>()
  for (const count of team.roster.openGrants.filter(({ subject }) => isInForceAt(team.nowMs)(subject))) {
    const vote = roleVoteId(count.subject)
    const apart = [batchesListing(team, vote), standingRejections(team, vote).length > 0]
    groups.add(JSON.stringify([count.subject.name, count.voters.map(({ key }) => key).sort(), apart]), count)
  }
  return [...groups.keys()].flatMap((group): Waiting[] => {
    const counts = [...groups.get(group)]
    const roles = counts.map(({ subject }) => subject)
    const id = shortId(
      hashOf('pending', roles.map((role) => `${roleTopic(role)} ${role.expiresAt ?? ''}`).sort()),
    )
    const draft = (): Draft => ({ contents: roles.map((role) => voteFor(team, role)) })
    const subjects = roles.map(roleVoteId)
    return counts.slice(0, 1).map(({ subject, voters }) => ({
      id,
      kind: 'grant',
      name: subject.name,
      voters,
      subjects,
      roles,
      draft,
    }))
  })
}

function proposedInvitations({ roster, charter, nowMs }: Team): Waiting[] {
  return roster.openInvitations
    .filter(({ subject }) => subject.expiresAt > nowMs)
    .map(({ subject, voters }) => ({
      id: shortId(invitationId(subject)),
      kind: 'invitation',
      name: subject.name,
      voters,
      subjects: [termsVoteId(subject)],
      draft: () => ({
        contents: [{ ...subject, type: 'invitation', team: charter.team, charter: bodyId(charter) }],
      }),
    }))
}

function proposedCharters(team: Team): Waiting[] {
  const { charter, charters, facts, world } = team
  return charters
    .proposalsAfter(charter)
    .filter((next) => facts.checkpointOf(next))
    .map((next): Waiting => {
      const newcomers = next.seats.flatMap(({ key }) =>
        seatOf(charter, key) ? [] : (world.profileOf(key)?.name ?? []),
      )
      const names = [...namesIn(changeBetween(charter, next)), 'charter', ...newcomers]
      const voters = charters.votersFor(next, charter)
      return asRename(team, next, {
        id: shortId(bodyId(next)),
        kind: 'charter',
        name: names[0] ?? '',
        aliases: names,
        voters,
        subjects: [voteId(next)],
        draft: () => ({ contents: [next] }),
      })
    })
    .filter(({ voters }) => voters.length > 0 && voters.length < charter.quorum)
}

/**
 * A charter from `team heal` on another branch, which no seat of this branch has signed. A removed admin can
 * make one. So it is listed as `rival`, never under a name that its author chose, and approving it always
 * asks first.
 */
function offersToHeal({ charter, charters, facts }: Team): Waiting[] {
  const warnings = [
    'no admin of this branch has signed this charter; check with its signers that it is no attack',
  ]
  return charters
    .rivalsOf(charter)
    .filter((next) => charters.descends(next, charter) && facts.checkpointOf(next))
    .filter((next) => charters.votersFor(next, charter).length === 0)
    .map((next) => ({
      id: shortId(bodyId(next)),
      kind: 'charter',
      name: 'rival',
      voters: [],
      subjects: [voteId(next)],
      draft: () => ({ contents: [next], needsConfirmation: true, warnings }),
    }))
}

/**
 * Offers to move roles or a seat to the key that their owner has rotated to. They never move by themselves,
 * since a thief can rotate a stolen key too.
 */
function rotations(team: Team): Waiting[] {
  const { charter, charters, roster, nowMs } = team
  const inForce = roster.assignments.filter(isInForceAt(nowMs))
  const names = new Map(
    [...inForce, ...charter.seats].filter(({ key }) => isIdentity(key)).map(({ key, name }) => [key, name]),
  )
  const proposed = new Set(
    [
      ...charters.proposalsAfter(charter).flatMap(({ seats }) => seats),
      ...roster.openGrants.map(({ subject }) => subject),
    ].map(({ key }) => key),
  )
  return [...names].flatMap(([key, name]): Waiting[] => {
    const heir = heirOf(team, key)
    if (!heir || proposed.has(heir) || seatOf(charter, heir) || roster.bans.on({ key: heir }).length > 0)
      return []
    const seat = seatOf(charter, key)
    const moveRoles = (): Draft => ({
      contents: inForce
        .filter((role) => role.key === key)
        .map((role) => voteFor(team, { ...role, key: heir })),
    })
    const draft = seat ? () => draftSuccession(team, seat, heir, { lost: false }) : moveRoles
    const hash = hashOf('rotation', [key, heir])
    const [id, subjects, movesSeat] = [shortId(hash), [asVoteId(hash)], seat !== undefined]
    return [{ id, kind: 'rotation', name, voters: [], subjects, movesSeat, draft }]
  })
}

export function describeWaiting(team: Team, waiting: Waiting): PendingItem {
  const { id, kind, name, voters, whyAgain, panel } = waiting
  const draft = waiting.draft(team.me)
  const { effects, lostKeyWarnings } = draft.effects
    ? { effects: draft.effects, lostKeyWarnings: [] }
    : previewOf(team, team.me, draft.contents)
  return {
    id,
    kind,
    name,
    signedBy: (panel ? [...panel.signedBy] : voters.map((seat) => seat.name)).sort(),
    needed: panel?.needed ?? (kind === 'ban' ? 1 : team.charter.quorum),
    effects,
    again: whyAgain !== undefined,
    note: whyAgain ?? panel?.note ?? null,
    reasons: reasonsOfVoters(team, voters, draft.contents),
    rejections: rejectionsOf(team, waiting).map(({ seat, statement, reason }) => ({
      by: seat.name,
      reason: reason ?? null,
      at: formatTime(statement.sequence),
    })),
    closed: isClosed(team, waiting),
    warnings: lostKeyWarnings,
  }
}

/** Whether this key could add its approval. */
export function waitsFor({ charter, world }: Team, signer: KeyId, { panel, voters }: Waiting): boolean {
  if (panel) return panel.whyNot(signer) === undefined
  const seat = seatOf(charter, signer)
  return seat !== undefined && !world.isRevoked(signer) && !voters.includes(seat)
}

/** The one item that `what` names, and that this key could approve. */
export function itemToApprove(
  team: Team,
  signer: KeyId,
  what: string,
  { open, rejected }: ReturnType<typeof sortedOut>,
): Waiting {
  const all = itemsCalled(open, what)
  const [waiting, other] = all.filter((item) => waitsFor(team, signer, item))
  if (waiting && other) throw tooMany(all, what, 'approve')
  if (waiting) return waiting
  const whyNot = all.map(({ panel }) => panel?.whyNot(signer)).find(Boolean)
  if (whyNot)
    throw new KithError('REFUSED', { message: whyNot, hint: '"kith team pending" shows who has signed' })
  const [closed] = itemsCalled(rejected, what)
  if (all.length > 0 || closed || !mayAnswerRequests(team, signer)) requireSeat(team, signer)
  if (all.length > 0) {
    throw new KithError('NOT_FOUND', {
      message: 'your seat has signed that already, and its key and spare share one vote',
      hint: 'another admin must approve it',
    })
  }
  if (!closed) throw nothingCalled(team, open, what)
  const rejections = rejectionsOf(team, closed)
  const isUpToMe =
    !isClosed(team, closed) || rejections.every(({ seat }) => seat === seatOf(team.charter, signer))
  const mayChangeMind = isUpToMe && waitsFor(team, signer, closed)
  if (mayChangeMind && closed.id === what.trim().toLowerCase()) return closed
  throw new KithError('REFUSED', {
    message: `the ${closed.kind} for ${closed.name} was rejected by ${rejectersText(rejections)}`,
    hint: mayChangeMind
      ? `if you have changed your mind, run "kith team approve ${closed.id}"`
      : 'if it is wanted after all, run the command that proposed it again',
  })
}

/** Drafts my vote for one item. */
export function approvalOf(team: Team, signer: KeyId, waiting: Waiting): Draft {
  const { kind, name, whyAgain, panel } = waiting
  waiting.check?.()
  const draft = waiting.draft(signer)
  if (panel) return draft
  for (const content of draft.contents) if (content.type === 'charter') refuseSeatForRemoved(team, content)
  for (const content of draft.contents) refuseUnknownCites(team, content)
  const rejections = rejectionsOf(team, waiting)
  const notes = [
    ...(rejections.length > 0 ? [`${rejectersText(rejections)} rejected the ${kind} for ${name}`] : []),
    ...(whyAgain === undefined || kind === 'ban' ? [] : [whyAgain]),
  ]
  if (whyAgain === undefined && notes.length === 0) return { ...draft, hasFixedTimes: kind !== 'rotation' }
  return { ...draft, needsConfirmation: true, warnings: [...notes, ...(draft.warnings ?? [])] }
}

/** Drafts my vote for the waiting item that `what` names. */
export function draftApproval(team: Team, signer: KeyId, what: string): Draft {
  return approvalOf(team, signer, itemToApprove(team, signer, what, sortedOut(team)))
}

/**
 * No ban touches a seat, so a proposal must not outlive the removal of the person that it would seat. Ana
 * proposes Eve as an admin, and Cy removes Eve. Ben cannot approve it, unless a quorum has let Eve back in.
 */
function refuseSeatForRemoved({ charter, roster }: Team, next: Charter): void {
  const isRemoved = ({ key, name }: Seat): boolean =>
    !roster.assignments.some((role) => role.key === key) &&
    (roster.bans.on({ key }).length > 0 ||
      (roster.bans.onName(name).length > 0 && !charter.seats.some((seat) => seat.name === name)))
  const seat = next.seats.find((one) => !seatOf(charter, one.key) && isRemoved(one))
  if (!seat) return
  throw new KithError('REFUSED', {
    message: `${seat.name} has been removed from the team, and this proposal would make them an admin`,
    hint: `leave it unsigned; if they are to come back, grant them a role, and then run "kith team admin add ${seat.name}"`,
  })
}
