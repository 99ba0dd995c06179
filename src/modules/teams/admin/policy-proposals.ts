// The revisions of the policy, and the members' keys, that wait in `team pending`.
import { KithError } from '../../../base/errors.js'
import { Groups } from '../../../base/groups.js'
import { listOf } from '../../../base/text.js'
import type { KeyId } from '../../../core/keys.js'
import { approvalOf, matterId, type KeyApproval } from '../../../core/kinds/decision-marks.js'
import type { Role } from '../../../core/kinds/grant.js'
import { hashOf } from '../../../core/kinds/hash.js'
import type { KeptBan } from '../../../core/kinds/part.js'
import { grantsOf, removalsOf } from '../../../core/policy/people.js'
import { isOfPolicy, policyOf, textOf, type PolicyDecision } from '../../../core/policy/state.js'
import type { Unread } from '../../../core/policy/text.js'
import { seatOf } from '../../../core/team/charters.js'
import { decisionsAmong, decisionsIn } from '../../../core/team/decisions.js'
import { unsettledBans } from '../../../core/team/kept-bans.js'
import { perRoster } from '../../../core/team/per-roster.js'
import { standingRejections } from '../../../core/team/rejections.js'
import { markOf } from '../../../core/team/removals.js'
import type { Team } from '../../../core/team/team.js'
import { asVoteId } from '../../../core/team/vote-ids.js'
import { accessOf, givesRole } from '../../access/index.js'
import { adminName } from './admin-names.js'
import { keyLabel } from './effects.js'
import { everyBanKnown, removalsLiftedBy } from './readmissions.js'
import { ballotFor, bansFor, draftRevisionVote, type Proposal } from './revisions.js'
import type { Draft } from './steps.js'
import { shortId, type Waiting } from './waiting.js'

/** Every revision that has a vote here, or one that only other nodes may be keeping. */
export const revisionsKnown = perRoster((team): readonly PolicyDecision[] => {
  const here = decisionsIn(team).filter(isOfPolicy)
  if (unsettledBans(team).length === 0) return here
  const agreed = new Set(here.filter(({ standing }) => standing === 'agreed').map(({ id }) => id))
  return decisionsAmong(everyBanKnown(team).all, team)
    .filter(isOfPolicy)
    .map((one) => (one.standing === 'agreed' && !agreed.has(one.id) ? { ...one, standing: 'binding' } : one))
})

/** Those that are neither agreed nor replaced. */
export function revisionsUndecided(team: Team): PolicyDecision[] {
  const { replaced } = policyOf(team)
  return revisionsKnown(team).filter(({ id, standing }) => standing !== 'agreed' && !replaced.has(id))
}

export function proposalOf({ facts }: Team, { matter }: PolicyDecision): Proposal | Unread {
  const [text, grants, removals] = [textOf(facts, matter), grantsOf(facts, matter), removalsOf(facts, matter)]
  if (typeof text === 'string') return text
  if (typeof grants === 'string') return grants
  if (typeof removals === 'string') return removals
  return {
    revision: matter,
    pieces: facts.pieces([...matter.text, ...matter.removals]) ?? [],
    grants,
    removals,
  }
}

/** The removals that a grant would lift. What an earlier policy took from someone who stayed is not one. */
export const removalsLiftedByGrant = (team: Team, grant: Role): KeptBan[] =>
  removalsLiftedBy(team, [grant]).filter((ban) => markOf(ban)?.purpose !== 'policy')

function unreadError(unread: Unread, what: string): KithError {
  return new KithError(
    'TEAM_NOT_READY',
    unread === 'incomplete'
      ? {
          message: `${what} has not all arrived`,
          hint: 'keep the daemon connected to an admin who signed it, and try again',
        }
      : { message: `${what} needs a later release to read`, hint: 'upgrade Kith on this machine' },
  )
}

/** The id that `access apply --replace` takes. Undefined if all of the policy in force is here. */
export function incompletePolicyId(team: Team): string | undefined {
  const { id, status } = policyOf(team)
  return id !== undefined && status === 'incomplete' ? shortId(id) : undefined
}

