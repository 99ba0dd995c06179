// The CBOR form of team statements: a map for the body, and lists for what is inside it.
import * as z from 'zod'
import { toHex } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { LATEST_TIME_MS } from '../../base/time.js'
import { isBytes } from '../cbor.js'
import { isWellFormedKey } from '../key-encoding.js'
import { identityId, KEY_TYPES, keyId, keyOf, typeOf, USES, type KeyId } from '../keys.js'
import { isName } from '../names.js'
import type { BanDetails, BanTarget, Charter, Leaver, Role, TeamContent, Terms } from './team-content.js'
import { areOptions } from '../key-options.js'

/** A field that is read from CBOR and written back by one definition. */
interface Field<T> {
  readonly schema: z.ZodType<T>
  write(value: T): unknown
}
type Fields<T> = { readonly [K in keyof T]-?: Field<T[K]> }

const plain = <T>(schema: z.ZodType<T>): Field<T> => ({ schema, write: (value) => value })
const bytes = (length?: number): z.ZodType<Uint8Array> =>
  z.custom<Uint8Array>((value) => isBytes(value, length))
const hex = (length: number): Field<string> => ({
  schema: bytes(length).transform(toHex),
  write: (value) => Buffer.from(value, 'hex'),
})

function optional<T>(field: Field<T>): Field<T | undefined> {
  return {
    schema: field.schema.nullable().transform((value) => value ?? undefined),
    write: (value) => (value === undefined ? null : field.write(value)),
  }
}

function list<T>(field: Field<T>): Field<readonly T[]> {
  // Stops at the first bad item, where zod would report every one of a long list.
  const schema = z.array(z.unknown()).transform((items, context) => {
    const values: T[] = []
    for (const item of items) {
      const result = field.schema.safeParse(item)
      if (!result.success) return (context.issues.push({ code: 'custom', input: item }), z.NEVER)
      values.push(result.data)
    }
    return values
  })
  return { schema, write: (values) => values.map((value) => field.write(value)) }
}

/** An object, written as the list of its fields in the order given. */
function record<T extends object>(fields: Fields<T>, holds: (value: T) => boolean = () => true): Field<T> {
  const entries = Object.entries<Field<unknown>>(fields)
  const schema = z
    .tuple(entries.map(([, field]) => field.schema) as [z.ZodType])
    .transform((values) => Object.fromEntries(entries.map(([name], i) => [name, values[i]])) as T)
    .refine(holds)
  return { schema, write: (value) => entries.map(([name, field]) => field.write(value[name as keyof T])) }
}

export const isRoleName = (text: string): boolean => /^[a-z0-9][a-z0-9._-]{0,63}$/.test(text)
export const isNamePattern = (text: string): boolean => isName(text.replaceAll('*', 'x'))

const [hash, shortHash] = [hex(32), hex(16)]
const name = plain(z.string().refine(isName))
const roleName = plain(z.string().refine(isRoleName))
const count = plain(z.int().nonnegative())
const time = plain(z.int().min(0).max(LATEST_TIME_MS))
const uses = list(plain(z.enum(USES)))
const identity: Field<KeyId> = { schema: bytes(32).transform(identityId), write: (key) => keyOf(key).bytes }
const anyKey: Field<KeyId> = {
  schema: z
    .tuple([z.enum(KEY_TYPES), bytes()])
    .transform(([type, value]) => ({ type, bytes: value }))
    .refine(isWellFormedKey)
    .transform(keyId),
  write: (key) => [typeOf(key), keyOf(key).bytes],
}

const ROLE: Fields<Role> = {
  key: anyKey,
  name,
  role: roleName,
  options: plain(z.string().refine(areOptions)),
  uses,
  hostnames: list(name),
  expiresAt: optional(time),
  cites: list(hash),
}

const hasFittingUses = (role: Pick<Role, 'key' | 'uses'>): boolean =>
  role.uses.length > 0 === (typeOf(role.key) === 'ssh') &&
  role.uses.join() === USES.filter((use) => role.uses.includes(use)).join()

const TERMS: Fields<Terms> = {
  name: plain(z.string().refine(isNamePattern)),
  roles: list(roleName),
  token: identity,
  expiresAt: time,
  accessUntil: optional(time),
  accessMs: optional(time),
  uses: plain(z.int().min(1).max(LIMITS.invitationUses)),
  witness: identity,
  witnessNode: identity,
  cites: list(hash),
}

