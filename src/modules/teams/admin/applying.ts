// Drafting one `access apply`: a revision of the policy, with the grants and removals that go with it.
import { KithError } from '../../../base/errors.js'
import { Groups } from '../../../base/groups.js'
import { LIMITS } from '../../../base/limits.js'
import { formatBytes, listOf } from '../../../base/text.js'
import type { KeyId } from '../../../core/keys.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import type { Revision } from '../../../core/kinds/decision-marks.js'
import type { Grant, Role } from '../../../core/kinds/grant.js'
import {
  ends,
  writeGrants,
  writeRemovals,
  type ListedRemoval,
  type Removal,
} from '../../../core/policy/people.js'
import { EMPTY_POLICY, type Policy } from '../../../core/policy/policy.js'
import { policyOf, textOf, type PolicyDecision } from '../../../core/policy/state.js'
import { piecesOf, policyFaults, writePolicy } from '../../../core/policy/text.js'
import { seatOf } from '../../../core/team/charters.js'
import { standingRejections } from '../../../core/team/rejections.js'
import { removalOf } from '../../../core/team/removals.js'
import type { RoleAssignment } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { asVoteId, roleVoteId } from '../../../core/team/vote-ids.js'
import { banText } from './admin-names.js'
import { asBatch } from './batches.js'
import { withVotesReplaced } from './changed-votes.js'
import { namesByKey, requireGrantable } from './grant-checks.js'
import { grantOf } from './granting.js'
import {
  incompletePolicyError,
  incompletePolicyId,
  isIncomplete,
  proposalOf,
  removalsLiftedByGrant,
  replacesUnread,
  revisionsUndecided,
} from './policy-proposals.js'
import { teamAfter } from './preview.js'
import { anAdmin, bansFor, draftRevisionVote, isWholeName, type Proposal } from './revisions.js'
import type { Draft } from './steps.js'
import { shortId } from './waiting.js'

export interface Application {
  readonly policy: Policy
  /** Those that are not in force as they stand. */
  readonly grants: readonly Omit<Role, 'cites'>[]
  readonly removals: readonly Removal[]
  /** The removals that the file lifts, each by the id that `removalsToReadmit` gives. */
  readonly readmit: readonly { readonly name: string; readonly removal: string }[]
  /** The id of a policy that has not all arrived, and that this one is to replace all the same. */
  readonly replace?: string | undefined
}

export interface ApplyDraft extends Draft {
  /** The team once a quorum has signed it, and its bans are signed too. */
  readonly after: Team
  /** This seat has signed it before, and it lacks its quorum. */
  readonly waits?: boolean
}

/** The removals that stand in the way of a grant. */
export function removalsToReadmit(team: Team, role: Omit<Role, 'cites'>): { id: string; text: string }[] {
  return removalsLiftedByGrant(team, grantOf(team, role)).map((ban) => ({
    id: removalOf(ban).slice(-16),
    text: banText(team, ban),
  }))
}

