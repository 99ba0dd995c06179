import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { listOf, plural } from '../../base/text.js'
import { durationText, formatTime } from '../../base/time.js'
import type { KeyId } from '../keys.js'
import * as field from './fields.js'
import { hashOf, remembered } from './hash.js'
import { BESIDE_KEYS, ephemeralIn, isForHosts, isReplacement } from './host-marks.js'
import { defineKind, EMPTY_SLOT, type Labels } from './kind.js'

/** What an invitation allows. */
export interface Terms {
  /** A name, or a pattern in which `*` stands for any run of characters. */
  readonly name: string
  readonly roles: readonly string[]
  /** The public half of the token's secret. */
  readonly token: KeyId
  /** Nobody can join through it after this. */
  readonly expiresAt: number
  /** Access ends at this time, or this long after each use, or never. */
  readonly accessUntil: number | undefined
  readonly accessMs: number | undefined
  /** How many keys may join through it. */
  readonly uses: number
  /** The member whose node admits those who show the token, and that node's key. */
  readonly witness: KeyId
  readonly witnessNode: KeyId
  /** The ids of the bans that it was made in spite of. */
  readonly cites: readonly string[]
}

/** One admin's vote for an invitation. */
export interface Invitation extends Terms {
  readonly type: 'invitation'
  readonly team: string
  /** The id of the charter that the vote is cast under. */
  readonly charter: string
}

const TERMS_FIELDS: field.Fields<Terms> = {
  name: field.namePattern,
  roles: field.list(field.roleName),
  token: field.identity,
  expiresAt: field.time,
  accessUntil: field.optional(field.time),
  accessMs: field.optional(field.time),
  uses: field.plain(z.int().min(1).max(LIMITS.invitationUses)),
  witness: field.identity,
  witnessNode: field.identity,
  cites: field.list(field.hash),
}

const areSound = ({ roles }: Terms): boolean => roles.length > 0 && roles.length <= LIMITS.invitationRoles

export const termsField = field.record(TERMS_FIELDS, areSound)

export const invitation = defineKind({
  scope: 'team',
  code: 10,
  slot: EMPTY_SLOT,
  filedBy: 'hash',
  syncClass: 'rest',
  body: field.bodyOf<Invitation>(
    'invitation',
    { team: field.shortHash, charter: field.hash, ...TERMS_FIELDS },
    areSound,
  ),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['admin'],
  isVote: true,
  mayBeSignedWhileHeld: false,

  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'allowance',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-for-my-team',

  subject: ({ name }) => ({ name }),
  deed: (content, { keyLabel }) => `signed ${describeTerms(content, keyLabel)}`,
})

/** It is made from the terms alone, so that an invitation keeps its id when it is carried into a new charter. */
export const invitationId = remembered((terms: Terms) => hashOf('invitation', termsField.write(terms)))

export function describeTerms(
  { name, roles, uses, expiresAt, accessMs, accessUntil, witness, cites }: Terms,
  keyLabel: Labels['keyLabel'],
): string {
  const leaseMs = ephemeralIn({ cites })?.leaseMs
  const access = [
    accessMs === undefined ? '' : `, access for ${durationText(Math.round(accessMs / 1000) * 1000)}`,
    accessUntil === undefined ? '' : `, access until ${formatTime(accessUntil)}`,
    cites.includes(BESIDE_KEYS) ? ', as the owner of the SSH keys that have that name' : '',
    cites.some(isReplacement) ? ', in place of the machine that has that name' : '',
    leaseMs === undefined ? '' : `, ephemeral after ${durationText(leaseMs)} of silence`,
  ].join('')
  const limits = `${plural(uses, 'use')} until ${formatTime(expiresAt)}${access}`
  return `an invitation for ${isForHosts({ cites }) ? 'the host ' : ''}${name} as ${listOf(roles, 'and')} (${limits}; witness ${keyLabel(witness)})`
}
