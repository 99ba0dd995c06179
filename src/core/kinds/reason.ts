import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { plural, quote } from '../../base/text.js'
import * as field from './fields.js'
import { hashOf } from './hash.js'
import { defineKind } from './kind.js'

/** Why I signed some other statements. It gives nothing and takes nothing away. */
export interface Reason {
  readonly type: 'reason'
  readonly team: string
  /** The first half of each statement's id. It says nothing of one that another key has signed. */
  readonly about: readonly string[]
  readonly text: string
}

export const reason = defineKind({
  scope: 'team',
  code: 22,
  // The slot covers the text, so that a later reason stands beside this one and does not replace it.
  slot: {
    length: 16,
    of: ({ team, about, text }) => Buffer.from(hashOf('reason', [team, about, text]).slice(0, 32), 'hex'),
  },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Reason>('reason', {
    team: field.shortHash,
    about: field.list(field.shortHash),
    text: field.plain(z.string().min(1).max(LIMITS.reasonLength)),
  }),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['admin', 'member'],
  isVote: false,
  mayBeSignedWhileHeld: true,

  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'allowance',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'never',

  subject: () => ({ name: undefined }),
  deed: ({ about, text }) =>
    `gave a reason for ${plural(about.length, 'statement')}: ${quote(text, LIMITS.reasonLength)}`,
})
