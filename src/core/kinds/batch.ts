import * as z from 'zod'
import { plural } from '../../base/text.js'
import * as field from './fields.js'
import { hashOf } from './hash.js'
import { defineKind } from './kind.js'

export const BATCH_PURPOSES = ['import', 'policy'] as const
export type BatchPurpose = (typeof BATCH_PURPOSES)[number]

/**
 * An admin's word that some of their votes were cast by one command. It gives nothing: it only lets other admins
 * see those votes as one proposal. A long list takes several statements, with the same `id`.
 */
export interface Batch {
  readonly type: 'batch'
  readonly team: string
  /** The id of the charter that the votes are cast under. */
  readonly charter: string
  readonly id: string
  readonly purpose: BatchPurpose
  /** How many votes the whole batch has. */
  readonly total: number
  /** See `voteId`. */
  readonly votes: readonly string[]
}

export const batch = defineKind({
  scope: 'team',
  code: 29,
  slot: {
    length: 16,
    of: ({ id, votes }) => Buffer.from(hashOf('batch-slot', [id, votes[0] ?? null]).slice(0, 32), 'hex'),
  },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Batch>('batch', {
    team: field.shortHash,
    charter: field.hash,
    id: field.shortHash,
    purpose: field.plain(z.enum(BATCH_PURPOSES)),
    total: field.count,
    votes: field.list(field.shortHash),
  }),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['admin'],
  isVote: false,
  mayBeSignedWhileHeld: false,

  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'allowance',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-for-my-team',

  subject: () => ({ name: undefined }),
  deed: ({ purpose, votes }) => `proposed ${plural(votes.length, 'change')} as one ${purpose}`,
})
