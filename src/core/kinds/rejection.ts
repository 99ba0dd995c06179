import * as field from './fields.js'
import { hashOf } from './hash.js'
import { defineKind } from './kind.js'

/** An admin's "no" to something that waits. It changes nobody's roles: see team/rejections.ts. */
export interface Rejection {
  readonly type: 'rejection'
  readonly team: string
  /** What `team pending` listed it under. */
  readonly name: string
  /** What is turned down, each by its `voteId`. */
  readonly subjects: readonly string[]
  /** The date of the latest vote for any of those that the signer had seen. */
  readonly upTo: number
}

export const rejection = defineKind({
  scope: 'team',
  code: 30,
  slot: {
    length: 16,
    of: ({ team, subjects }) => Buffer.from(hashOf('rejection-slot', [team, subjects]).slice(0, 32), 'hex'),
  },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Rejection>('rejection', {
    team: field.shortHash,
    name: field.namePattern,
    subjects: field.list(field.shortHash),
    upTo: field.count,
  }),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['admin'],
  isVote: false,
  mayBeSignedWhileHeld: true,

  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'allowance',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-for-my-team',

  subject: ({ name }) => ({ name }),
  deed: ({ name }) => `rejected what waited for ${name}`,
})
