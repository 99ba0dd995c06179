// One command's many votes, shown and approved as one proposal.
import { KithError } from '../../../base/errors.js'
import { LIMITS } from '../../../base/limits.js'
import type { KeyId } from '../../../core/keys.js'
import type { Batch, BatchPurpose } from '../../../core/kinds/batch.js'
import { bodyId } from '../../../core/kinds/body-id.js'
import { keysOf, type Seat } from '../../../core/kinds/charter.js'
import { hashOf } from '../../../core/kinds/hash.js'
import { isVote } from '../../../core/kinds/table.js'
import { perRoster } from '../../../core/team/per-roster.js'
import type { Team } from '../../../core/team/team.js'
import { asVoteId, voteId, votesBy } from '../../../core/team/vote-ids.js'
import { joinDrafts } from './joined-drafts.js'
import type { Draft } from './steps.js'
import { changesSeats, shortId, type Waiting } from './waiting.js'

/** Cuts a list of vote ids into pieces that each fit in a statement. */
export const piecesOf = (ids: readonly string[]): string[][] =>
  Array.from({ length: Math.ceil(ids.length / LIMITS.listedVotes) }, (_, i) =>
    ids.slice(i * LIMITS.listedVotes, (i + 1) * LIMITS.listedVotes),
  )

/** Makes a draft's votes one proposal. Where one admin is a quorum nothing waits, so nothing is added. */
export function asBatch({ charter }: Team, draft: Draft, purpose: BatchPurpose): Draft {
  const all = [...new Set(draft.contents.filter(isVote).map(voteId))]
  if (charter.quorum === 1 || all.length < 2) return draft
  const id = asVoteId(hashOf('batch', [bodyId(charter), purpose, all]))
  const common = { team: charter.team, charter: bodyId(charter), id, purpose, total: all.length }
  const pieces = piecesOf(all).map((votes): Batch => ({ type: 'batch', ...common, votes }))
  return { ...draft, contents: [...pieces, ...draft.contents] }
}

interface KnownBatch {
  readonly seat: Seat
  readonly purpose: BatchPurpose
  readonly votes: ReadonlySet<string>
  /** This node has the whole list, and each vote on it. */
  readonly isWhole: boolean
}

const batchesIn = perRoster(({ charter, facts, world }): KnownBatch[] =>
  charter.seats.flatMap((seat) =>
    keysOf(seat).flatMap((key) => {
      const pieces = facts
        .by(key, 'batch')
        .map(({ content }) => content)
        .filter((piece) => piece.charter === bodyId(charter))
      if (pieces.length === 0 || world.isRevoked(key)) return []
      const cast = new Set(votesBy(facts, key).map(({ content }) => voteId(content)))
      const byId = new Map<string, { first: Batch; votes: Set<string> }>()
      for (const piece of pieces) {
        const known = byId.get(piece.id) ?? { first: piece, votes: new Set() }
        byId.set(piece.id, known)
        for (const vote of piece.votes) known.votes.add(vote)
      }
      return [...byId.values()].map(({ first: { purpose, total }, votes }) => {
        const isWhole = votes.size === total && [...votes].every((vote) => cast.has(vote))
        return { seat, purpose, votes, isWhole }
      })
    }),
  ),
)

const batchesByVote = perRoster((team) => {
  const byVote = new Map<string, number[]>()
  for (const [i, { votes }] of batchesIn(team).entries())
    for (const vote of votes) byVote.set(vote, [...(byVote.get(vote) ?? []), i])
  return byVote
})

/** A number for each batch that lists this vote. */
export const batchesListing = (team: Team, vote: string): readonly number[] =>
  batchesByVote(team).get(vote) ?? []

/**
 * Puts one item in place of those that a batch lists. A batch takes only what its own signer has voted for, and
 * never a change of seats, so that nobody can hide one among a hundred grants.
 */
export function batched(team: Team, items: readonly Waiting[]): Waiting[] {
  const batches = batchesIn(team).map((batch) => ({ batch, members: new Array<Waiting>() }))
  for (const item of items) {
    const { subjects = [], voters } = item
    for (const i of changesSeats(item) ? [] : batchesListing(team, subjects[0] ?? '')) {
      const { batch, members } = batches[i] ?? {}
      if (batch && voters.includes(batch.seat) && subjects.every((one) => batch.votes.has(one)))
        members?.push(item)
    }
  }
  const open = batches.filter(({ batch, members }) => members.length > (batch.isWhole ? 1 : 0))
  const taken = new Set(open.flatMap(({ members }) => members))
  // Of two batches with the same items, a whole one comes last, and is kept.
  const wholes = open
    .sort((a, b) => Number(a.batch.isWhole) - Number(b.batch.isWhole))
    .map(({ batch, members }) => itemFor(team, batch, members))
  return [
    ...items.filter((item) => !taken.has(item)),
    ...new Map(wholes.map((one) => [one.id, one])).values(),
  ]
}

function itemFor(team: Team, { purpose, isWhole }: KnownBatch, members: readonly Waiting[]): Waiting {
  const subjects = members.flatMap((member) => member.subjects ?? []).sort()
  const lead = members.find(({ kind }) => kind === purpose)
  const { notInBulk } = members.find((member) => member.notInBulk !== undefined) ?? {}
  const draft = (signer: KeyId): Draft => {
    const rest = members.filter((member) => member !== lead)
    const whole = lead?.draftWith?.(
      rest.flatMap(({ roles }) => roles ?? []),
      signer,
    )
    const others = whole ? rest.filter(({ roles }) => !roles) : members
    return joinDrafts(team, signer, [...(whole ? [whole] : []), ...others.map((one) => one.draft(signer))])
  }
  return {
    id: shortId(hashOf('pending-batch', subjects)),
    kind: purpose,
    name: lead?.name ?? purpose,
    aliases: [purpose, ...(lead?.aliases ?? [])],
    voters: team.charter.seats.filter((seat) => members.every(({ voters }) => voters.includes(seat))),
    subjects,
    members,
    ...(notInBulk !== undefined && { notInBulk }),
    draft,
    check() {
      if (!isWhole) {
        throw new KithError('TEAM_NOT_READY', {
          message: `this ${purpose} has not all arrived`,
          hint: 'keep the daemon connected to the admin who proposed it, and try again',
        })
      }
      for (const member of members) member.check?.()
    },
  }
}
