// For each kind of statement: whether one counts here, and whether one that was just signed has taken effect.
// These only read what the keyring and the roster have decided. A kind that is missing fails to compile.
import { fromBinary, toHex } from '../../base/bytes.js'
import type { Keyring } from '../keyring/keyring.js'
import type { KeyId } from '../keys.js'
import { bodyId } from '../kinds/body-id.js'
import type { Charter } from '../kinds/charter.js'
import type { Fact, PersonalContent, TeamContent, TeamFact } from '../kinds/content.js'
import { ballotIn } from '../kinds/decision-marks.js'
import { enrolmentId } from '../kinds/enrolment.js'
import { roleTopic, type Grant } from '../kinds/grant.js'
import { invitationId, type Invitation } from '../kinds/invitation.js'
import { isTeamContent, kindOf } from '../kinds/table.js'
import { policyOf } from '../policy/state.js'
import { adminNodesOf } from '../policy/leases.js'
import { requestId, requestsOf, type StandingRequest } from '../policy/requests.js'
import { SecretAccess } from '../secrets/access.js'
import { seatOf } from '../team/charters.js'
import { decisionsIn } from '../team/decisions.js'
import { isOpen } from '../team/invitations.js'
import { NO_HOSTS } from '../team/listed-hosts.js'
import { endOf, isInForceAt, type RoleAssignment } from '../team/roles.js'
import type { Roster } from '../team/roster.js'
import type { Team } from '../team/team.js'

/** Why a statement does not count, in words for `kith log`. Undefined if it does count. */
type Reason = string | undefined

/** What a node knows, as far as these rules need it. */
export interface Grounds {
  readonly keyring: Keyring
  /** The id of my team, even while its statements are still on their way. */
  readonly teamId: string | undefined
  readonly team: Team | undefined
  /** Whether a key is or was a member's, or belongs to the node of a member or a witness. */
  belongsToTeam(key: KeyId): boolean
  /** The id of the latest receipt from a host's present node. */
  receiptIdOf(team: Team, host: KeyId): string | undefined
}

/** The team, with lookups that are built once for all of the statements to be judged. */
interface TeamGrounds extends Team, Pick<Grounds, 'receiptIdOf' | 'belongsToTeam'> {
  /** The adopted charter and its ancestors, by id. */
  readonly line: ReadonlyMap<string, Charter>
  readonly proposalIds: ReadonlySet<string>
  /** These two are by `roleTopic`. */
  readonly assignments: ReadonlyMap<string, RoleAssignment>
  readonly lapses: ReadonlyMap<string, Roster['lapses'][number]>
  readonly banIds: ReadonlySet<string>
  readonly enrolmentIds: ReadonlySet<string>
  readonly standingRequests: ReadonlyMap<string, StandingRequest>
  readonly secretAccess: SecretAccess
}

interface PersonalRules<C extends PersonalContent> {
  readonly whyNotCounted: (statement: Fact<C>, grounds: Grounds) => Reason
}

interface TeamRules<C extends TeamContent> {
  /** Asked only of a statement for my own team. */
  readonly whyNotCounted: (statement: TeamFact<C>, team: TeamGrounds) => Reason
  /** Asked of what this node has just signed. False if it still waits for other admins. */
  readonly isInForce: (content: C, team: Team) => boolean
}

const NO_QUORUM = 'it waits for more admins to approve it'
const NOT_A_MEMBERS_NODE = "it is not from a member's present node"
const needsNoQuorum = (): boolean => true

const PERSONAL_RULES: { readonly [C in PersonalContent as C['type']]: PersonalRules<C> } = {
  vouch: {
    whyNotCounted: ({ issuer, content }, { keyring }) =>
      whyWeightless(issuer, keyring) ?? (keyring.facts.isExpired(content) ? 'it has expired' : undefined),
  },
  withdrawal: { whyNotCounted: ({ issuer }, { keyring }) => whyWeightless(issuer, keyring) },
  profile: { whyNotCounted: whyUnknown },
  possession: { whyNotCounted: whyUnknown },
  retirement: { whyNotCounted: whyUnknown },
  node: { whyNotCounted: whyUnknown },
  devices: { whyNotCounted: whyUnknown },
  'device-removal': {
    whyNotCounted: ({ content }, { keyring }) =>
      keyring.facts.devices.removalOf(content.key)
        ? undefined
        : "that key never agreed to be the signer's device",
  },
  // Any key may end itself, whoever does or does not trust it.
  revoke: { whyNotCounted: () => undefined },
  rotate: { whyNotCounted: () => undefined },
}

