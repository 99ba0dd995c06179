import { LIMITS } from '../../base/limits.js'
import { plural } from '../../base/text.js'
import { keyOf, type KeyId } from '../keys.js'
import * as field from './fields.js'
import { defineKind } from './kind.js'

/**
 * A member's node wants the hosts' confirmations. The node key signs it. Each node remembers the peer from which it
 * first got this, and confirmations go back that way.
 */
export interface Ask {
  readonly type: 'ask'
  readonly team: string
  /** For how long, from when it arrives. So no clock need be right. */
  readonly forMs: number
  /** The hosts that could not be heard that way, by `tagOf` their node keys. They are to report to everyone. */
  readonly unheard: readonly string[]
}

/** Should two hosts share one, the other only reports more than it need. */
export const tagOf = (node: KeyId): string => Buffer.from(keyOf(node).bytes.subarray(0, 8)).toString('hex')

export const ask = defineKind({
  scope: 'team',
  code: 28,
  slot: { length: 16, of: ({ team }) => Buffer.from(team, 'hex') },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Ask>(
    'ask',
    { team: field.shortHash, forMs: field.count, unheard: field.list(field.tag) },
    ({ unheard }) => unheard.length <= LIMITS.unheardHosts,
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
  stalesTeam: 'never',

  subject: (_, issuer, nameOf) => ({ name: nameOf(issuer) }),
  deed: ({ unheard }) =>
    `asked for the hosts' confirmations${unheard.length > 0 ? `, and had not heard ${plural(unheard.length, 'host')}` : ''}`,
})
