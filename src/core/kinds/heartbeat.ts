import { LIMITS } from '../../base/limits.js'
import * as field from './fields.js'
import { defineKind } from './kind.js'

/** An admin's node is running, and knows this much. The node key signs it, so a locked node can too. */
export interface Heartbeat {
  readonly type: 'heartbeat'
  readonly team: string
  readonly at: number
  /** The ids of the charter and of the policy in force. */
  readonly charter: string
  readonly policy: string
  /** The bans that the charter does not carry: see policy/leases.ts. Undefined if there are too many to list. */
  readonly bans: readonly string[] | undefined
  /** The hash of that list, however long it is. */
  readonly bansHash: string
}

export const heartbeat = defineKind({
  scope: 'team',
  code: 26,
  slot: { length: 16, of: ({ team }) => Buffer.from(team, 'hex') },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Heartbeat>(
    'heartbeat',
    {
      team: field.shortHash,
      at: field.time,
      charter: field.hash,
      policy: field.hash,
      bans: field.optional(field.list(field.shortHash)),
      bansHash: field.hash,
    },
    ({ bans = [] }) => bans.length <= LIMITS.heartbeatBans,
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
  // The roster does not depend on it, so no host works the roster out again, or reports, because of one.
  stalesTeam: 'never',

  subject: (_, issuer, nameOf) => ({ name: nameOf(issuer) }),
  deed: () => "renewed the hosts' leases",
})
