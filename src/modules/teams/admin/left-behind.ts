// What a change of charter has left behind. Votes count only under the charter that they name, and a checkpoint
// has only what its author had heard of. None of this gives anything until a quorum signs it afresh.
import { MultiMap } from '../../../base/multimap.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { keysOf, type Charter } from '../../../core/kinds/charter.js'
import type { TeamFact } from '../../../core/kinds/content.js'
import { MEMBER, roleTopic, type Grant, type Role } from '../../../core/kinds/grant.js'
import { invitationId, type Invitation, type Terms } from '../../../core/kinds/invitation.js'
import { seatOf } from '../../../core/team/charters.js'
import { bansEnding } from '../../../core/team/ending-invitations.js'
import { heirOf } from '../../../core/team/facts.js'
import { isGoneIn } from '../../../core/team/gone-hosts.js'
import { claimedUses, earliestUses, isWithinTerms, rolesFrom } from '../../../core/team/invitations.js'
import { disownedBy } from '../../../core/team/pardons.js'
import { perRoster } from '../../../core/team/per-roster.js'
import { renamed, renamesSince } from '../../../core/team/renames.js'
import { isReplacedBy, replaces } from '../../../core/team/replacements.js'
import { endOf, isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { enrolledAsToday } from './former-names.js'
import { everyBanKnown } from './readmissions.js'
import { stolenWork } from './stolen-work.js'

export interface RoleLeftBehind {
  readonly role: Role
  readonly origin: 'grant' | 'checkpoint' | 'enrolment' | 'rotation'
  /** The admin who voted for it, or the witness who enrolled it. */
  readonly signer: KeyId | undefined
}

export interface InvitationLeftBehind {
  readonly terms: Terms
  readonly signer: KeyId | undefined
}

const earlierCharters = ({ charter, charters }: Team): Charter[] =>
  [...charters.ancestry(charter).values()].slice(1)

const stolenWorkIn = perRoster((team) => stolenWork(team, disownedBy(team.roster.checkpoint)))

/** The votes that a charter's seats cast under it, apart from those of a key that was stolen by then. */
function votesCastUnder(team: Team, charter: Charter): TeamFact<Grant | Invitation>[] {
  const isDisowned = disownedBy(team.roster.checkpoint)
  return charter.seats
    .flatMap(keysOf)
    .flatMap((key): TeamFact<Grant | Invitation>[] => [
      ...team.facts.by(key, 'grant'),
      ...team.facts.by(key, 'invitation'),
    ])
    .filter(
      ({ issuer, sequence, content }) => content.charter === bodyId(charter) && !isDisowned(issuer, sequence),
    )
}

/** Each invitation that was voted for or carried under an earlier charter, and whether it ever had a quorum. */
const earlierInvitations = perRoster((team): (InvitationLeftBehind & { wasApproved: boolean })[] => {
  const all = earlierCharters(team).flatMap((charter) => {
    const votes = new MultiMap<string, TeamFact<Invitation>>()
    for (const vote of votesCastUnder(team, charter))
      if (vote.content.type === 'invitation')
        votes.add(invitationId(vote.content), vote as TeamFact<Invitation>)
    const voted = [...votes.keys()].flatMap((id) => {
      const same = [...votes.get(id)]
      const wasApproved = new Set(same.map(({ issuer }) => seatOf(charter, issuer))).size >= charter.quorum
      return same.slice(0, 1).map(({ issuer, content }) => ({ terms: content, signer: issuer, wasApproved }))
    })
    const carried = (team.facts.checkpointOf(charter)?.invitations ?? []).filter(
      ({ terms }) => !stolenWorkIn(team).hasInvitation(terms),
    )
    return [...carried.map(({ terms }) => ({ terms, signer: undefined, wasApproved: true })), ...voted]
  })
  // Of two entries for one invitation the later is kept, so those that were approved come last.
  const inOrder = all.toSorted((a, b) => Number(a.wasApproved) - Number(b.wasApproved))
  return [...new Map(inOrder.map((one) => [invitationId(one.terms), one])).values()]
})

/** The roles that the uses of every approved invitation would give, however it has ended since. */
function enrolledEver(team: Team): RoleLeftBehind[] {
  const { charter, roster, facts } = team
  const isDisowned = disownedBy(roster.checkpoint)
  const approved = [
    ...earlierInvitations(team).filter(({ wasApproved }) => wasApproved),
    ...roster.invitations,
  ]
  return approved.flatMap(({ terms }) => {
    const uses = claimedUses(terms, facts).filter(
      (use) => isWithinTerms(use, terms, charter.team, 'present') && !isDisowned(terms.witness, use.at),
    )
    return earliestUses(uses, terms.uses)
      .flatMap((use) => rolesFrom(terms, enrolledAsToday(team, use)))
      .map((role) => ({ role, origin: 'enrolment', signer: terms.witness }))
  })
}

function underPresentNames(team: Team, earlier: Charter, left: RoleLeftBehind[]): RoleLeftBehind[] {
  const renames = renamesSince(team.facts.checkpointOf(earlier), team.roster.checkpoint)
  return left.map((one) => ({ ...one, role: renamed(one.role, renames) }))
}

/**
 * A role of a rotated key is offered for its heir, unless the heir has the role in some form. Dee rotates and her
 * roles move. Ana, who has not heard, grants the old key one more. While the old key still has roles, their move
 * comes first.
 */
function followingRotation(
  team: Team,
  given: RoleLeftBehind,
  identities: MultiMap<string, KeyId>,
): RoleLeftBehind[] {
  const { role } = given
  const heir = heirOf(team, role.key)
  if (heir === undefined || (identities.has(role.name) && !identities.get(role.name).has(heir)))
    return [given]
  const isSettled =
    everyBanKnown(team).against(role).length > 0 ||
    team.roster.assignments.some(
      (one) => one.key === heir && (role.role === MEMBER || one.role === role.role),
    )
  return isSettled ? [] : [{ role: { ...role, key: heir }, origin: 'rotation', signer: undefined }]
}

const rolesNoLongerGiven = perRoster((team): RoleLeftBehind[] => {
  const { charter, roster, facts, world } = team
  const enrolled = enrolledEver(team)
  const everGiven = [
    ...enrolled,
    ...roster.lapses
      .filter(({ cause }) => cause === 'moved')
      .map((role): RoleLeftBehind => ({ role, origin: 'rotation', signer: undefined })),
    ...earlierCharters(team).flatMap((earlier) =>
      underPresentNames(team, earlier, [
        ...votesCastUnder(team, earlier).flatMap(({ issuer, content }): RoleLeftBehind[] =>
          content.type === 'grant' ? [{ role: content, origin: 'grant', signer: issuer }] : [],
        ),
        ...(facts.checkpointOf(earlier)?.roles ?? [])
          .filter((role) => !stolenWorkIn(team).hasRole(role))
          .map((role): RoleLeftBehind => ({
            role,
            origin: 'checkpoint',
            signer: undefined,
          })),
      ]),
    ),
  ]
  // When each role ends, if it is in force, has a vote under this charter, or is in the result already.
  const ends = new Map<string, number>()
  for (const role of [...roster.assignments, ...roster.openGrants.map(({ subject }) => subject)])
    ends.set(roleTopic(role), Math.max(endOf(role), ends.get(roleTopic(role)) ?? -1))
  const identities = new MultiMap<string, KeyId>()
  for (const { name, key } of [...charter.seats, ...roster.assignments])
    if (isIdentity(key)) identities.add(name, key)

  // A use of a token never counted under a name that admins gave. But of two that took one name, both did.
  const enrolledKeys = new Set(enrolled.map(({ role }) => role.key))
  const isOwned = (role: Role): boolean =>
    !identities.get(role.name).has(role.key) &&
    [...identities.get(role.name)].some(
      (key) => !enrolledKeys.has(key) && !replaces(role, { key, name: role.name }),
    )

  const isGone = isGoneIn(facts)
  const isReplaced = isReplacedBy([...roster.assignments, ...enrolled.map(({ role }) => role)])

  const left = new Map<string, RoleLeftBehind>()
  for (const one of everGiven.flatMap((given) => followingRotation(team, given, identities))) {
    const { role } = one
    const topic = roleTopic(role)
    if (endOf(role) <= (ends.get(topic) ?? -1)) continue
    const hasEnded = world.isRevoked(role.key) || world.successorsOf(role.key).length > 0
    const isTaken = one.origin === 'enrolment' && isOwned(role)
    if (isGone(role) || isReplaced(role)) continue
    if (hasEnded || isTaken || everyBanKnown(team).against(role).length > 0) continue
    ends.set(topic, endOf(role))
    left.set(topic, one)
  }
  return [...left.values()]
})

/**
 * The roles that were voted for, carried or enrolled, and that count no longer though nobody has ended them.
 * That includes a use of an invitation which the admin who ended it had not heard of.
 */
export function rolesLeftBehind(team: Team): RoleLeftBehind[] {
  return rolesNoLongerGiven(team).filter(({ role }) => isInForceAt(team.nowMs)(role))
}

/** The invitations of earlier charters that the present one lacks, and that someone could still join by. */
export function invitationsLeftBehind(team: Team): InvitationLeftBehind[] {
  const { charter, roster, facts, world, nowMs } = team
  const present = new Set([
    ...roster.invitations.map(({ id }) => id),
    ...roster.openInvitations.map(({ subject }) => invitationId(subject)),
  ])
  const bans = everyBanKnown(team)
  const isMember = (key: KeyId): boolean =>
    seatOf(charter, key) !== undefined || roster.assignments.some((role) => role.key === key)
  const isOfferedToo = (key: KeyId): boolean => rolesLeftBehind(team).some(({ role }) => role.key === key)
  return earlierInvitations(team).filter(({ terms }) => {
    if (present.has(invitationId(terms)) || terms.expiresAt <= nowMs) return false
    const uses = claimedUses(terms, facts)
    const isRemoved = (name: string): boolean =>
      bans.onName(name).some((ban) => !bans.isCitedIn(terms.cites, ban))
    return (
      uses.length < terms.uses &&
      (isMember(terms.witness) || isOfferedToo(terms.witness)) &&
      !world.isRevoked(terms.witness) &&
      bansEnding(terms, bans).length === 0 &&
      ![terms, renamed(terms, bans.renames), ...uses].some(({ name }) => isRemoved(name))
    )
  })
}
