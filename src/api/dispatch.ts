import type { Route } from './routes.js'
import { badRequest } from '../base/errors.js'
import { tooLarge } from '../base/files.js'
import { quote } from '../base/text.js'
import { missingPart } from '../kernel/operations/fields.js'
import type { Stream } from '../kernel/operations/operation.js'
import type { Caller } from '../node/caller.js'
import type { RawParts } from './shared/body.js'

interface Request {
  readonly input: unknown
  readonly parts: RawParts
  readonly signal: AbortSignal
  readonly upload?: Stream
}

/** Refuses, from the header alone, a raw part that the route does not take or that is too long. */
export function checkParts(route: Route, lengths: readonly [string, number][]): void {
  const unused = new Map(route.parts)
  for (const [name, length] of lengths) {
    const part = unused.get(name)
    if (!part) throw badRequest(`this route takes no part ${quote(name, 40)}, or takes it only once`)
    if (length > part.mostBytes) throw tooLarge(`the ${name}`, part.mostBytes)
    unused.delete(name)
  }
}

/**
 * Fields go in the body. If a query were ignored, `team-remove?dryRun=true` would sign. It can mislead nobody on a
 * route that only reads, and takes no field.
 */
export function refuseQuery({ operation, input }: Route, query: object): void {
  const [name] = Object.keys(query)
  if (name === undefined || (operation.permission === 'read' && Object.keys(input.shape).length === 0)) return
  throw badRequest(`this route takes no query, so give ${quote(name, 40)} in the JSON of the body`)
}

/** A request's JSON and raw parts as one set of fields, once they fit the route. */
export function fieldsOf(
  route: Route,
  { input, parts }: Pick<Request, 'input' | 'parts'>,
): Record<string, unknown> {
  const parsed = route.input.safeParse(input)
  if (!parsed.success) {
    const [issue] = parsed.error.issues
    throw badRequest(
      `bad request at ${quote(issue?.path.join('.') ?? '', 40)}: ${quote(issue?.message ?? '')}`,
    )
  }
  for (const [name, { isRequired }] of route.parts) if (isRequired && !parts[name]) missingPart(name)
  return { ...parsed.data, ...parts }
}

/** Checks a request and runs it. The socket and a command with no daemon both come this way. */
export async function dispatch(route: Route, caller: Caller, request: Request): Promise<unknown> {
  const { operation } = route
  const { signal, upload = [] } = request
  const fields = fieldsOf(route, request)
  const work = (): unknown => caller.serve(operation, fields, { upload, signal })
  const { passphrase } = request.parts
  return await (operation.signs && passphrase ? caller.call('with-passphrase', { passphrase, work }) : work())
}
