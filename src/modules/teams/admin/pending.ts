// What waits for an admin's approval, as `team pending` lists it and `team approve` signs it.
import { KithError } from '../../../base/errors.js'
import { MultiMap } from '../../../base/multimap.js'
import { compareText, listOf, quote } from '../../../base/text.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import type { Charter, Seat } from '../../../core/kinds/charter.js'
import { roleTopic, type Role } from '../../../core/kinds/grant.js'
import { hashOf } from '../../../core/kinds/hash.js'
import { invitationId } from '../../../core/kinds/invitation.js'
import { seatOf } from '../../../core/team/charters.js'
import { heirOf } from '../../../core/team/facts.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import type { VoteCount } from '../../../core/team/votes.js'
import { voteFor } from './granting.js'
import { offersIn } from './offers.js'
import { previewOf } from './preview.js'
import { changeBetween, namesIn } from './seat-changes.js'
import { draftSuccession } from './seats.js'
import type { Draft } from './steps.js'
import { refuseUnknownCites } from './unknown-cites.js'
import type { PendingItem } from './views.js'
import { shortId, type Waiting } from './waiting.js'

export function waitingIn(team: Team): Waiting[] {
  return [
    ...proposedCharters(team),
    ...offersToHeal(team),
    ...proposedGrants(team),
    ...proposedInvitations(team),
    ...rotations(team),
    ...offersIn(team),
  ].sort((a, b) => compareText(a.name, b.name) || compareText(a.id, b.id))
}

/** The roles that the same seats have voted for under one name are approved together. */
function proposedGrants(team: Team): Waiting[] {
  const groups = new MultiMap<string, VoteCount<Role>>()
  for (const count of team.roster.openGrants.filter(({ subject }) => isInForceAt(team.nowMs)(subject))) {
    groups.add(JSON.stringify([count.subject.name, count.voters.map(({ key }) => key).sort()]), count)
  }
  return [...groups.keys()].flatMap((group): Waiting[] => {
    const counts = [...groups.get(group)]
    const roles = counts.map(({ subject }) => subject)
    const id = shortId(
      hashOf('pending', roles.map((role) => `${roleTopic(role)} ${role.expiresAt ?? ''}`).sort()),
    )
    const draft = (): Draft => ({ contents: roles.map((role) => voteFor(team, role)) })
    return counts
      .slice(0, 1)
      .map(({ subject, voters }) => ({ id, kind: 'grant', name: subject.name, voters, draft }))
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
      draft: () => ({
        contents: [{ ...subject, type: 'invitation', team: charter.team, charter: bodyId(charter) }],
      }),
    }))
}

function proposedCharters({ charter, charters, facts, world }: Team): Waiting[] {
  return charters
    .proposalsAfter(charter)
    .filter((next) => facts.checkpointOf(next))
    .map((next): Waiting => {
      const newcomers = next.seats.flatMap(({ key }) =>
        seatOf(charter, key) ? [] : (world.profileOf(key)?.name ?? []),
      )
      const names = [...namesIn(changeBetween(charter, next)), 'charter', ...newcomers]
      const voters = charters.votersFor(next, charter)
      return {
        id: shortId(bodyId(next)),
        kind: 'charter',
        name: names[0] ?? '',
        aliases: names,
        voters,
        draft: () => ({ contents: [next] }),
      }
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
    return [{ id: shortId(hashOf('rotation', [key, heir])), kind: 'rotation', name, voters: [], draft }]
  })
}

export function describeWaiting(team: Team, waiting: Waiting): PendingItem {
  const { id, kind, name, voters, whyAgain } = waiting
  const { effects, lostKeyWarnings } = previewOf(team, team.me, waiting.draft().contents)
  return {
    id,
    kind,
    name,
    signedBy: voters.map((seat) => seat.name).sort(),
    needed: kind === 'ban' ? 1 : team.charter.quorum,
    effects,
    again: whyAgain !== undefined,
    note: whyAgain ?? null,
    warnings: lostKeyWarnings,
  }
}

/**
 * Drafts my vote for the waiting item that `what` names. If two match it refuses to choose, since another
 * admin could have proposed a second under the same name.
 */
export function draftApproval(team: Team, signer: KeyId, what: string): Draft {
  const word = what.trim().toLowerCase()
  const all = waitingIn(team).filter(
    ({ id, name, aliases }) => id === word || name === word || aliases?.includes(word),
  )
  const seat = seatOf(team.charter, signer)
  // What waits under this charter comes before what an earlier one left behind.
  const live = all.filter(({ whyAgain }) => whyAgain === undefined)
  const [waiting, other] = (live.length > 0 ? live : all).filter(
    ({ voters }) => !seat || !voters.includes(seat),
  )
  if (waiting && !other) {
    waiting.check?.()
    const draft = waiting.draft()
    for (const content of draft.contents) if (content.type === 'charter') refuseSeatForRemoved(team, content)
    for (const content of draft.contents) refuseUnknownCites(team, content)
    if (waiting.whyAgain === undefined) return { ...draft, hasFixedTimes: waiting.kind !== 'rotation' }
    const notes = waiting.kind === 'ban' ? [] : [waiting.whyAgain]
    return { ...draft, needsConfirmation: true, warnings: [...notes, ...(draft.warnings ?? [])] }
  }
  if (waiting) {
    throw new KithError('BAD_USAGE', {
      message: `more than one thing waits under ${quote(what)}`,
      hint: `look at "kith team pending", and approve ${listOf(
        all.map(({ id }) => id),
        'or',
      )} by its id`,
    })
  }
  throw new KithError('NOT_FOUND', {
    message:
      all.length > 0
        ? 'your seat has signed that already, and its key and spare share one vote'
        : `nothing waits under ${quote(what)}`,
    hint: all.length > 0 ? 'another admin must approve it' : 'see what does with "kith team pending"',
  })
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
