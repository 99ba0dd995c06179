// Joining by invitation. A quorum approves the terms in advance, and names a member as the witness. When a
// newcomer shows the token, the witness's node signs an enrolment, which is one use of the invitation.
import { compareText } from '../../base/text.js'
import { LATEST_TIME_MS } from '../../base/time.js'
import { enrolmentId, type Enrolment } from '../kinds/enrolment.js'
import type { Role } from '../kinds/grant.js'
import { remembered } from '../kinds/hash.js'
import { invitationId, type Terms } from '../kinds/invitation.js'
import type { Checkpoint, KeptBan, KeptInvitation } from '../kinds/part.js'
import { splitPort, SSH_PORT } from '../names.js'
import type { Bans, Rules } from './bans.js'
import { bansEnding, lists, outlastsBans, removalsClosing } from './ending-invitations.js'
import type { TeamFacts, World } from './facts.js'
import { witnessMovedAt } from './moved-witnesses.js'
import { mayTakeName, type NameOwners } from './name-owners.js'
import { dateOf } from './removals.js'
import type { VoteCount } from './votes.js'

/** An invitation that a quorum has approved, and what has become of it. */
export interface LiveInvitation extends KeptInvitation {
  readonly id: string
  /** The uses that count, apart from those that the checkpoint lists as `spent`. */
  readonly enrolments: readonly Enrolment[]
  readonly usesLeft: number
  /** It or its witness has been banned, its witness has been revoked or restored, or a removal has closed it. */
  readonly ended: boolean
  /** The bans on the names of those who joined by it, which close it. */
  readonly closedBy: readonly KeptBan[]
}

/**
 * An invitation is approved if a quorum has voted for it, or the checkpoint carries it. If both, the
 * checkpoint's entry is taken, since it knows the uses so far. Eve takes one of two uses, a new charter
 * carries the invitation, and Ana and Ben vote for it again. It still has one use left.
 */
export function approvedInvitations(
  counts: readonly VoteCount<Terms>[],
  quorum: number,
  checkpoint: Checkpoint,
): KeptInvitation[] {
  const voted = counts
    .filter(({ voters }) => voters.length >= quorum)
    .map(({ subject }) => ({ terms: subject, spent: [] }))
  const byId = new Map([...voted, ...checkpoint.invitations].map((one) => [invitationId(one.terms), one]))
  return [...byId.values()]
}

/**
 * An invitation waits for the other admins until it is approved or banned. Ana votes for one, and it waits.
 * Cy bans it, and it waits no longer.
 */
export function invitationsAwaitingVotes(
  counts: readonly VoteCount<Terms>[],
  approved: readonly LiveInvitation[],
  bans: Bans,
): VoteCount<Terms>[] {
  const approvedIds = new Set(approved.map(({ id }) => id))
  return counts.filter(({ subject }) => {
    const id = invitationId(subject)
    return !approvedIds.has(id) && bans.on({ invitation: id }).length === 0
  })
}

/** Works out which uses of an approved invitation count. */
export function withUses(
  { terms, spent }: KeptInvitation,
  { team, facts, world, bans }: { team: string; facts: TeamFacts; world: World; bans: Bans },
): LiveInvitation {
  const isWitnessRevoked = world.isRevoked(terms.witness)
  const endingBans = bansEnding(terms, bans)
  const movedAt = bans.rules === 'present' ? witnessMovedAt(terms, { team, facts, world }) : undefined
  // Once another admin has listed a use, nothing that the witness says of its node takes it back.
  const byOthers = endingBans.filter(({ by }) => by !== terms.witness)
  const standing = claimedUses(terms, facts)
    .filter((use) => use.at <= (movedAt ?? Infinity) || byOthers.some(lists(use)))
    .filter((use) => isWithinTerms(use, terms, team, bans.rules))
    .filter((use) => outlastsBans(use, endingBans, { terms, bans, isWitnessRevoked }))
  const closedBy = removalsClosing(terms, standing, bans)
  const valid = standing
    .filter((use) => !spent.includes(enrolmentId(use)))
    .filter((use) => closedBy.every((ban) => use.at <= dateOf(ban)) || endingBans.some(lists(use)))
  const enrolments = earliestUses(valid, terms.uses - spent.length)
  return {
    id: invitationId(terms),
    terms,
    spent,
    enrolments,
    usesLeft: terms.uses - spent.length - enrolments.length,
    ended: isWitnessRevoked || movedAt !== undefined || endingBans.length + closedBy.length > 0,
    closedBy,
  }
}

