import { plural } from '../../base/text.js'
import type { KeyId, Use } from '../keys.js'
import { BAN_FIELDS, keysBannedBy, type Ban } from './ban.js'
import * as field from './fields.js'
import { hasFittingUses, ROLE_FIELDS, type Role } from './grant.js'
import { termsField, type Terms } from './invitation.js'
import { defineKind, EMPTY_SLOT } from './kind.js'

/** A ban in force, whether it comes from its own statement or from a checkpoint. */
export interface KeptBan extends Omit<Ban, 'type'> {
  /** The hash of the statement that made it. */
  readonly id: string
  readonly by: KeyId
  readonly at: number
}

/** A key that was a member's until the time given. What it signed before then should still verify. */
export interface Leaver {
  readonly key: KeyId
  readonly name: string
  readonly uses: readonly Use[]
  readonly until: number
}

export interface KeptInvitation {
  readonly terms: Terms
  /** The ids of enrolments made before the checkpoint. They count toward the limit on uses, and give no further role. */
  readonly spent: readonly string[]
}

/** The state of the team that a new charter starts from, since votes under earlier charters no longer count. */
export interface Checkpoint {
  readonly roles: readonly Role[]
  readonly bans: readonly KeptBan[]
  readonly invitations: readonly KeptInvitation[]
  readonly leavers: readonly Leaver[]
}

/** As much of a checkpoint as fits in one statement. */
export interface Part extends Checkpoint {
  readonly type: 'part'
  readonly team: string
}

export const keptBanField = field.record<KeptBan>({
  id: field.hash,
  slot: field.shortHash,
  by: field.identity,
  at: field.count,
  details: field.optional(field.record(BAN_FIELDS)),
})

const keptInvitation = field.record<KeptInvitation>({ terms: termsField, spent: field.list(field.shortHash) })

const leaver = field.record<Leaver>(
  { key: field.anyKey, name: field.name, uses: field.uses, until: field.time },
  hasFittingUses,
)

export const part = defineKind({
  scope: 'team',
  code: 7,
  slot: EMPTY_SLOT,
  filedBy: 'hash',
  syncClass: 'charters',
  body: field.bodyOf<Part>('part', {
    team: field.shortHash,
    roles: field.list(field.record(ROLE_FIELDS, hasFittingUses)),
    bans: field.list(keptBanField),
    invitations: field.list(keptInvitation),
    leavers: field.list(leaver),
  }),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['admin'],
  isVote: false,
  mayBeSignedWhileHeld: false,

  keysToCheck: ({ roles, leavers, bans }) => [
    ...[...roles, ...leavers].map(({ key }) => key),
    ...bans.flatMap(keysBannedBy),
  ],
  cosignatures: () => [],
  teamProtects: 'allowance-and-adopted',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-for-my-team-and-may-advance',

  subject: () => ({ name: undefined }),
  deed: ({ roles, bans, invitations }) =>
    `carried ${plural(roles.length, 'role')}, ${plural(bans.length, 'ban')} and ${plural(invitations.length, 'invitation')} into a charter`,
})
