import { keysOf } from './charters.js'
import type { Charter, Grant, Invitation, Role, Seat, Terms } from '../kinds/team-content.js'
import type { TeamFacts, World } from './facts.js'
import { bodyId, invitationId, roleTopic } from '../kinds/ids.js'

/** Something that seats have voted for. */
export interface VoteCount<T> {
  readonly subject: T
  readonly voters: readonly Seat[]
}

export type Vote<T> = readonly [Seat, T]

/** The votes cast under a charter by keys that have a seat in it, less those of revoked keys. */
export function votesUnder(
  charter: Charter,
  facts: TeamFacts,
  world: World,
): { grants: Vote<Grant>[]; invitations: Vote<Invitation>[] } {
  const id = bodyId(charter)
  const signers = charter.seats.flatMap((seat) =>
    keysOf(seat).flatMap((key) => (world.isRevoked(key) ? [] : [{ seat, key }])),
  )
  const isHere = ([, content]: Vote<Grant | Invitation>): boolean =>
    content.charter === id && content.team === charter.team
  return {
    grants: signers
      .flatMap(({ seat, key }) => facts.by(key, 'grant').map(({ content }): Vote<Grant> => [seat, content]))
      .filter(isHere),
    invitations: signers
      .flatMap(({ seat, key }) =>
        facts.by(key, 'invitation').map(({ content }): Vote<Invitation> => [seat, content]),
      )
      .filter(isHere),
  }
}

export const endOf = ({ expiresAt }: Pick<Role, 'expiresAt'>): number => expiresAt ?? Infinity

/** Each seat's longest vote on each topic. */
function byTopic<T>(
  votes: readonly Vote<T>[],
  topicOf: (subject: T) => string,
  lengthOf: (subject: T) => number,
): Vote<T>[][] {
  const topics = new Map<string, Map<Seat, T>>()
  for (const [seat, subject] of votes) {
    const seats = topics.get(topicOf(subject)) ?? new Map<Seat, T>()
    topics.set(topicOf(subject), seats)
    const earlier = seats.get(seat)
    if (earlier === undefined || lengthOf(subject) > lengthOf(earlier)) seats.set(seat, subject)
  }
  return Array.from(topics.values(), (seats) =>
    [...seats].sort(([, a], [, b]) => Math.sign(lengthOf(b) - lengthOf(a)) || 0),
  )
}

/**
 * A role is finished until the latest expiry that a quorum supports. A vote for longer than that, or
 * for a role that has no quorum yet, is open.
 */
export function tallyGrants(
  votes: readonly Vote<Role>[],
  quorum: number,
): { finished: Role[]; open: VoteCount<Role>[] } {
  const [finished, open]: [Role[], VoteCount<Role>[]] = [[], []]
  for (const ranked of byTopic(votes, roleTopic, endOf)) {
    const supported = ranked[quorum - 1]?.[1]
    if (supported) finished.push(supported)
    const longer = ranked.filter(([, role]) => !supported || endOf(role) > endOf(supported))
    // The shortest of them is what one more vote could finish.
    const next = longer.at(-1)?.[1]
    if (next) open.push({ subject: next, voters: longer.map(([seat]) => seat) })
  }
  return { finished, open }
}

export function tallyInvitations(votes: readonly Vote<Terms>[]): VoteCount<Terms>[] {
  return byTopic(votes, invitationId, () => 0).flatMap((ranked) =>
    ranked[0] ? [{ subject: ranked[0][1], voters: ranked.map(([seat]) => seat) }] : [],
  )
}
