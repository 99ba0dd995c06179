import * as z from 'zod'
import { toHex } from '../../base/bytes.js'
import type { KeyId } from '../keys.js'
import { deedOfBallot, isDecisionMark } from './decision-marks.js'
import * as field from './fields.js'
import { isFormerNode } from './former-node.js'
import { hashOf } from './hash.js'
import { deedOfMark, hostMarkOf } from './host-marks.js'
import { defineKind, type RawBody } from './kind.js'

/** What a ban ends: all of a key's roles, one of its roles, or an invitation. A key may stand for a name. */
export type BanTarget =
  | { readonly key: KeyId; readonly role?: string | undefined; readonly invitation?: undefined }
  | { readonly invitation: string; readonly key?: undefined; readonly role?: undefined }

export interface BanDetails {
  readonly team: string
  readonly target: BanTarget
  /** Whose it is. A ban on a name also has `keyForName` as its target. */
  readonly name: string
  /** True if the key may be in the wrong hands, and false if its owner is merely leaving. */
  readonly lost: boolean
  /** The SSH keys that the admin saw in the target's profile. */
  readonly sshKeys: readonly KeyId[]
  /**
   * When an invitation or its witness is banned: the ids of the enrolments made so far, which stay valid.
   * They are listed because a witness could backdate a new one. A mark may come first: see team/removals.ts.
   */
  readonly keeps: readonly string[]
}

/** Takes access away. One admin's signature is enough, and a member leaves by banning its own key. */
export interface Ban {
  readonly type: 'ban'
  /** See `banSlot`. */
  readonly slot: string
  /** Absent if the statement is unreadable. Its slot still says what it ends. */
  readonly details: BanDetails | undefined
}

const target = field.record<{
  key: KeyId | undefined
  role: string | undefined
  invitation: string | undefined
}>(
  {
    key: field.optional(field.anyKey),
    role: field.optional(field.roleName),
    invitation: field.optional(field.hash),
  },
  ({ key, role, invitation }) => (invitation === undefined ? key !== undefined : (key ?? role) === undefined),
) as unknown as field.Field<BanTarget>

export const BAN_FIELDS: field.Fields<BanDetails> = {
  team: field.shortHash,
  target,
  name: field.namePattern,
  lost: field.plain(z.boolean()),
  sshKeys: field.list(field.anyKey),
  keeps: field.list(field.shortHash),
}

export const ban = defineKind({
  scope: 'team',
  code: 9,
  slot: {
    length: 16,
    of: ({ slot, details }) => Buffer.from(details ? banSlot(details.team, details.target) : slot, 'hex'),
  },
  filedBy: 'hash',
  syncClass: 'badNews',
  body: { fieldNames: Object.keys(BAN_FIELDS), read, write },
  whenUnreadable: (slot): Ban => ({ type: 'ban', slot: toHex(slot), details: undefined }),

  teamOf: ({ details }) => details?.team,
  signedBy: ['admin', 'member'],
  isVote: false,
  mayBeSignedWhileHeld: true,

  keysToCheck: keysBannedBy,
  cosignatures: () => [],
  teamProtects: 'allowance',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => true,
  endsSigner: false,
  // An unreadable ban does not say which team it is for.
  stalesTeam: 'always',

  subject: ({ details }) => ({
    name: details?.name,
    key: isBanOnName({ details }) ? undefined : details?.target.key,
  }),
  deed({ details }, { keyLabel }, issuer) {
    if (!details) return 'signed a ban that needs a later release to read'
    const { name, lost } = details
    const { key, role } = details.target
    if (isFormerNode(details.target)) return 'gave up an earlier node key, which ends the tokens that name it'
    if (isDecisionMark(details)) return deedOfBallot(details)
    const hostMark = hostMarkOf(details.target)
    if (hostMark) return deedOfMark(hostMark, name)
    if (key === undefined) return `ended the invitation for ${name}`
    if (isBanOnName({ details }))
      return role === undefined
        ? `removed ${name}, with any key`
        : `took the role ${role} from ${name}, with any key`
    if (role !== undefined) return `took the role ${role} from ${name} (${keyLabel(key)})`
    if (key === issuer) return 'left the team'
    return `removed ${name}'s key ${keyLabel(key)}${lost ? ', as lost' : ''}`
  },
})

/** A hash of the team and the target. Any release can work it out, and so tell what a ban ends without reading its body. */
export function banSlot(team: string, { key, role, invitation }: BanTarget): string {
  return hashOf('ban', [team, key ?? null, role ?? null, invitation ?? null]).slice(0, 32)
}

/** The key that stands for a name in a ban. It is an age key, since nearly any 255 bits are a sound one. */
export function keyForName(team: string, name: string): KeyId {
  return `age:${hashOf('name', [team, name]).slice(0, 62)}00`
}

export function isBanOnName({ details }: Pick<Ban, 'details'>): boolean {
  return details !== undefined && details.target.key === keyForName(details.team, details.name)
}

export function keysBannedBy({ details }: Pick<Ban, 'details'>): KeyId[] {
  return [details?.target.key ?? [], details?.sshKeys ?? []].flat()
}

function read(fields: RawBody, slot: Uint8Array): Ban | undefined {
  const details = field.readFields(BAN_FIELDS, fields)
  return details && { type: 'ban', slot: toHex(slot), details }
}

function write({ details }: Ban): Record<string, unknown> {
  if (!details) throw new TypeError('a ban that could not be read cannot be written')
  return field.writeFields(BAN_FIELDS, details)
}