const TEAM_RULES: { readonly [C in TeamContent as C['type']]: TeamRules<C> } = {
  charter: {
    whyNotCounted({ issuer, content }, { line, proposalIds }) {
      if (![...line.values()].some((one) => seatOf(one, issuer))) return 'the signer is not an admin'
      if (line.has(bodyId(content))) return undefined
      return proposalIds.has(bodyId(content)) ? NO_QUORUM : 'it is not followed here'
    },
    isInForce: (content, { charter, charters }) => charters.ancestry(charter).has(bodyId(content)),
  },
  part: {
    whyNotCounted: ({ content }, { line }) =>
      [...line.values()].some(({ parts }) => parts.includes(bodyId(content)))
        ? undefined
        : 'its charter has not been adopted',
    // A part is signed together with its charter, and it is the charter that waits for a quorum.
    isInForce: needsNoQuorum,
  },
  grant: {
    whyNotCounted({ issuer, content }, team) {
      const { roster, nowMs } = team
      const [assignment, lapse] = [
        team.assignments.get(roleTopic(content)),
        team.lapses.get(roleTopic(content)),
      ]
      const isCarried = assignment?.basis === 'checkpoint' && isInForceAt(nowMs)(assignment)
      const reason = whyNoVote(issuer, content, isCarried, team)
      if (reason !== undefined) return reason
      if (roster.bans.against(content).length > 0) return 'a ban has ended it'
      if (!isInForceAt(nowMs)(content)) return 'it has expired'
      if (lapse?.cause === 'revoked') return 'the key granted is revoked'
      if (lapse?.cause === 'replaced') return 'another machine has taken the name'
      if (lapse?.cause === 'moved') return 'the key granted is retired'
      return assignment && endOf(assignment) > nowMs ? undefined : NO_QUORUM
    },
    isInForce: (content, { roster }) =>
      roster.assignments.some(
        (one) =>
          one.key === content.key && roleTopic(one) === roleTopic(content) && endOf(one) >= endOf(content),
      ),
  },
  ban: {
    whyNotCounted: ({ id }, { banIds }) =>
      banIds.has(toHex(fromBinary(id)))
        ? undefined
        : 'the signer is not an admin, and the charter does not carry it',
    isInForce({ details }, team) {
      const ballot = ballotIn(details)
      return (
        !ballot || decisionsIn(team).some(({ id, standing }) => id === ballot.id && standing === 'agreed')
      )
    },
  },
  'policy-text': {
    whyNotCounted: ({ content }, team) =>
      policyOf(team).heads.some(({ matter }) =>
        [...matter.text, ...matter.grants, ...matter.removals].includes(bodyId(content)),
      )
        ? undefined
        : 'it is not of the policy in force',
    // It is the vote that waits for a quorum.
    isInForce: needsNoQuorum,
  },
  invitation: {
    whyNotCounted({ issuer, content }, team) {
      const id = invitationId(content)
      const live = team.roster.invitations.find((one) => one.id === id)
      const reason = whyNoVote(issuer, content, live !== undefined && isOpen(live, team.nowMs), team)
      if (reason !== undefined) return reason
      if (team.roster.bans.on({ invitation: id }).length > 0) return 'a ban has ended it'
      return live ? undefined : NO_QUORUM
    },
    isInForce: (content, { roster }) => roster.invitations.some(({ id }) => id === invitationId(content)),
  },
  enrolment: {
    whyNotCounted({ content }, { enrolmentIds, roster }) {
      const isMember = hasRole(roster, content.key)
      if (!enrolmentIds.has(enrolmentId(content)))
        return `no invitation in force allows it${isMember ? ', though the key has a role today' : ''}`
      return isMember ? undefined : 'its roles have since ended'
    },
    isInForce: needsNoQuorum,
  },
  receipt: {
    whyNotCounted: ({ id, content: { host } }, team) =>
      team.receiptIdOf(team, host) === id && team.belongsToTeam(host) ? undefined : NOT_A_MEMBERS_NODE,
    isInForce: needsNoQuorum,
  },
  report: {
    whyNotCounted: ({ issuer, content }, team) => whyNotFromNode(issuer, content.host, team),
    isInForce: needsNoQuorum,
  },
  release: {
    whyNotCounted: ({ issuer, content }, team) => whyNotFromNode(issuer, content.identity, team),
    isInForce: needsNoQuorum,
  },
  reason: {
    whyNotCounted: ({ issuer }, team) =>
      team.belongsToTeam(issuer) ? undefined : 'the signer is not in the team',
    isInForce: needsNoQuorum,
  },
  batch: {
    whyNotCounted: ({ issuer, content }, team) =>
      content.charter === bodyId(team.charter)
        ? whyNoSeat(issuer, team)
        : 'it was made under another charter',
    isInForce: needsNoQuorum,
  },
  rejection: { whyNotCounted: ({ issuer }, team) => whyNoSeat(issuer, team), isInForce: needsNoQuorum },
  request: {
    whyNotCounted(fact, { standingRequests, nowMs }) {
      const request = standingRequests.get(requestId(fact))
      if (!request || request.stop) return 'it has been ended, or is not allowed'
      if (request.endsAt <= nowMs) return 'it has expired'
      return request.startsAt === undefined ? 'it waits for approval' : undefined
    },
    isInForce: () => false,
  },
  answers: {
    whyNotCounted: ({ issuer }, team) =>
      team.belongsToTeam(issuer) ? undefined : 'the signer is not a member',
    isInForce: ({ answers }, team) =>
      answers
        .slice(-1)
        .every(({ request, verdict }) =>
          requestsOf(team).some(
            ({ id, startsAt }) => id === request && (verdict === 'no' || startsAt !== undefined),
          ),
        ),
  },
  heartbeat: {
    whyNotCounted: ({ issuer }, team) =>
      adminNodesOf(team).includes(issuer) ? undefined : "it is not from a present admin's node",
    isInForce: needsNoQuorum,
  },
  confirmation: {
    whyNotCounted: ({ issuer }, team) => (team.belongsToTeam(issuer) ? undefined : NOT_A_MEMBERS_NODE),
    isInForce: needsNoQuorum,
  },
  ask: {
    whyNotCounted: ({ issuer }, team) => (team.belongsToTeam(issuer) ? undefined : NOT_A_MEMBERS_NODE),
    isInForce: needsNoQuorum,
  },
  pulse: {
    whyNotCounted: ({ issuer }, team) => (team.belongsToTeam(issuer) ? undefined : NOT_A_MEMBERS_NODE),
    isInForce: needsNoQuorum,
  },
  roll: {
    whyNotCounted: ({ issuer, content }, { facts }) =>
      facts.by(issuer, 'enrolment').some((use) => use.content.token === content.token)
        ? undefined
        : 'its signer has taken nobody in by that token',
    isInForce: needsNoQuorum,
  },
  secret: {
    whyNotCounted: ({ issuer, content }, { secretAccess }) =>
      secretAccess.may('write', content.name, issuer)
        ? undefined
        : 'the signer may not write that secret now',
    isInForce: needsNoQuorum,
  },
  'secret-keys': {
    whyNotCounted: ({ issuer }, team) => (team.belongsToTeam(issuer) ? undefined : 'it is not from a member'),
    isInForce: needsNoQuorum,
  },
  sightings: {
    whyNotCounted: ({ issuer }, team) => (team.belongsToTeam(issuer) ? undefined : NOT_A_MEMBERS_NODE),
    isInForce: needsNoQuorum,
  },
}

