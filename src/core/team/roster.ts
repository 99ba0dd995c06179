// Who has which role. `rosterOf` only puts the rules in order: each is in the file of its subject, with an
// example. Unless an example says otherwise, Ana, Ben and Cy are the admins, and the quorum is two.
import { compareText } from '../../base/text.js'
import type { KeyId } from '../keys.js'
import type { Charter } from '../kinds/charter.js'
import type { Grant, Role } from '../kinds/grant.js'
import type { Terms } from '../kinds/invitation.js'
import type { Checkpoint, KeptBan } from '../kinds/part.js'
import { Bans, bansUnder, isCopiedIn, rolesCitingAllBans, votesCitingAllBans, type Rules } from './bans.js'
import { carriedRoles } from './carried-roles.js'
import { keyEndings } from './ended-keys.js'
import type { TeamFacts, World } from './facts.js'
import { isGoneIn } from './gone-hosts.js'
import { withInheritedCites } from './inherited-cites.js'
import {
  approvedInvitations,
  claimedUses,
  enrolledRoles,
  invitationsAwaitingVotes,
  rolesFrom,
  withUses,
  type LiveInvitation,
} from './invitations.js'
import { withoutLateUses } from './late-uses.js'
import { nameOwners } from './name-owners.js'
import { isReplacedBy } from './replacements.js'
import { basedOn, lapsesOf, longestOfEach, type Lapse, type RoleAssignment } from './roles.js'
import {
  countGrantVotes,
  countInvitationVotes,
  grantsAwaitingVotes,
  votesUnder,
  type Vote,
  type VoteCount,
} from './votes.js'

/** A team under one charter, worked out from the statements alone. The time plays no part. */
export interface Roster {
  readonly rules: Rules
  readonly charter: Charter
  readonly checkpoint: Checkpoint
  /** Who has which role. Expired roles are here too: filter with `isInForceAt`. */
  readonly assignments: readonly RoleAssignment[]
  /** Roles that were given, and that a ban, a revocation, a rotation or a replacement has ended. */
  readonly lapses: readonly Lapse[]
  readonly bans: Bans
  /** Those of `bans` that count only because this node has kept them: see kept-bans.ts. */
  readonly keptBans: readonly KeptBan[]
  /** The invitations that a quorum has approved, including those that are used up or ended. */
  readonly invitations: readonly LiveInvitation[]
  /** Roles that have some votes, and lack a quorum. */
  readonly openGrants: readonly VoteCount<Role>[]
  /** Invitations that have some votes, and lack a quorum. */
  readonly openInvitations: readonly VoteCount<Terms>[]
}

export interface RosterOptions {
  readonly rules?: Rules
  /** The bans that this node has kept from earlier charters. */
  readonly kept?: readonly KeptBan[]
  /** Picks bans to leave out, for drafting a charter that pardons their signer. */
  readonly isUndone?: (ban: KeptBan) => boolean
}

/** The roster under a charter, or undefined while any part of the charter's checkpoint is missing. */
export function rosterOf(
  charter: Charter,
  facts: TeamFacts,
  world: World,
  { rules = 'present', kept = [], isUndone }: RosterOptions = {},
): Roster | undefined {
  const checkpoint = facts.checkpointOf(charter)
  if (!checkpoint) return undefined

  // What a quorum has agreed to, before any ban is applied.
  const votes = votesUnder(charter, facts, world)
  const everGranted = countGrantVotes(votes.grants, charter.quorum).granted
  const invitationVotes = countInvitationVotes(votes.invitations)
  const approved = approvedInvitations(invitationVotes, charter.quorum, checkpoint)

  // The bans, and what they leave of the votes and of the invitations' uses.
  const mayResign = [
    ...checkpoint.roles,
    ...everGranted,
    ...approved.flatMap(({ terms }) => claimedUses(terms, facts)),
  ]
  const stands = (ban: KeptBan): boolean => !isUndone?.(ban)
  const shared = bansUnder({ charter, checkpoint, facts, mayResign }).filter(stands)
  const hasCopy = isCopiedIn(shared)
  const keptBans = kept.filter((ban) => stands(ban) && !hasCopy(ban))
  const bans = new Bans(charter.team, [...shared, ...keptBans], rules)
  const invitations = approved.map((one) => withUses(one, { team: charter.team, facts, world, bans }))

  // A role is carried by the checkpoint, gained by an invitation, or granted under this charter.
  const inCheckpoint = carriedRoles({ charter, checkpoint, facts, bans }, (parent) =>
    rosterOf(parent, facts, world),
  )
  const carried = withoutLateUses(inCheckpoint, { charter, checkpoint, facts, bans })
  const count = (some: readonly Vote<Grant>[]): ReturnType<typeof countGrantVotes> =>
    countGrantVotes(votesCitingAllBans(some, bans), charter.quorum)
  const hasRotated = ({ key }: { key: KeyId }): boolean => world.successorsOf(key).length > 0
  const given = [
    ...carried.filter(hasRotated),
    ...count(votes.grants.filter(([, grant]) => hasRotated(grant))).granted,
    ...invitations.flatMap(({ terms, enrolments }) =>
      enrolments.filter(hasRotated).flatMap((use) => rolesFrom(terms, use)),
    ),
  ]
  const { granted, open } = count(withInheritedCites(votes.grants, given, { bans, world }))
  const isGone = rules === 'present' ? isGoneIn(facts) : () => false
  const remains = (role: Role): boolean => !isGone(role)
  const owners = nameOwners({
    charter,
    carried: carried.filter(remains),
    granted: granted.filter(remains),
    bans,
    world,
  })
  const carriedOrEnrolled = [
    ...basedOn('checkpoint', carried),
    ...basedOn('invitation', enrolledRoles(invitations, owners, rules)),
  ]
  const fromAnywhere = [...carriedOrEnrolled, ...basedOn('grant', everGranted)]
  const everGiven = longestOfEach(fromAnywhere.filter(remains))
  const unbanned = longestOfEach(
    [...rolesCitingAllBans(carriedOrEnrolled, bans), ...basedOn('grant', granted)].filter(remains),
  )

  // A key that is revoked, or has been replaced by its successor, keeps nothing. A rebuilt host's old key loses its name.
  const endingOf = keyEndings(everGiven, world)
  const isReplaced = isReplacedBy(rules === 'present' ? fromAnywhere : [])
  const assignments = unbanned.filter((role) => endingOf(role.key) === undefined && !isReplaced(role))

  return {
    rules,
    charter,
    checkpoint,
    assignments,
    lapses: lapsesOf(
      everGiven,
      assignments,
      endingOf,
      (role) => isReplaced(role) && bans.against(role).length === 0,
    ),
    bans,
    keptBans,
    invitations: invitations.toSorted((a, b) => compareText(a.id, b.id)),
    openGrants: grantsAwaitingVotes(open, assignments, endingOf),
    openInvitations: invitationsAwaitingVotes(invitationVotes, invitations, bans),
  }
}
