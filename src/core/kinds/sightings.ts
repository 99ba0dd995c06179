import { plural } from '../../base/text.js'
import type { KeyId } from '../keys.js'
import * as field from './fields.js'
import { defineKind } from './kind.js'

/** Two machines have signed reports with this node key. `at` is the date of the later report. */
export interface SeenCopy {
  readonly node: KeyId
  readonly at: number
}

/** This identity once named this node key, which signed a receipt for it. */
export interface SeenNode {
  readonly identity: KeyId
  readonly node: KeyId
}

/**
 * What a node has seen of hosts in statements that newer ones have since replaced, and that a node which was
 * away can no longer see for itself. The node key signs it.
 */
export interface Sightings {
  readonly type: 'sightings'
  readonly team: string
  readonly copies: readonly SeenCopy[]
  readonly formerNodes: readonly SeenNode[]
}

export const sightings = defineKind({
  scope: 'team',
  code: 16,
  slot: { length: 16, of: ({ team }) => Buffer.from(team, 'hex') },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Sightings>('sightings', {
    team: field.shortHash,
    copies: field.list(field.record<SeenCopy>({ node: field.identity, at: field.count })),
    formerNodes: field.list(field.record<SeenNode>({ identity: field.identity, node: field.identity })),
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
  stalesTeam: 'if-for-my-team',

  subject: () => ({ name: undefined }),
  deed: ({ copies, formerNodes }) =>
    `noted ${plural(copies.length, 'copied home')} and ${plural(formerNodes.length, 'replaced node')}`,
})