// The compiler cannot tell that a lookup by `type` gives the rules for that very content.
const personalRulesOf = ({ type }: PersonalContent): PersonalRules<PersonalContent> =>
  PERSONAL_RULES[type] as PersonalRules<PersonalContent>
const teamRulesOf = ({ type }: TeamContent): TeamRules<TeamContent> =>
  TEAM_RULES[type] as TeamRules<TeamContent>

/** Whether a statement that this node has just signed has taken effect. False if it waits for other admins. */
export function isInForce(content: TeamContent, team: Team): boolean {
  return teamRulesOf(content).isInForce(content, team)
}

/** Gives a function that says why a statement does not count, or undefined if it does. */
export function judgeOf(grounds: Grounds): (statement: Fact & { readonly id: string }) => Reason {
  const { teamId } = grounds
  const team = grounds.team && teamGroundsOf(grounds.team, grounds)
  return ({ id, issuer, sequence, content }) => {
    if (content.type === 'opaque') return 'this release cannot read it'
    if (!isTeamContent(content))
      return personalRulesOf(content).whyNotCounted({ issuer, sequence, content }, grounds)
    // An unreadable ban does not name its team, and may be for mine.
    if (teamId === undefined || (kindOf(content).teamOf(content) ?? teamId) !== teamId)
      return 'it is for a team that this node is not in'
    if (!team) return "the team's charter has not all arrived"
    return teamRulesOf(content).whyNotCounted({ id, issuer, sequence, content }, team)
  }
}

