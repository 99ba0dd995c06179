// Building blocks for a kind's body. One definition of a field both reads it from CBOR and writes it back.
import * as z from 'zod'
import { toHex } from '../../base/bytes.js'
import { LATEST_TIME_MS } from '../../base/time.js'
import { isBytes } from '../cbor.js'
import { isWellFormedKey } from '../key-encoding.js'
import { identityId, KEY_TYPES, keyId, keyOf, typeOf, USES, type KeyId } from '../keys.js'
import { isName, isNamePattern, isRoleName } from '../names.js'
import type { Body, RawBody } from './kind.js'

export interface Field<T> {
  readonly schema: z.ZodType<T>
  write(value: T): unknown
}
export type Fields<T> = { readonly [K in keyof T]-?: Field<T[K]> }

/** A value that is the same in CBOR as in memory. */
export const plain = <T>(schema: z.ZodType<T>): Field<T> => ({ schema, write: (value) => value })

const byteString = (length?: number): z.ZodType<Uint8Array> =>
  z.custom<Uint8Array>((value) => isBytes(value, length))

/** Bytes on the wire, and hex in memory. */
const hex = (length: number): Field<string> => ({
  schema: byteString(length).transform(toHex),
  write: (value) => Buffer.from(value, 'hex'),
})

export const hash = hex(32)
export const shortHash = hex(16)
export const tag = hex(8)
export const signature = plain(byteString(64))
export const name = plain(z.string().refine(isName))
export const namePattern = plain(z.string().refine(isNamePattern))
export const roleName = plain(z.string().refine(isRoleName))
export const count = plain(z.int().nonnegative())
export const time = plain(z.int().min(0).max(LATEST_TIME_MS))
export const uses = list(plain(z.enum(USES)))

export const identity: Field<KeyId> = {
  schema: byteString(32).transform(identityId),
  write: (key) => keyOf(key).bytes,
}

/** A key of any type, written as `[type, bytes]`. */
export const anyKey: Field<KeyId> = {
  schema: z
    .tuple([z.enum(KEY_TYPES), byteString()])
    .transform(([type, bytes]) => ({ type, bytes }))
    .refine(isWellFormedKey)
    .transform(keyId),
  write: (key) => [typeOf(key), keyOf(key).bytes],
}

/** Written as null when it has no value. It may not be left out. */
export function optional<T>(field: Field<T>): Field<T | undefined> {
  return {
    schema: field.schema.nullable().transform((value) => value ?? undefined),
    write: (value) => (value === undefined ? null : field.write(value)),
  }
}

/** Left out of a body when it has no value. */
export function omissible<T>(field: Field<T>): Field<T | undefined> {
  return {
    schema: field.schema.optional(),
    write: (value) => (value === undefined ? value : field.write(value)),
  }
}

export function list<T>(field: Field<T>): Field<readonly T[]> {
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

/** An object inside a body, written as the list of its fields in the order given. */
export function record<T extends object>(
  fields: Fields<T>,
  isSound: (value: T) => boolean = () => true,
): Field<T> {
  const entries = Object.entries<Field<unknown>>(fields)
  const schema = z
    .tuple(entries.map(([, field]) => field.schema) as [z.ZodType])
    .transform((values) => Object.fromEntries(entries.map(([key], i) => [key, values[i]])) as T)
    .refine(isSound)
  return { schema, write: (value) => entries.map(([key, field]) => field.write(value[key as keyof T])) }
}

/** Undefined if any field is missing or malformed. */
export function readFields<T extends object>(fields: Fields<T>, raw: RawBody): T | undefined {
  const value: Record<string, unknown> = {}
  for (const [key, field] of Object.entries<Field<unknown>>(fields)) {
    const result = field.schema.safeParse(raw.get(key))
    if (!result.success) return undefined
    value[key] = result.data
  }
  return value as T
}

export function writeFields<T extends object>(fields: Fields<T>, value: T): Record<string, unknown> {
  const entries = Object.entries<Field<unknown>>(fields)
  const written = entries.map(([key, field]) => [key, field.write(value[key as keyof T])] as const)
  return Object.fromEntries(written.filter(([, raw]) => raw !== undefined))
}

/** The usual body: a map with one field for each property of the content. `isSound` checks them against each other. */
export function bodyOf<C extends { readonly type: string }>(
  type: C['type'],
  fields: Fields<Omit<C, 'type'>>,
  isSound: (content: C) => boolean = () => true,
): Body<C> {
  return {
    fieldNames: Object.keys(fields),
    read(raw) {
      const values = readFields(fields, raw)
      const content = values && ({ type, ...values } as C)
      return content && isSound(content) ? content : undefined
    },
    write: (content) => writeFields<Omit<C, 'type'>>(fields, content),
  }
}
