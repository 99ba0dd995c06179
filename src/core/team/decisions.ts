// Counting the votes for policies and for members' keys. Each vote is a ban (see kinds/decision-marks.ts), so the
// rules for bans say which votes a node has in force. This file says what they add up to.
import type { KeyId } from '../keys.js'
import { bodyId } from '../kinds/body-id.js'
import { keysOf, type Charter, type Seat } from '../kinds/charter.js'
import { ballotIn, type Ballot, type Matter } from '../kinds/decision-marks.js'
import { hashOf } from '../kinds/hash.js'
import type { Checkpoint, KeptBan } from '../kinds/part.js'
import { idAndSlot } from './bans.js'
import { Charters } from './charters.js'
import type { TeamFacts, World } from './facts.js'
import { pardonedKeys } from './pardons.js'
import type { Roster } from './roster.js'

/**
 * - `agreed`: it has a quorum under the present charter, or a charter has carried one.
 * - `binding`: it has had a quorum, but one that may give nothing: a charter left it behind, a voter's key is
 *   revoked, or the node waits at a fork. It may take access away, as any one of its voters could.
 * - `short`: it has never had a quorum.
 */
export type Standing = 'agreed' | 'binding' | 'short'

export interface CastVote extends Ballot {
  readonly ban: KeptBan
}

export interface Decision<M extends Matter = Matter> {
  readonly id: string
  readonly matter: M
  readonly standing: Standing
  /** The seats whose votes count under the present charter. */
  readonly voters: readonly Seat[]
  /** Under any charter that the present one follows, or is. */
  readonly votes: readonly CastVote[]
}

export interface DecisionSources {
  readonly roster: Roster
  readonly facts: TeamFacts
  readonly world: World
}

/** A statement's id is its hash, so no ban that one admin signs can pass for a seal once it is carried. */
const sealId = (matterId: string): string => hashOf('seal', matterId)

const known = new WeakMap<Roster, DecisionSources & { decisions: readonly Decision[] }>()

/** Every matter that has a vote among a roster's bans. */
export function decisionsIn({ roster, facts, world }: DecisionSources): readonly Decision[] {
  const last = known.get(roster)
  if (last?.facts === facts && last.world === world) return last.decisions
  const decisions = decisionsAmong(roster.bans.all, { roster, facts, world })
  known.set(roster, { roster, facts, world, decisions })
  return decisions
}

/** The same for these bans, which may include some that the roster lacks. */
export function decisionsAmong(bans: readonly KeptBan[], sources: DecisionSources): Decision[] {
  const { roster, facts, world } = sources
  const cast = bans.flatMap((ban) => {
    const ballot = ban.details?.team === roster.charter.team ? ballotIn(ban.details) : undefined
    return ballot && !isSeal(ban) ? [{ ...ballot, ban }] : []
  })
  if (cast.length === 0) return []
  const line = new Charters(facts, world).ancestry(roster.charter)
  const byMatter = new Map<string, CastVote[]>()
  for (const vote of cast) {
    const charter = line.get(vote.charter)
    if (!charter || seatsOf(charter, [vote]).length === 0) continue
    const votes = byMatter.get(vote.id) ?? []
    byMatter.set(vote.id, votes)
    votes.push(vote)
  }
  const hasQuorum = (votes: readonly CastVote[]): boolean =>
    [...new Set(votes.map(({ charter }) => line.get(charter)))].some(
      (charter) => charter && seatsOf(charter, votes).length >= charter.quorum,
    )
  const carriedOf = carriedVotes(sources)
  return [...byMatter].flatMap(([id, votes]) => {
    const live = votes.filter(({ ban }) => !world.isRevoked(ban.by) && !facts.holdsBack(ban.id))
    const voters = seatsOf(roster.charter, live)
    const isAgreed = voters.length >= roster.charter.quorum || hasQuorum(carriedOf(id, votes))
    const standing = isAgreed ? 'agreed' : hasQuorum(votes) ? 'binding' : 'short'
    return votes.slice(0, 1).map(({ matter }): Decision => ({ id, matter, standing, voters, votes }))
  })
}

/** The seats of a charter that have voted under it. */
function seatsOf(charter: Charter, votes: readonly CastVote[]): Seat[] {
  const id = bodyId(charter)
  const keys = new Set(votes.filter((vote) => vote.charter === id).map(({ ban }) => ban.by))
  return charter.seats.filter((seat) => keysOf(seat).some((key) => keys.has(key)))
}

/**
 * Gives a function that picks the votes under earlier charters which may still add up to a quorum.
 *
 * A checkpoint carries every vote, so being carried is not enough: Ana could backdate one to the charter in which
 * she was the only admin. A vote counts if the very next charter carried it, and its key is beyond doubt. Or it
 * counts because of a seal, by which a checkpoint says that the matter was agreed. Then it outlives its key, as a
 * carried role does. An admin on the first release carries seals, and makes none.
 */
function carriedVotes({
  roster,
  facts,
  world,
}: DecisionSources): (matterId: string, votes: readonly CastVote[]) => CastVote[] {
  const { charter, checkpoint, bans } = roster
  const carried = new Set(checkpoint.bans.map(idAndSlot))
  const carriedIds = new Set(checkpoint.bans.map(({ id }) => id))
  // A charter that heals a fork carries only what its first parent, its author's own branch, had decided.
  const nextCarried = new Map<string, Set<string>>()
  for (let at: Charter | undefined = charter; at?.parents[0] !== undefined; at = facts.charter(at.parents[0]))
    nextCarried.set(at.parents[0], new Set(facts.checkpointOf(at)?.bans.map(idAndSlot)))
  const pardoned = pardonedKeys(checkpoint)
  const isInDoubt = (key: KeyId): boolean =>
    world.isRevoked(key) || pardoned.has(key) || bans.on({ key }).some(({ details }) => details?.lost ?? true)
  return (matterId, votes) => {
    const isSealed = carriedIds.has(sealId(matterId))
    return votes.filter(
      ({ ban, charter: under }) =>
        carried.has(idAndSlot(ban)) &&
        (isSealed || (nextCarried.get(under)?.has(idAndSlot(ban)) === true && !isInDoubt(ban.by))),
    )
  }
}

export function isSeal(ban: KeptBan): boolean {
  const ballot = ban.at === 0 ? ballotIn(ban.details) : undefined
  return ballot !== undefined && ban.id === sealId(ballot.id)
}

/** The checkpoint, with a seal for each matter that is agreed in the roster that it was made from. */
export function withSeals(checkpoint: Checkpoint, sources: DecisionSources): Checkpoint {
  const carried = new Set(checkpoint.bans.map(({ id }) => id))
  const seals = decisionsIn(sources)
    .filter(({ id, standing }) => standing === 'agreed' && !carried.has(sealId(id)))
    .flatMap(({ id, votes }) => votes.slice(0, 1).map(({ ban }) => ({ ...ban, id: sealId(id), at: 0 })))
  return { ...checkpoint, bans: [...checkpoint.bans, ...seals] }
}