/**
 * Only the node key that the terms name can sign a use. Dee is the witness. A use signed by Ana's node, or
 * by Dee's own identity, is no use at all.
 */
export function claimedUses(terms: Terms, facts: TeamFacts): Enrolment[] {
  return facts.usesOf(terms.witnessNode, terms.token).map(({ content }) => content)
}

/**
 * A use must be for this team, be dated before the invitation expires, and have a name that fits. Under an
 * invitation for `web-*`, Dee enrols a key as `eve`: it gets no role. Nor does one as `web-1:22`, which
 * known_hosts would take for `web-1`. The date is the witness's own word.
 */
export function isWithinTerms(use: Enrolment, terms: Terms, team: string, rules: Rules): boolean {
  const isAlias = rules === 'present' && use.name !== terms.name && splitPort(use.name)[1] === SSH_PORT
  return use.team === team && use.at < terms.expiresAt && matchesPattern(terms.name, use.name) && !isAlias
}

/**
 * If the witness has signed more uses than are allowed, the earliest count. An invitation has one use, and
 * Dee enrols Fay and, a moment later, Eve. Only Fay gets a role.
 */
export function earliestUses(uses: readonly Enrolment[], allowed: number): Enrolment[] {
  return [...new Map(uses.map((use) => [enrolmentId(use), use]))]
    .sort(([idA, a], [idB, b]) => a.at - b.at || compareText(idA, idB))
    .slice(0, Math.max(0, allowed))
    .map(([, use]) => use)
}

/** The roles that the invitations' uses give, leaving out any use under a name that it may not take. */
export function enrolledRoles(
  invitations: readonly LiveInvitation[],
  owners: NameOwners,
  rules: Rules = 'present',
): Role[] {
  return invitations.flatMap(({ terms, enrolments }) =>
    enrolments
      .filter((use) => mayTakeName(use, owners, rules === 'present' ? terms.cites : []))
      .flatMap((use) => rolesGivenBy(terms)(use)),
  )
}

/** The same objects from one roster to the next, so that what is remembered of them serves again. */
const rolesGivenBy = remembered((terms: Terms) => remembered((use: Enrolment) => rolesFrom(terms, use)))

/**
 * A use gives every role in the terms, until the terms' last date or for their length of time, whichever
 * ends first. An invitation gives a day's access, and none after Friday noon. Eve joins on Monday and has a
 * day. Fay joins on Friday morning and has until noon.
 */
export function rolesFrom(terms: Terms, { key, name, at }: Pick<Enrolment, 'key' | 'name' | 'at'>): Role[] {
  const endMs = Math.min(terms.accessUntil ?? Infinity, at + (terms.accessMs ?? Infinity))
  const expiresAt = endMs === Infinity ? undefined : Math.min(endMs, LATEST_TIME_MS)
  return terms.roles.map((role) => ({
    key,
    name,
    role,
    options: '',
    uses: [],
    hostnames: [],
    expiresAt,
    cites: terms.cites,
  }))
}

/** Whether someone could still join by it. */
export function isOpen({ terms, usesLeft, ended }: LiveInvitation, nowMs: number): boolean {
  return !ended && usesLeft > 0 && nowMs < terms.expiresAt
}

/** `*` stands for any run of characters, even none: `web-*` matches `web-1`, and not `db-1`. */
export function matchesPattern(pattern: string, name: string): boolean {
  const [first = '', ...rest] = pattern.split('*')
  const last = rest.pop()
  if (last === undefined) return name === pattern
  if (!name.startsWith(first)) return false
  let at = first.length
  for (const piece of rest) {
    at = name.indexOf(piece, at)
    if (at < 0) return false
    at += piece.length
  }
  return name.length - last.length >= at && name.endsWith(last)
}
