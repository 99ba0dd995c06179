import * as field from './fields.js'
import { defineKind } from './kind.js'

/** An ephemeral host is running, and asks its witness for more time: see roll.ts. The node key signs it. */
export interface Pulse {
  readonly type: 'pulse'
  readonly team: string
  /** By the host's system clock, which is the one that its sshd goes by. */
  readonly at: number
}

export const pulse = defineKind({
  scope: 'team',
  code: 20,
  slot: { length: 16, of: ({ team }) => Buffer.from(team, 'hex') },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Pulse>('pulse', { team: field.shortHash, at: field.time }),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['member'],
  isVote: false,
  mayBeSignedWhileHeld: true,

  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'allowance',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  // The roll that answers it does.
  stalesTeam: 'never',

  subject: (_, issuer, nameOf) => ({ name: nameOf(issuer) }),
  deed: () => 'asked its witness to renew its lease',
})