/**
 * Votes travel ahead of the text. If a signer's laptop is shut between the two, or lost, hosts let in nobody new until
 * the text comes or another file takes its place.
 */
export function incompletePolicyError(team: Team): KithError {
  const lacking = policyOf(team).heads.filter((head) => isIncomplete(team, head))
  const keys = lacking.flatMap(({ votes }) => votes.map(({ ban }) => ban.by))
  const names = [...new Set(keys.map((key) => adminName(team, key) ?? keyLabel(key)))].sort()
  return new KithError('TEAM_NOT_READY', {
    message: 'the policy in force has not all arrived',
    hint: `have ${listOf(names, 'or')} run "kith daemon" within reach, and try again; if that cannot be, "kith access apply FILE --replace ${incompletePolicyId(team) ?? ''}" replaces it unread`,
  })
}

export const isIncomplete = ({ facts }: Team, { matter }: PolicyDecision): boolean =>
  textOf(facts, matter) === 'incomplete' || removalsOf(facts, matter) === 'incomplete'

export const replacesUnread = (id: string): string =>
  `this replaces the policy ${shortId(id)}, which has not all arrived, so whatever that one dropped may come back`

function itemFor(team: Team, decision: PolicyDecision): Waiting {
  const { id, matter, voters, votes } = decision
  const isOvertaken = policyOf(team).heads.some((head) => head.id !== id && !matter.parents.includes(head.id))
  const draft = (signer: KeyId): Draft => {
    const proposal = proposalOf(team, decision)
    if (typeof proposal === 'string') return { contents: [] }
    // What is offered again lifts no removal, and nothing lifts one that came after the proposal.
    const isStopped = (grant: Role): boolean =>
      voters.length > 0
        ? team.roster.bans.against(grant).some((ban) => markOf(ban)?.purpose !== 'policy')
        : removalsLiftedByGrant(team, grant).length > 0
    const lifting = new Set(proposal.grants.filter(isStopped))
    const unread = policyOf(team).heads.filter(
      (head) => matter.parents.includes(head.id) && isIncomplete(team, head),
    )
    const names = [...new Set([...lifting].map(({ name }) => name))]
    return {
      ...draftRevisionVote(team, signer, {
        ...proposal,
        grants: proposal.grants.filter((one) => !lifting.has(one)),
      }),
      warnings: [
        ...(names.length > 0
          ? [`the removal of ${listOf(names, 'and')} stands; apply the file again to lift it`]
          : []),
        ...(isOvertaken ? [OVERTAKEN] : []),
        ...unread.map((head) => replacesUnread(head.id)),
      ],
    }
  }
  return {
    id: shortId(id),
    kind: 'policy',
    name: 'policy',
    voters,
    subjects: [asVoteId(id)],
    ...(voters.length === 0 &&
      whyAgain(
        team,
        votes.map(({ ban }) => ban.by),
      )),
    ...(isOvertaken && { notInBulk: 'it was proposed without knowing of the policy in force' }),
    draft,
    draftWith: (_, signer) => draft(signer),
    check() {
      const proposal = proposalOf(team, decision)
      if (typeof proposal === 'string') throw unreadError(proposal, 'this policy')
      // Otherwise it could undo a drop that this node has yet to hear of, and cannot show.
      const settled = revisionsKnown(team).filter(({ standing }) => standing !== 'short')
      if (!matter.parents.every((parent) => settled.some((one) => one.id === parent)))
        throw unreadError('incomplete', 'the policy that this one replaces')
    },
  }
}

const OVERTAKEN =
  'this was proposed without knowing of the policy in force, so what it drops is dropped, and what it adds waits for another "kith access apply"'

function whyAgain(team: Team, keys: readonly KeyId[]): Pick<Waiting, 'whyAgain' | 'votedBy'> {
  const names = [...new Set(keys.map((key) => adminName(team, key) ?? keyLabel(key)))].sort()
  const votedBy = keys.find((key) => seatOf(team.charter, key) && !team.world.isRevoked(key))
  const caution = votedBy ? '' : ', and it may be backdated'
  return {
    whyAgain: `${listOf(names, 'and')} voted for this policy under an earlier charter, or with a key that is revoked${caution}`,
    votedBy,
  }
}