/** It has no contents if all of it is in force, or has this seat's vote already. */
export function draftApply(team: Team, signer: KeyId, application: Application): ApplyDraft {
  const { charter, nowMs } = team
  const { policy } = application
  const [fault] = policyFaults(policy)
  if (fault !== undefined) throw tooLarge(`the policy cannot be signed: ${fault}`)
  const incomplete = incompletePolicyId(team)
  if (incomplete !== undefined && incomplete !== application.replace?.trim().toLowerCase())
    throw incompletePolicyError(team)
  const removals = listRemovals(team, application)
  const grants = checkedGrants(team, application)

  const text = piecesOf(charter.team, writePolicy(policy))
  const parents = revisionsToReplace(team)
  const owed = policyOf(team).due.flatMap((due) => bansFor(team, due.id, due))
  if (removals.length === 0 && incomplete === undefined && isInForce(team, parents, text.map(bodyId)))
    return draftOfPeopleAlone(team, signer, grants, owed)

  const lists = [
    writeGrants(charter.quorum > 1 ? grants : []),
    writeRemovals({ at: Math.floor(nowMs), removals }),
  ]
  if (lists.some(({ length }) => length > LIMITS.policyPeopleBytes))
    throw tooLarge(`the changes to people take more than ${formatBytes(LIMITS.policyPeopleBytes)}`)
  const [ofGrants = [], ofRemovals = []] = lists.map((bytes) => piecesOf(charter.team, bytes))
  const revision: Revision = {
    of: 'policy',
    parents: parents.map(({ id }) => id).sort(),
    text: text.map(bodyId),
    grants: ofGrants.map(bodyId),
    removals: ofRemovals.map(bodyId),
  }
  const pieces = [...text, ...ofGrants, ...ofRemovals]
  const fresh: Proposal = { revision, pieces, grants, removals: { at: Math.floor(nowMs), removals } }

  // To apply what another admin has proposed is to approve it.
  const open = revisionsUndecided(team).filter(({ voters }) => voters.length > 0)
  const same = open.find((one) => gistOf(proposalOf(team, one)) === gistOf(fresh))
  const known = same && proposalOf(team, same)
  const vote = draftRevisionVote(team, signer, typeof known === 'object' ? known : fresh)
  const after = teamAfter(team, anAdmin(team, signer), [...owed, ...vote.whole])
  const seat = seatOf(charter, signer)
  if (seat && same?.voters.includes(seat) && standingRejections(team, asVoteId(same.id)).length === 0)
    return { contents: [], after, waits: true, warnings: [WAITS] }

  const losses = parents.flatMap((one) => whatIsLost(team, one))
  const others = open.filter((one) => one !== same && !parents.includes(one)).map(({ id }) => shortId(id))
  const warnings = [
    ...losses,
    ...(others.length > 0
      ? [
          `another policy waits (${listOf(others, 'and')}); if both are approved, a login needs both, so reject it with "kith team reject"`,
        ]
      : []),
  ]
  const draft = {
    ...vote,
    contents: [...owed, ...vote.contents],
    warnings,
    needsConfirmation: losses.length > 0,
  }
  return { ...(same ? draft : asBatch(team, draft, 'policy')), after }
}

const WAITS = 'you have signed this already, and it waits for other admins to run "kith team approve policy"'

const tooLarge = (message: string): KithError =>
  new KithError('TOO_LARGE', { message, hint: 'make the file smaller, or apply it in several steps' })

/** The heads, and any revision that had a quorum and that only other nodes may be keeping. */
function revisionsToReplace(team: Team): PolicyDecision[] {
  const binding = revisionsUndecided(team).filter(({ standing }) => standing === 'binding')
  return [...new Map([...binding, ...policyOf(team).heads].map((one) => [one.id, one])).values()]
}

function isInForce({ charter }: Team, parents: readonly PolicyDecision[], text: readonly string[]): boolean {
  if (parents.length === 0)
    return piecesOf(charter.team, writePolicy(EMPTY_POLICY)).map(bodyId).join() === text.join()
  return parents.every(({ standing, matter }) => standing === 'agreed' && matter.text.join() === text.join())
}

/** Grants need no revision, since nothing has to wait for them. */
function draftOfPeopleAlone(
  team: Team,
  signer: KeyId,
  grants: readonly Grant[],
  owed: Draft['contents'],
): ApplyDraft {
  const seat = seatOf(team.charter, signer)
  const mine = new Set(
    team.roster.openGrants
      .filter(({ voters }) => seat && voters.includes(seat))
      .map(({ subject }) => roleVoteId(subject))
      .filter((vote) => standingRejections(team, vote).length === 0),
  )
  const unsigned = grants.filter((grant) => !mine.has(roleVoteId(grant)))
  const all = [...owed, ...grants]
  const waits = grants.length > 0
  const after = all.length > 0 ? teamAfter(team, anAdmin(team, signer), all) : team
  if (unsigned.length === 0) return { contents: owed, after, waits, warnings: waits ? [WAITS] : [] }
  const draft = withVotesReplaced(team, signer, { contents: [...owed, ...unsigned], hasFixedTimes: true })
  return { ...asBatch(team, draft, 'policy'), after }
}

