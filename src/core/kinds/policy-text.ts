import * as z from 'zod'
import { formatBytes } from '../../base/text.js'
import { isBytes } from '../cbor.js'
import * as field from './fields.js'
import { hashOf, remembered } from './hash.js'
import { defineKind } from './kind.js'

/**
 * As much of a policy as fits in one statement. It decides nothing: a vote names it by its id, so it makes no
 * difference who has signed it.
 */
export interface PolicyText {
  readonly type: 'policy-text'
  readonly team: string
  readonly bytes: Uint8Array
}

export const pieceId = remembered(({ team, bytes }: PolicyText) => hashOf('policy-text', [team, bytes]))

export const policyText = defineKind({
  scope: 'team',
  code: 17,
  slot: { length: 32, of: (content) => Buffer.from(pieceId(content), 'hex') },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<PolicyText>('policy-text', {
    team: field.shortHash,
    bytes: field.plain(z.custom<Uint8Array>((value) => isBytes(value))),
  }),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['admin'],
  isVote: false,
  mayBeSignedWhileHeld: true,

  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'allowance-and-adopted',
  evictionRank: () => 'no-effect',
  // A policy takes access away too.
  isHeededOnFullDisk: () => true,
  endsSigner: false,
  stalesTeam: 'if-for-my-team',

  subject: () => ({ name: 'policy' }),
  deed: ({ bytes }) => `published ${formatBytes(bytes.length)} of a policy`,
})
