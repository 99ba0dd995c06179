// Short names for what votes are for, by which a batch or a rejection lists them.
import type { KeyId } from '../keys.js'
import { bodyId, hasBodyId } from '../kinds/body-id.js'
import type { TeamContent, TeamFact } from '../kinds/content.js'
import { ballotIn } from '../kinds/decision-marks.js'
import { roleTopic, type Role } from '../kinds/grant.js'
import { hashOf, remembered } from '../kinds/hash.js'
import { invitationId, type Terms } from '../kinds/invitation.js'
import { isVote, kindOf, KINDS, typesWithCode } from '../kinds/table.js'
import type { TeamFacts } from './facts.js'

/** 16 bytes of a hash. */
export const asVoteId = (hash: string): string => hash.slice(0, 32)

export const roleVoteId = remembered((role: Role) =>
  asVoteId(hashOf('vote', [roleTopic(role), role.expiresAt ?? null])),
)

export const termsVoteId = (terms: Terms): string => asVoteId(invitationId(terms))

/** Two admins' votes for the same thing have the same id. */
export const voteId = remembered((content: TeamContent): string => {
  if (content.type === 'grant') return roleVoteId(content)
  if (content.type === 'invitation') return termsVoteId(content)
  const ballot = content.type === 'ban' && ballotIn(content.details)
  if (ballot) return asVoteId(ballot.id)
  if (hasBodyId(content)) return asVoteId(bodyId(content))
  const { code, body } = kindOf(content)
  return asVoteId(hashOf('vote', [code, body.write(content)]))
})

const VOTE_TYPES = KINDS.flatMap((kind) =>
  kind.scope === 'team' && kind.isVote ? (typesWithCode(kind.code) as TeamContent['type'][]) : [],
)

/** Every vote that a key has cast, under any charter. */
export const votesBy = (facts: TeamFacts, key: KeyId): TeamFact[] => [
  ...VOTE_TYPES.flatMap((type) => facts.by(key, type)),
  ...facts.by(key, 'ban').filter(({ content }) => isVote(content)),
]