function teamGroundsOf(team: Team, grounds: Grounds): TeamGrounds {
  const { charter, charters, roster } = team
  return {
    ...team,
    receiptIdOf: (...args) => grounds.receiptIdOf(...args),
    belongsToTeam: (key) => grounds.belongsToTeam(key),
    line: charters.ancestry(charter),
    proposalIds: new Set(charters.proposalsAfter(charter).map(bodyId)),
    assignments: new Map(roster.assignments.map((role) => [roleTopic(role), role])),
    lapses: new Map(roster.lapses.map((role) => [roleTopic(role), role])),
    banIds: new Set(roster.bans.all.map(({ id }) => id)),
    standingRequests: new Map(requestsOf(team).map((one) => [one.id, one])),
    secretAccess: new SecretAccess(team, NO_HOSTS),
    enrolmentIds: new Set([
      ...roster.invitations.flatMap(({ enrolments }) => enrolments.map(enrolmentId)),
      ...roster.checkpoint.invitations.flatMap(({ spent }) => spent),
    ]),
  }
}

function whyBarred(issuer: KeyId, { facts: { lineage } }: Keyring): Reason {
  if (lineage.devices.removalOf(issuer)) return 'the signer is a device that has been removed'
  const bar = lineage.barOf(issuer)
  return bar && `the signer ${lineage.isBanned(issuer) ? 'has been removed from the team' : `is ${bar}`}`
}

/** What a key says about others counts only if some trust reaches it from me. */
function whyWeightless(issuer: KeyId, keyring: Keyring): Reason {
  const isReached = keyring.network.distanceOf(issuer) !== undefined
  return whyBarred(issuer, keyring) ?? (isReached ? undefined : "the signer's word carries no weight here")
}

/** What a key says about itself counts if the key is in my web of trust or in my team. */
function whyUnknown({ issuer }: Fact, grounds: Grounds): Reason {
  const isKnown = grounds.keyring.isInWeb(issuer) || grounds.belongsToTeam(issuer)
  return (
    whyBarred(issuer, grounds.keyring) ??
    (isKnown ? undefined : 'nobody whose word counts here vouches for the signer')
  )
}

/** A vote counts only under the adopted charter, from one of its admins. `isCarried`: its result is in the checkpoint. */
function whyNoVote(issuer: KeyId, vote: Grant | Invitation, isCarried: boolean, team: TeamGrounds): Reason {
  if (vote.charter !== bodyId(team.charter)) {
    if (!team.line.has(vote.charter)) return 'it was made under a charter that is not followed here'
    return `it was made under an old charter${isCarried ? ', though the present one carries what it gave' : ''}`
  }
  return whyNoSeat(issuer, team)
}

function whyNoSeat(issuer: KeyId, team: Team): Reason {
  if (team.world.isRevoked(issuer)) return 'the signer is revoked'
  return seatOf(team.charter, issuer) ? undefined : 'the signer is not an admin'
}

function whyNotFromNode(issuer: KeyId, identity: KeyId, team: TeamGrounds): Reason {
  return team.belongsToTeam(identity) && team.world.nodeOf(identity) === issuer
    ? undefined
    : NOT_A_MEMBERS_NODE
}

function hasRole({ assignments }: Roster, key: KeyId): boolean {
  return assignments.some((one) => one.key === key)
}
