import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import * as field from './fields.js'
import { defineKind, EMPTY_SLOT } from './kind.js'
import { reasonField } from './request.js'

export interface Answer {
  /** The first half of the hash of the request's statement. */
  readonly request: string
  /** A `no` turns a request down, or ends one that has been approved. */
  readonly verdict: 'yes' | 'no'
  readonly at: number
  /** The request's latest end, by which its signer can tell when to drop the answer. */
  readonly until: number
  readonly reason: string
}

/**
 * All of one member's answers to requests that may still matter, the newest last. Each statement repeats the
 * one before, less what is long over, so a member has only one however many requests they answer.
 */
export interface Answers {
  readonly type: 'answers'
  readonly team: string
  readonly answers: readonly Answer[]
}

const answer = field.record<Answer>({
  request: field.shortHash,
  verdict: field.plain(z.enum(['yes', 'no'])),
  at: field.time,
  until: field.time,
  reason: reasonField,
})

export const answers = defineKind({
  scope: 'team',
  code: 25,
  slot: EMPTY_SLOT,
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Answers>(
    'answers',
    { team: field.shortHash, answers: field.list(answer) },
    ({ answers: { length } }) => length > 0 && length <= LIMITS.answers,
  ),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['member'],
  isVote: false,
  // A restored node may lack its own latest answers, and to leave out a `no` would undo it.
  mayBeSignedWhileHeld: false,

  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'allowance',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: ({ answers: all }) => all.some(({ verdict }) => verdict === 'no'),
  endsSigner: false,
  stalesTeam: 'if-signer-belongs',

  subject: (_, issuer, nameOf) => ({ name: nameOf(issuer) }),
  deed({ answers: all }) {
    const newest = all.at(-1)
    return `${newest?.verdict === 'yes' ? 'approved' : 'ended'} the request ${newest?.request.slice(0, 16) ?? ''}`
  },
})