/** One that never had a quorum is not offered again if a later apply has put the same rules in force. */
function proposedRevisions(team: Team): Waiting[] {
  const inForce = policyOf(team).heads.filter(({ standing }) => standing === 'agreed')
  const isMoot = ({ standing, voters, matter }: PolicyDecision): boolean =>
    standing === 'short' &&
    voters.length === 0 &&
    inForce.some(
      (head) => !matter.parents.includes(head.id) && head.matter.text.join() === matter.text.join(),
    )
  return revisionsUndecided(team)
    .filter((one) => !isMoot(one))
    .map((one) => itemFor(team, one))
}

function removalsDue(team: Team): Waiting[] {
  return policyOf(team).due.map((due) => ({
    id: shortId(hashOf('removals', due.id)),
    kind: 'ban',
    name: 'policy',
    voters: [],
    draft: () => ({ contents: bansFor(team, due.id, due) }),
  }))
}

/** The keys that a role with `approve_keys` keeps out, or would once it was requested. One person's are approved together. */
function keysAwaitingApproval(team: Team): Waiting[] {
  if (!policyOf(team).policies.some(({ roles }) => roles.some(({ approveKeys }) => approveKeys))) return []
  const { books, people } = accessOf(team)
  const requestable = policyOf(team).policies.flatMap(({ roles }) => roles.filter(({ request }) => request))
  const asIfRequested = people.logins.flatMap((login) =>
    requestable
      .filter(({ request }) => request?.by.some((role) => givesRole(role)(login)))
      .map(({ role }) => ({ ...login, role })),
  )
  const waiting = [...people.logins, ...asIfRequested].filter((login) =>
    books.some((book) => book.faultOf(login)?.fault === 'not-approved'),
  )
  const approvals = waiting.map(({ name, sshKey }) => approvalOf(name, sshKey))
  const votersOf = new Map(decisionsIn(team).map(({ id, voters }) => [id, voters]))
  const groups = new Groups<string, { id: string; matter: KeyApproval }>()
  for (const [id, matter] of new Map(approvals.map((one) => [matterId(team.charter.team, one), one]))) {
    const apart = [votersOf.get(id)?.map(({ key }) => key), standingRejections(team, asVoteId(id)).length > 0]
    groups.toggle(JSON.stringify([matter.name, apart]), { id, matter }, true)
  }
  return [...groups.keys()].flatMap((group) => {
    const all = [...groups.get(group)]
    const subjects = all.map(({ id }) => asVoteId(id)).sort()
    return all.slice(0, 1).map(({ id, matter }): Waiting => {
      const voters = votersOf.get(id) ?? []
      return {
        id: shortId(hashOf('pending-keys', subjects)),
        kind: 'key',
        name: matter.name,
        voters,
        subjects,
        ...(voters.length === 0 && { notInBulk: 'a thief can list a key too, so ask its owner first' }),
        draft: () => ({ contents: all.map((one) => ballotFor(team, one.matter)) }),
      }
    })
  })
}

export function policyItemsIn(team: Team): Waiting[] {
  return [...proposedRevisions(team), ...removalsDue(team), ...keysAwaitingApproval(team)]
}

/** What `team status` says of the policy. */
export function policyWarnings(team: Team): string[] {
  const { status, heads, due } = policyOf(team)
  const isLeftBehind = revisionsUndecided(team).some(({ standing }) => standing === 'binding')
  return [
    status === 'incomplete' && `the policy has not all arrived; ${incompletePolicyError(team).hint}`,
    status === 'unreadable' && 'the policy needs a later release to read; upgrade Kith on this machine',
    isLeftBehind &&
      'a policy has lost its quorum, so what it adds is not in force; it is offered again in "kith team pending"',
    heads.filter(({ standing }) => standing === 'agreed').length > 1 &&
      'two policies were applied at once, so a login needs both; run "kith access apply" again',
    due.length > 0 &&
      'the removals of the policy in force have yet to be signed; run "kith team approve policy"',
  ].filter((warning) => warning !== false)
}
