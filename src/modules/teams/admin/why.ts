// The sentences of `team why`.
import { listOf } from '../../../base/text.js'
import { formatTime } from '../../../base/time.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { keysOf } from '../../../core/kinds/charter.js'
import { roleTopic } from '../../../core/kinds/grant.js'
import { parseName } from '../../../core/names.js'
import { seatOf } from '../../../core/team/charters.js'
import { heirOf } from '../../../core/team/facts.js'
import { isOpen, matchesPattern } from '../../../core/team/invitations.js'
import { leaversOf } from '../../../core/team/leavers.js'
import { endsAccess } from '../../../core/team/pardons.js'
import { renamed, renamesIn } from '../../../core/team/renames.js'
import { isReplacedIn } from '../../../core/team/replacements.js'
import { isInForceAt, type Lapse, type RoleAssignment } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { planOf } from '../../access/index.js'
import { adminName, banText } from './admin-names.js'
import { keyLabel, roleText, termsText } from './effects.js'
import { offersIn } from './offers.js'
import { deviceNotes, keyRuleWarnings, listingNote, rolesNotShared } from './listing-notes.js'
import { policyNotes } from './policy-notes.js'
import { rolesIn } from './status.js'
import { isOpenToMe } from './verdicts.js'
import type { Why } from './views.js'

/** Why a name has, or lacks, each role. */
export function why(team: Team, nameText: string): Why {
  const { charter, roster, world, nowMs } = team
  const name = parseName(nameText)
  const named = <T extends { name: string }>(some: readonly T[]): T[] =>
    some.filter((one) => one.name === name)
  const inForce = named(roster.assignments).filter(isInForceAt(nowMs))
  const reasons = [
    ...renameNotes(team, name),
    ...named(charter.seats).map(({ key }) => `${name} is an admin, with the key ${keyLabel(key)}.`),
    ...inForce.map((assignment) => `${name} has ${roleText(assignment)}: ${basisOf(team, assignment)}.`),
    ...[...new Set(inForce.map(({ key }) => key))].filter(isIdentity).flatMap((key) => loginNotes(team, key)),
    ...named(roster.assignments)
      .filter((role) => !isInForceAt(nowMs)(role))
      .map((role) => `${name} had ${roleText(role)}, which has expired.`),
    ...named(roster.lapses).map((lapse) => `${name} had ${roleText(lapse)}, but ${causeOf(team, lapse)}.`),
    ...roster.openGrants
      .filter(({ subject }) => subject.name === name && isInForceAt(nowMs)(subject))
      .map(({ subject, voters }) => {
        const count = `${voters.length} of the ${charter.quorum} votes needed`
        return `${name} lacks ${roleText(subject)}: it has ${count}, from ${listOf(
          voters.map((seat) => seat.name),
          'and',
        )}. Another admin can run "kith team approve ${name}".`
      }),
    ...keyRuleWarnings(
      team,
      name,
      inForce.map(({ key }) => key),
    ).map((text) => `But ${text}.`),
    ...policyNotes(team, name),
    ...votesThatDoNotCount(team, name),
    ...named(offersIn(team).filter((offer) => isOpenToMe(team, offer))).map(
      ({ whyAgain = '' }) => `Something waits in "kith team pending": ${whyAgain}.`,
    ),
    ...roster.invitations
      .filter((one) => inForce.length === 0 && isOpen(one, nowMs) && matchesPattern(one.terms.name, name))
      .map(({ terms }) => `${name} could join by ${termsText(terms)}.`),
  ]
  if (named(roster.lapses).length === 0 && inForce.length === 0) {
    const bans = roster.bans.all.filter((ban) => ban.details?.name === name && endsAccess(ban))
    reasons.push(...bans.map((ban) => `${name} was ${banText(team, ban)}.`))
    if (bans.length === 0)
      reasons.push(
        ...named(leaversOf(roster, world, nowMs))
          .slice(0, 1)
          .map(({ until }) => `${name}'s roles ended at ${formatTime(until)}.`),
      )
  }
  if (reasons.length === 0)
    reasons.push(
      `No admin has granted anything to ${name}. Vouches never give a role; "kith team add ${name} KEY --role ROLE" does.`,
    )
  return { name, roles: rolesIn(inForce), reasons: [...new Set(reasons)] }
}

