import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { quote } from '../../base/text.js'
import { durationText } from '../../base/time.js'
import * as field from './fields.js'
import { defineKind } from './kind.js'

/** A member asks for a role for a while. It gives nothing until others approve it: see policy/requests.ts. */
export interface Request {
  readonly type: 'request'
  readonly team: string
  /** Which of its signer's few slots it is in. A later request takes the place of one that is over. */
  readonly place: number
  readonly name: string
  readonly role: string
  readonly reason: string
  readonly at: number
  /** How long it lasts, from its last approval. */
  readonly forMs: number
  /** It ends then, however late it is approved. */
  readonly latestEnd: number
  /** The ids of the policy's revisions that were in force. There is normally one. */
  readonly policies: readonly string[]
  /** The bans on its signer that it was made in spite of. Any other ends it. */
  readonly cites: readonly string[]
}

export const reasonField = field.plain(z.string().max(LIMITS.reasonLength))

export const request = defineKind({
  scope: 'team',
  code: 24,
  // The team is no part of it, so a signer never has more of these than a store protects.
  slot: { length: 1, of: ({ place }) => Uint8Array.of(place) },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Request>(
    'request',
    {
      team: field.shortHash,
      place: field.count,
      name: field.name,
      role: field.roleName,
      reason: reasonField,
      at: field.time,
      forMs: field.time,
      latestEnd: field.time,
      policies: field.list(field.hash),
      cites: field.list(field.hash),
    },
    ({ place, at, latestEnd }) => place < LIMITS.memberStatements && at < latestEnd,
  ),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['member'],
  isVote: false,
  mayBeSignedWhileHeld: false,

  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'allowance',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-signer-belongs',

  subject: ({ name }, issuer) => ({ name, key: issuer }),
  deed: ({ role, forMs, reason }) =>
    `asked for the role ${role} for ${durationText(forMs)}: ${quote(reason, LIMITS.reasonLength)}`,
})
