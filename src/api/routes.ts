// The socket's routes. Each is `POST /v1/NAME` for one operation, from which all of it is derived.
import * as z from 'zod'
import { LIMITS } from '../base/limits.js'
import { rawLimitOf } from '../kernel/operations/fields.js'
import type { Whole } from '../kernel/operations/long-list.js'
import { OPERATIONS, type NodeOperation } from '../node/operations.js'
import { PAGE_OPERATIONS } from './page/operations.js'
import { REMOTE_OPERATIONS } from './remote/operations.js'

export interface Route {
  readonly operation: NodeOperation
  /** The request's JSON. */
  readonly input: z.ZodObject
  /** The raw parts that it takes. */
  readonly parts: ReadonlyMap<string, { mostBytes: number; isRequired: boolean }>
}

const TABLE = { ...OPERATIONS, ...PAGE_OPERATIONS, ...REMOTE_OPERATIONS }
type Table = typeof TABLE

export type RouteName = {
  [N in keyof Table]: Table[N] extends { inProcessOnly: true } ? never : N
}[keyof Table]

type Request<N extends RouteName> = z.input<z.ZodObject<NonNullable<Table[N]['request']>>>

/** The JSON of a request: its fields, but for those that can be bytes, which go as raw parts. */
export type InputOf<N extends RouteName> = {
  [Field in keyof Request<N> as Uint8Array extends Request<N>[Field] ? never : Field]: Request<N>[Field]
}
export type OutputOf<N extends RouteName> = Whole<Awaited<ReturnType<NonNullable<Table[N]['serve']>>>>

/** scripts/openapi.js reads this type. */
export type Responses = { [N in RouteName]: OutputOf<N> }

function routeFor(operation: NodeOperation): Route {
  const json: Record<string, z.core.$ZodType> = {}
  const parts = new Map<string, { mostBytes: number; isRequired: boolean }>()
  for (const [name, field] of Object.entries(operation.request ?? operation.input)) {
    const mostBytes = rawLimitOf(field)
    if (mostBytes === undefined) json[name] = field
    else parts.set(name, { mostBytes, isRequired: !(field instanceof z.ZodOptional) })
  }
  if (operation.signs) parts.set('passphrase', { mostBytes: LIMITS.passphraseBytes, isRequired: false })
  return { operation, input: z.strictObject(json), parts }
}

export const ROUTES = Object.fromEntries(
  Object.entries(TABLE)
    .filter(([, operation]) => !('inProcessOnly' in operation))
    .map(([name, operation]) => [name, routeFor(operation)]),
) as Record<RouteName, Route>
