import * as field from './fields.js'
import { defineKind } from './kind.js'
import { policyField, runField, type ReportedPolicy, type Run } from './report.js'

/**
 * A host of a large fleet has written a newer state, and all else is as in its last report. The host's node key
 * signs it. It travels only toward the nodes that have asked: see ask.ts.
 */
export interface Confirmation {
  readonly type: 'confirmation'
  readonly team: string
  /** The first half of the id of that report. */
  readonly report: string
  /** These three take the place of the report's. */
  readonly state: string
  readonly edits: number
  readonly policy: ReportedPolicy | undefined
  /** It takes the place of the first of the report's runs. */
  readonly run: Run
}

export const confirmation = defineKind({
  scope: 'team',
  code: 27,
  slot: { length: 16, of: ({ team }) => Buffer.from(team, 'hex') },
  filedBy: 'slot',
  syncClass: 'onRequest',
  body: field.bodyOf<Confirmation>('confirmation', {
    team: field.shortHash,
    report: field.shortHash,
    state: field.hash,
    edits: field.count,
    policy: field.optional(policyField),
    run: runField,
  }),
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
  // Whether a node is a host rests on its report alone.
  stalesTeam: 'never',

  subject: (_, issuer, nameOf) => ({ name: nameOf(issuer) }),
  deed: ({ state }) => `confirmed that it has written the team's state ${state.slice(0, 16)}`,
})