/** What two proposals share if they do the same, whenever each was made. */
function gistOf(proposal: ReturnType<typeof proposalOf>): string {
  if (typeof proposal === 'string') return proposal
  const { revision, grants, removals } = proposal
  return JSON.stringify([
    revision.parents,
    revision.text,
    grants.map((grant) => [roleVoteId(grant), ...grant.cites].join()).sort(),
    removals.removals.map(({ name, key, role, isReplaced }) => [name, key, role, isReplaced].join()).sort(),
  ])
}

/** What replacing a revision would undo, and the effects on this node do not show. */
function whatIsLost(team: Team, revision: PolicyDecision): string[] {
  const { id, matter } = revision
  const text = textOf(team.facts, matter)
  if (!policyOf(team).heads.some((head) => head.id === id))
    return [
      `this also replaces the policy ${shortId(id)}, which a charter left behind, and which some hosts may be keeping`,
    ]
  if (policyOf(team).status === 'incomplete' && isIncomplete(team, revision)) return [replacesUnread(id)]
  return typeof text === 'string' || text.hasMore
    ? [
        'the policy in force was made by a later release, and what this release cannot read of it will be lost',
      ]
    : []
}

function listRemovals({ charter }: Team, { grants, removals }: Application): ListedRemoval[] {
  const byName = new Groups<string, Omit<Role, 'cites'>>()
  for (const grant of grants) byName.toggle(grant.name, grant, true)
  return removals.map((removal) => {
    const { name, key, role } = removal
    const seat = charter.seats.find((one) =>
      isWholeName(removal) ? one.name === name : one.key === key && !role,
    )
    if (seat) {
      throw new KithError('IS_ADMIN', {
        message: `${seat.name} is an admin, and no ban touches a seat`,
        hint: `keep ${seat.name} in the file, or run "kith team admin remove ${seat.name}" first`,
      })
    }
    const isReplaced = !isWholeName(removal) && [...byName.get(name)].some((grant) => ends(removal, grant))
    return { name, key, role, isReplaced }
  })
}

/** Checks each grant against the team as it will be once the removals are made. */
function checkedGrants(team: Team, { grants, removals, readmit }: Application): Grant[] {
  const [leaving, staying] = [new Groups<string, Removal>(), new Groups<string, RoleAssignment>()]
  for (const removal of removals) leaving.toggle(removal.name, removal, true)
  const assignments = team.roster.assignments.filter(
    (role) => ![...leaving.get(role.name)].some((removal) => ends(removal, role)),
  )
  for (const role of assignments) staying.toggle(role.name, role, true)
  const withOnly = (some: typeof assignments): Team => ({
    ...team,
    roster: { ...team.roster, assignments: some },
  })
  const names = namesByKey(withOnly(assignments))
  const lifted = new Set(readmit.map(({ name, removal }) => `${name} ${removal}`))
  return grants.map((role) => {
    const { name, key } = role
    const standing = removalsToReadmit(team, role)
    const unnamed = standing.find(({ id }) => !lifted.has(`${name} ${id}`))
    if (unnamed) {
      const ids = standing.map(({ id }) => `"${id}"`)
      throw new KithError('REFUSED', {
        message: `${name} was ${unnamed.text}, and the file would let them back in`,
        hint: `take that out of the file; or, to lift the removal, add readmit = ${ids.length > 1 ? `[${ids.join(', ')}]` : ids.join()} to their entry`,
      })
    }
    const grant = grantOf(team, role)
    requireGrantable(withOnly([...staying.get(name)]), grant, names)
    names.set(key, [...(names.get(key) ?? []), { name, granted: true }])
    return grant
  })
}
