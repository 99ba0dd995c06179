// Counting the admins' votes for roles and for invitations.
import type { KeyId } from '../keys.js'
import { bodyId } from '../kinds/body-id.js'
import { keysOf, type Charter, type Seat } from '../kinds/charter.js'
import { roleTopic, type Grant, type Role } from '../kinds/grant.js'
import { invitationId, type Invitation, type Terms } from '../kinds/invitation.js'
import type { EndingOf } from './ended-keys.js'
import type { TeamFacts, World } from './facts.js'
import { endOf } from './roles.js'

/** A seat, and what it voted for. */
export type Vote<T> = readonly [Seat, T]

/** A role or an invitation, and the seats that have voted for it. */
export interface VoteCount<T> {
  readonly subject: T
  readonly voters: readonly Seat[]
}

/**
 * A vote counts only under the charter that it names. Cy votes for Eve, the team adopts a new charter, and
 * Ben votes for Eve. She has one vote, and no role.
 */
export function votesUnder(
  charter: Charter,
  facts: TeamFacts,
  world: World,
): { grants: Vote<Grant>[]; invitations: Vote<Invitation>[] } {
  const id = bodyId(charter)
  const voters = votingKeys(charter, world)
  const namesCharter = ([, content]: Vote<Grant | Invitation>): boolean =>
    content.charter === id && content.team === charter.team
  return {
    grants: voters
      .flatMap(({ seat, key }) => facts.by(key, 'grant').map(({ content }): Vote<Grant> => [seat, content]))
      .filter(namesCharter),
    invitations: voters
      .flatMap(({ seat, key }) =>
        facts.by(key, 'invitation').map(({ content }): Vote<Invitation> => [seat, content]),
      )
      .filter(namesCharter),
  }
}

/**
 * A seat votes with its key or its spare, and a revoked key's votes are void, whenever they were cast. Ana
 * and Ben grant Dee a role, and Ana's key is revoked. Dee is without the role until Ana's spare, or Cy,
 * votes for it.
 */
function votingKeys({ seats }: Charter, world: World): { seat: Seat; key: KeyId }[] {
  return seats.flatMap((seat) => keysOf(seat).flatMap((key) => (world.isRevoked(key) ? [] : [{ seat, key }])))
}

/**
 * A seat has one vote on a topic, and of several, the one that lasts longest counts. Ana votes for Dee until
 * Friday, and her spare votes for Dee until Monday. That is one vote, until Friday.
 *
 * Returns the votes on each topic, the longest first.
 */
function oneVotePerSeat<T>(
  votes: readonly Vote<T>[],
  topicOf: (subject: T) => string,
  lengthOf: (subject: T) => number,
): Vote<T>[][] {
  const topics = new Map<string, Vote<T>[]>()
  for (const vote of votes) {
    const [seat, subject] = vote
    const topic = topicOf(subject)
    const cast = topics.get(topic)
    const earlier = cast?.find(([other]) => other === seat)
    if (!cast) topics.set(topic, [vote])
    else if (!earlier) cast.push(vote)
    else if (lengthOf(subject) > lengthOf(earlier[1])) cast[cast.indexOf(earlier)] = vote
  }
  // Two votes with no expiry differ by Infinity - Infinity, which is NaN: hence the `|| 0`.
  const longestFirst = ([, a]: Vote<T>, [, b]: Vote<T>): number => Math.sign(lengthOf(b) - lengthOf(a)) || 0
  return Array.from(topics.values(), (cast) => (cast.length > 1 ? cast.sort(longestFirst) : cast))
}

/**
 * A role is granted until the latest expiry that a quorum supports. Ana votes for Dee with no expiry, Ben
 * until Friday and Cy until Monday. Dee has the role until Friday, and Ana's longer vote stays `open`, as
 * do all the votes for a role that has no quorum.
 *
 * Votes add up only if they agree on everything in `roleTopic`. Ana votes for Dee with the option `no-pty`,
 * and Ben with no options. Those are two roles, with one vote each.
 */
export function countGrantVotes(
  votes: readonly Vote<Role>[],
  quorum: number,
): { granted: Role[]; open: VoteCount<Role>[] } {
  const granted: Role[] = []
  const open: VoteCount<Role>[] = []
  for (const longestFirst of oneVotePerSeat(votes, roleTopic, endOf)) {
    const supported = longestFirst[quorum - 1]?.[1]
    if (supported) granted.push(supported)
    const longer = longestFirst.filter(([, role]) => !supported || endOf(role) > endOf(supported))
    // All of these voters support the shortest of their votes, so that one is the nearest to a quorum.
    const shortest = longer.at(-1)?.[1]
    if (shortest) open.push({ subject: shortest, voters: longer.map(([seat]) => seat) })
  }
  return { granted, open }
}

/**
 * An open vote waits for the other admins only if it would add something: its key can still have a role, and
 * does not have this one for as long already. The checkpoint carries Dee's `prod` until Friday. Ana's vote
 * for it until Monday waits for nobody, but her vote for it with no expiry does.
 */
export function grantsAwaitingVotes(
  open: readonly VoteCount<Role>[],
  assignments: readonly Role[],
  endingOf: EndingOf,
): VoteCount<Role>[] {
  if (open.length === 0) return []
  const ends = new Map(assignments.map((role) => [roleTopic(role), endOf(role)]))
  return open.filter(
    ({ subject }) =>
      endingOf(subject.key) === undefined && endOf(subject) > (ends.get(roleTopic(subject)) ?? -1),
  )
}

/**
 * Votes for an invitation add up only if all of its terms are the same. Ana votes for a token with one use,
 * and Ben for the same token with two. Those are two invitations, with one vote each.
 */
export function countInvitationVotes(votes: readonly Vote<Terms>[]): VoteCount<Terms>[] {
  return oneVotePerSeat(votes, invitationId, () => 0).flatMap((same) =>
    same[0] ? [{ subject: same[0][1], voters: same.map(([seat]) => seat) }] : [],
  )
}