function renameNotes({ roster }: Team, name: string): string[] {
  return renamesIn(roster.checkpoint.bans)
    .filter(({ from, to }) => from === name || to === name)
    .map(({ from, to, at }) => `${from} was renamed ${to} at ${formatTime(at)}.`)
}

function basisOf(team: Team, assignment: RoleAssignment): string {
  const { charter, facts, world } = team
  if (assignment.basis === 'checkpoint') return `the present charter, number ${charter.number}, carries it`
  if (assignment.basis === 'invitation') return 'they joined by an invitation that a quorum had signed'
  const votedFor = (key: KeyId): boolean =>
    !world.isRevoked(key) &&
    facts
      .by(key, 'grant')
      .some(
        ({ content }) =>
          content.charter === bodyId(charter) &&
          content.key === assignment.key &&
          roleTopic(content) === roleTopic(assignment) &&
          team.roster.bans.against(content).length === 0,
      )
  const voters = charter.seats.filter((seat) => keysOf(seat).some(votedFor)).map(({ name }) => name)
  return `granted by ${listOf(voters, 'and') || 'the admins, after a rotation'}, at quorum ${charter.quorum}`
}

function causeOf(team: Team, lapse: Lapse): string {
  if (lapse.cause === 'revoked') return 'the key has been revoked'
  if (isReplacedIn(team.roster)(lapse))
    return 'another machine has taken the name, by a token made with --replace'
  if (lapse.cause === 'moved') return 'the key has been retired, and its successor has taken over'
  const bans = team.roster.bans.toBeCitedBy(lapse).sort((a, b) => b.at - a.at)
  return `it was ${bans[0] ? banText(team, bans[0]) : 'removed'}; only a new grant brings it back`
}

function loginNotes(team: Team, identity: KeyId): string[] {
  const { roster, world } = team
  const { logins } = planOf(team)
  const listed = world.profileOf(identity)?.keys.filter(({ uses }) => uses.includes('login')) ?? []
  const notes = listed.map(({ key }) => listingNote(team, identity, key))
  notes.push(...world.devicesOf(identity).flatMap((device) => deviceNotes(team, identity, device)))
  const name = roster.assignments.find(({ key }) => key === identity)?.name
  const hasOtherKey = logins.some((login) => login.name === name && login.key !== identity)
  if (listed.length === 0 && !logins.some(({ key }) => key === identity)) {
    notes.push(
      hasOtherKey
        ? 'Their profile lists no login key, but they log in with another key that has a role under this name.'
        : 'Their profile lists no login key, so they cannot log in until they run "kith key add FILE".',
    )
  }
  if (name !== undefined)
    notes.push(...rolesNotShared(team, { name, key: identity }).map((note) => `${note}.`))
  const heir = heirOf(team, identity)
  return heir
    ? [
        ...notes,
        `Their key has been rotated to ${keyLabel(heir)}, which gets these roles once admins approve it.`,
      ]
    : notes
}

/**
 * Explains the votes for a name that were cast under another charter, by a revoked key, or by a key with no
 * seat.
 */
function votesThatDoNotCount(team: Team, name: string): string[] {
  const { charter, charters, facts, world, roster } = team
  const known = new Set([...roster.assignments, ...roster.lapses].map(roleTopic))
  return [...charters.everSeated(charter)].flatMap((key) =>
    facts.by(key, 'grant').flatMap(({ content }) => {
      if (content.team !== charter.team || content.name !== name) return []
      if ([content, renamed(content, roster.bans.renames)].some((role) => known.has(roleTopic(role))))
        return []
      const isCurrent = content.charter === bodyId(charter)
      const fault = !isCurrent
        ? 'it was made under another charter, and not carried'
        : world.isRevoked(key)
          ? 'that key has been revoked'
          : !seatOf(charter, key)
            ? 'that key has no seat'
            : undefined
      return fault === undefined
        ? []
        : [`${adminName(team, key) ?? ''} voted for ${roleText(content)}, but ${fault}.`]
    }),
  )
}
