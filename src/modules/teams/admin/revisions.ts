// What an admin signs to vote for a revision of the policy, whether they propose it or approve it.
import { Groups } from '../../../base/groups.js'
import type { KeyId } from '../../../core/keys.js'
import { banSlot } from '../../../core/kinds/ban.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import type { TeamContent } from '../../../core/kinds/content.js'
import { ballotDetails, matterId, type Matter, type Revision } from '../../../core/kinds/decision-marks.js'
import type { Grant, Role } from '../../../core/kinds/grant.js'
import type { PolicyText } from '../../../core/kinds/policy-text.js'
import { areRemovalsSigned, ends, type Removal, type Removals } from '../../../core/policy/people.js'
import { seatOf } from '../../../core/team/charters.js'
import { decisionsIn } from '../../../core/team/decisions.js'
import { citeOfRemoval, removalId } from '../../../core/team/removals.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { banOf, banOnName, marked, type NewBan } from './ban-drafts.js'
import { voteFor } from './granting.js'
import { effectsOfSigning } from './preview.js'
import type { Draft } from './steps.js'

/** A revision, with all that it names. */
export interface Proposal {
  readonly revision: Revision
  /** The pieces that its voter signs as well, so that they outlast any one admin. */
  readonly pieces: readonly PolicyText[]
  readonly grants: readonly Role[]
  readonly removals: Removals
}

export function ballotFor({ charter }: Team, matter: Matter): NewBan {
  const details = ballotDetails(charter.team, bodyId(charter), matter)
  return { type: 'ban', slot: banSlot(charter.team, details.target), details }
}

/** A key whose bans count, so that someone with no seat can see what a proposal would do. */
export const anAdmin = ({ charter }: Team, signer: KeyId): KeyId =>
  seatOf(charter, signer) ? signer : (charter.seats[0]?.key ?? signer)

export const isWholeName = ({ key, role }: Removal): boolean => key === undefined && role === undefined

/**
 * The bans for a revision's removals, on the keys that this node knows of now. A name's removal is dated today,
 * since it closes tokens from its date. The rest have the proposal's date, so that its grants can cite them.
 */
export function bansFor(team: Team, revisionId: string, { at, removals }: Removals): NewBan[] {
  const { roster, nowMs } = team
  const held = new Groups<string, Role>()
  for (const role of [...roster.assignments, ...roster.openGrants.map(({ subject }) => subject)])
    held.toggle(role.name, role, true)
  return removals.flatMap((removal) => {
    const { name, key, role, isReplaced } = removal
    const keys = key ? [key] : [...held.get(name)].filter((one) => ends(removal, one)).map((one) => one.key)
    const onKeys = [...new Set(keys)]
      .map((one) => banOf(team, { key: one, role }, name))
      .map((ban) => (isReplaced ? { ...ban, details: { ...ban.details, sshKeys: [] } } : ban))
    const mark = isWholeName(removal)
      ? ({ purpose: 'removal', removal: removalId(nowMs, revisionId) } as const)
      : ({ purpose: 'policy', removal: removalId(at, revisionId) } as const)
    return [...(key ? [] : [banOnName(team, name, role, at)]), ...onKeys].map((ban) => marked(ban, mark))
  })
}

/** Votes for a revision's grants. Each cites the revision's own removals that would otherwise end it. */
function grantsFor(team: Team, revisionId: string, { grants, removals }: Proposal): Grant[] {
  const byName = new Groups<string, Removal>()
  for (const one of removals.removals) if (!isWholeName(one)) byName.toggle(one.name, one, true)
  return grants.filter(isInForceAt(team.nowMs)).map((role) => {
    const own = [...byName.get(role.name)]
      .filter((one) => ends(one, role))
      .map((one) => citeOfRemoval(removalId(removals.at, revisionId), one.name, one.role))
    const vote = voteFor(team, { ...role, cites: [...role.cites, ...own] })
    return { ...vote, cites: [...new Set([...vote.cites, ...own])] }
  })
}

export interface RevisionDraft extends Draft {
  /** `contents`, with the bans that wait for the quorum. */
  readonly whole: readonly TeamContent[]
}

/**
 * One seat's vote. If it is the one that makes the quorum, it has the bans too. They come before the vote, and the
 * grants after it, so that a host which takes them in order never allows more than it did before or will after.
 */
export function draftRevisionVote(team: Team, signer: KeyId, proposal: Proposal): RevisionDraft {
  const { charter, roster } = team
  const id = matterId(charter.team, proposal.revision)
  const voters = decisionsIn(team).find((one) => one.id === id)?.voters ?? []
  const seat = seatOf(charter, signer)
  const makesQuorum = seat !== undefined && new Set([...voters, seat]).size >= charter.quorum
  const bans = areRemovalsSigned(roster.bans, id) ? [] : bansFor(team, id, proposal.removals)
  const votes = [ballotFor(team, proposal.revision), ...grantsFor(team, id, proposal)]
  const whole = [...proposal.pieces, ...bans, ...votes]
  if (makesQuorum || bans.length === 0) return { contents: whole, whole, hasFixedTimes: true }
  const effects = effectsOfSigning(team, anAdmin(team, signer), whole)
  return { contents: [...proposal.pieces, ...votes], whole, effects, hasFixedTimes: true }
}