const areSoundTerms = ({ roles }: Terms): boolean =>
  roles.length > 0 && roles.length <= LIMITS.invitationRoles

const target = record<{ key: KeyId | undefined; role: string | undefined; invitation: string | undefined }>(
  { key: optional(anyKey), role: optional(roleName), invitation: optional(hash) },
  ({ key, role, invitation }) => (invitation === undefined ? key !== undefined : (key ?? role) === undefined),
) as unknown as Field<BanTarget>

const BAN: Fields<BanDetails> = {
  team: shortHash,
  target,
  name: TERMS.name,
  lost: plain(z.boolean()),
  sshKeys: list(anyKey),
  keeps: list(shortHash),
}

/** A charter that could not reach its own quorum would end the team. */
function isSoundCharter({ seats, quorum }: Pick<Charter, 'seats' | 'quorum'>): boolean {
  const keys = seats.flatMap(({ key, spare }) => (spare ? [key, spare] : [key]))
  const isDistinct = new Set(keys).size === keys.length
  return isDistinct && quorum >= 1 && quorum <= seats.length && seats.length <= LIMITS.seats
}

type Bodies = { [C in TeamContent as C['type']]: C['type'] extends 'ban' ? BanDetails : Omit<C, 'type'> }

const BODIES: { [T in keyof Bodies]: { fields: Fields<Bodies[T]>; holds?: (body: Bodies[T]) => boolean } } = {
  charter: {
    fields: {
      team: shortHash,
      name,
      number: count,
      parents: list(hash),
      seats: list(record({ name, key: identity, spare: optional(identity) })),
      quorum: count,
      parts: list(hash),
    },
    holds: isSoundCharter,
  },
  part: {
    fields: {
      team: shortHash,
      roles: list(record(ROLE, hasFittingUses)),
      bans: list(
        record({ id: hash, slot: shortHash, by: identity, at: count, details: optional(record(BAN)) }),
      ),
      invitations: list(record({ terms: record(TERMS, areSoundTerms), spent: list(shortHash) })),
      leavers: list(record<Leaver>({ key: anyKey, name, uses, until: time }, hasFittingUses)),
    },
  },
  grant: { fields: { team: shortHash, charter: hash, ...ROLE }, holds: hasFittingUses },
  ban: { fields: BAN },
  invitation: { fields: { team: shortHash, charter: hash, ...TERMS }, holds: areSoundTerms },
  enrolment: {
    fields: { team: shortHash, token: identity, key: identity, name, at: time, proof: plain(bytes(64)) },
  },
  receipt: {
    fields: {
      team: shortHash,
      host: identity,
      status: plain(z.enum(['written', 'failing', 'retired'])),
      state: optional(hash),
      strays: list(hash),
    },
  },
}

export type TeamType = keyof Bodies

const fieldsOf = (type: TeamType): [string, Field<unknown>][] =>
  Object.entries<Field<unknown>>(BODIES[type].fields)

export function teamFieldNames(type: TeamType): string[] {
  return Object.keys(BODIES[type].fields)
}

export function writeTeamBody(content: TeamContent): Record<string, unknown> {
  const body = (content.type === 'ban' ? content.details : content) as unknown as Record<string, unknown>
  return Object.fromEntries(fieldsOf(content.type).map(([key, field]) => [key, field.write(body[key])]))
}

/** Undefined if it is malformed. Every field must be there, as null if it has no value. */
export function readTeamBody(
  type: TeamType,
  slot: Uint8Array,
  fields: Map<unknown, unknown>,
): TeamContent | undefined {
  const body: Record<string, unknown> = {}
  for (const [key, field] of fieldsOf(type)) {
    const result = field.schema.safeParse(fields.get(key))
    if (!result.success) return undefined
    body[key] = result.data
  }
  const holds = BODIES[type].holds as ((value: unknown) => boolean) | undefined
  if (holds && !holds(body)) return undefined
  return (type === 'ban'
    ? { type, slot: toHex(slot), details: body }
    : { type, ...body }) as unknown as TeamContent
}

export const writeTerms = (terms: Terms): unknown => record(TERMS).write(terms)
