import { LIMITS } from '../../base/limits.js'
import { plural } from '../../base/text.js'
import { keyOf, type KeyId } from '../keys.js'
import * as field from './fields.js'
import { defineKind } from './kind.js'

/** When the witness last heard from one host. Each time is by one clock, so the two clocks need not agree. */
export interface RollEntry {
  /** The id of the host's enrolment. */
  readonly use: string
  /** The `at` of its latest pulse, or 0 if none has come. Its lines last for one lease from then. */
  readonly pulseAt: number
  /** When that arrived, by the witness's clock. It is on the list for one lease from then. */
  readonly heardAt: number
}

/** A witness's acknowledgement of the ephemeral hosts of one token. Its node key signs it, so a locked node can too. */
export interface Roll {
  readonly type: 'roll'
  readonly team: string
  readonly token: KeyId
  readonly at: number
  readonly entries: readonly RollEntry[]
  /** A host that joined at this time or before, and that has no entry, is gone for good. */
  readonly upTo: number
  /** What the witness holds, as in a heartbeat. A host that lacks any of it is not renewed. */
  readonly charter: string
  readonly bans: readonly string[] | undefined
  readonly bansHash: string
}

export const roll = defineKind({
  scope: 'team',
  code: 21,
  slot: { length: 32, of: ({ token }) => keyOf(token).bytes },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Roll>(
    'roll',
    {
      team: field.shortHash,
      token: field.identity,
      at: field.time,
      entries: field.list(
        field.record<RollEntry>({ use: field.shortHash, pulseAt: field.time, heardAt: field.time }),
      ),
      upTo: field.time,
      charter: field.hash,
      bans: field.optional(field.list(field.shortHash)),
      bansHash: field.hash,
    },
    ({ entries, bans = [] }) => entries.length <= LIMITS.invitationUses && bans.length <= LIMITS.rollBans,
  ),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['witness'],
  isVote: false,
  mayBeSignedWhileHeld: false,

  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'allowance',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-for-my-team',

  subject: (_, issuer, nameOf) => ({ name: nameOf(issuer) }),
  deed: ({ entries }) => `acknowledged ${plural(entries.length, 'ephemeral host')}`,
})
