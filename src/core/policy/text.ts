// A policy as the bytes that admins vote for.
import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { formatBytes, plural } from '../../base/text.js'
import { decodeCbor, encodeCbor } from '../cbor.js'
import { areOptions } from '../key-options.js'
import * as field from '../kinds/fields.js'
import type { PolicyText } from '../kinds/policy-text.js'
import { isSecretPattern } from '../secret-names.js'
import {
  isAccountName,
  SELF,
  type AllowRule,
  type Check,
  type HostGroup,
  type KeyRules,
  type Policy,
  type RequestTerms,
  type RoleSettings,
  type SecretRule,
  type SecretUsers,
} from './policy.js'

/**
 * A later release may add a field to the text and keep this version, but only if a host that ignores the field
 * lets in nobody whom it should not. Anything else takes a new version, which this release does not enforce.
 */
const VERSION = 1

const flag = field.plain(z.boolean())
const roles = field.list(field.roleName)
const patterns = field.list(field.namePattern)
const account = field.plain(z.string().refine((text) => text === SELF || isAccountName(text)))

const FIELDS: field.Fields<Omit<Policy, 'secrets'>> = {
  groups: field.list(field.record<HostGroup>({ name: field.name, hosts: patterns })),
  rules: field.list(
    field.record<AllowRule>({
      roles,
      people: field.list(field.name),
      groups: field.list(field.name),
      hosts: patterns,
      accounts: field.list(account),
      options: field.plain(z.string().refine(areOptions)),
      leaseMs: field.optional(field.time),
      keepsConnections: field.optional(field.plain(z.literal(true))),
    }),
  ),
  roles: field.list(
    field.record<RoleSettings>({
      role: field.roleName,
      hardware: flag,
      approveKeys: flag,
      request: field.optional(
        field.record<RequestTerms>({
          by: roles,
          approvers: roles,
          approvals: field.plain(z.int().min(1)),
          longestMs: field.time,
        }),
      ),
    }),
  ),
  keys: field.record<KeyRules>({ minRsaBits: field.optional(field.count) }),
  checks: field.list(field.record<Check>({ who: field.name, on: field.name, as: account, can: flag })),
}

const users = field.record<SecretUsers>({
  roles,
  people: field.list(field.name),
  groups: field.list(field.name),
  hosts: patterns,
})

/** This field is left out if there are no such rules. */
const SECRETS = {
  secrets: field.list(
    field.record<SecretRule>({
      names: field.list(field.plain(z.string().refine(isSecretPattern))),
      read: users,
      write: users,
    }),
  ),
}

export function writePolicy(policy: Policy): Uint8Array {
  const { secrets = [] } = policy
  return encodeCbor({
    version: VERSION,
    ...field.writeFields(FIELDS, policy),
    ...(secrets.length > 0 && field.writeFields(SECRETS, { secrets })),
  })
}

/** Why a node cannot have a text: it has not all arrived, or needs a later release. */
export type Unread = 'incomplete' | 'unreadable'

export interface ReadPolicy {
  readonly policy: Policy
  /** A later release has added something, which a policy made here would lose. */
  readonly hasMore: boolean
}

/** Undefined if it is of a later version, malformed, or past the limits. */
export function readPolicy(bytes: Uint8Array): ReadPolicy | undefined {
  const raw = bytes.length <= LIMITS.policyBytes ? decodeCbor(bytes) : undefined
  if (!(raw instanceof Map) || raw.get('version') !== VERSION) return undefined
  const fields = { ...FIELDS, ...(raw.has('secrets') && SECRETS) }
  const policy = field.readFields<Policy>(fields as field.Fields<Policy>, raw)
  if (!policy || countFaults(policy).length > 0) return undefined
  return { policy, hasMore: raw.size > Object.keys(fields).length + 1 }
}

function countFaults({ rules, groups, checks, secrets = [] }: Policy): string[] {
  const counts = [
    [rules.length, LIMITS.policyRules, 'rule'],
    [groups.length, LIMITS.policyGroups, 'group'],
    [checks.length, LIMITS.policyChecks, 'check'],
    [secrets.length, LIMITS.policySecretRules, 'secrets table'],
  ] as const
  return counts
    .filter(([count, most]) => count > most)
    .map(([count, most, noun]) => `it has ${plural(count, noun)}, and may have ${plural(most, noun)}`)
}

/** Why no host would enforce this policy. Empty if they would. */
export function policyFaults(policy: Policy): string[] {
  const faults = countFaults(policy)
  if (faults.length > 0) return faults
  const bytes = writePolicy(policy)
  if (bytes.length > LIMITS.policyBytes)
    return [`it takes ${formatBytes(bytes.length)}, and may take ${formatBytes(LIMITS.policyBytes)}`]
  return readPolicy(bytes) ? [] : ['it has a name, an account, an option or a number that is not valid']
}

/** The most that a piece may hold. The 512 bytes are more than enough for the rest of its statement. */
const PIECE_BYTES = LIMITS.statementBytes - 512

/** Cuts bytes into pieces that each fit in a statement. */
export function piecesOf(team: string, bytes: Uint8Array): PolicyText[] {
  return Array.from({ length: Math.ceil(bytes.length / PIECE_BYTES) }, (_, at) => ({
    type: 'policy-text',
    team,
    bytes: Uint8Array.from(bytes.subarray(at * PIECE_BYTES, (at + 1) * PIECE_BYTES)),
  }))
}

/** Undefined if together they hold more than `mostBytes`. A vote could name one piece a thousand times. */
export function joinPieces(pieces: readonly PolicyText[], mostBytes: number): Uint8Array | undefined {
  const length = pieces.reduce((sum, { bytes }) => sum + bytes.length, 0)
  return length > mostBytes ? undefined : Buffer.concat(pieces.map(({ bytes }) => bytes))
}
