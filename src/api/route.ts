import type * as z from 'zod'
import { LIMITS } from '../base/limits.js'
import { tooLarge } from '../base/files.js'
import { quote } from '../base/text.js'
import type { Runtime } from '../node/runtime.js'
import type { KithNode } from '../node/types.js'
import { badRequest, type RawParts } from './body.js'

/** The node that a request is for. */
export interface Target {
  readonly node: KithNode
  readonly runtime: Runtime
}

export interface Call<Input> extends Target {
  readonly input: Input
  readonly parts: RawParts
  /** A raw part that the route cannot do without. */
  readonly need: (name: string) => Uint8Array
  /** What follows the JSON, if the route `uploads`. A piece is wiped when the next is asked for. */
  readonly upload: Stream
  /** Aborted when the client goes away. */
  readonly signal: AbortSignal
}

/** A response that is sent as it is made, rather than as one JSON value. */
export type Stream = AsyncIterable<Uint8Array | string> | Iterable<Uint8Array>

export interface Route<Schema extends z.ZodType = z.ZodType, Output = unknown> {
  readonly input: Schema
  /** The raw parts that it takes, and the most bytes of each. */
  readonly parts?: Readonly<Record<string, number>>
  /** It needs the identity key, so a `passphrase` part opens that for this request alone. */
  readonly signs?: boolean
  /** Its response is a `Stream` of this media type. */
  readonly streams?: string
  /** Each piece of its stream is only lent, so it is sent before the next is asked for. */
  readonly lends?: boolean
  /** Its request is a line of JSON and then any number of bytes, which are never held whole. */
  readonly uploads?: boolean
  run(call: Call<z.output<Schema>>): Output | Promise<Output>
}

export const route = <Schema extends z.ZodType, Output>(
  definition: Route<Schema, Output>,
): Route<Schema, Output> => definition

export function checkParts({ parts, signs }: Route, lengths: readonly [string, number][]): void {
  const limits = new Map(Object.entries({ ...parts, ...(signs && { passphrase: LIMITS.passphraseBytes }) }))
  for (const [name, length] of lengths) {
    const limit = limits.get(name)
    if (limit === undefined)
      throw badRequest(`this route takes no part ${quote(name, 40)}, or takes it only once`)
    if (length > limit) throw tooLarge(`the ${name}`, limit)
    limits.delete(name)
  }
}

/** Checks a request against its route's schema, and runs it. The socket and the command line share this. */
export async function dispatch(
  definition: Route,
  target: Target,
  request: { input: unknown; parts: RawParts; signal: AbortSignal; upload?: Stream },
): Promise<unknown> {
  const { parts, signal, upload = [] } = request
  const parsed = definition.input.safeParse(request.input)
  if (!parsed.success) {
    const [issue] = parsed.error.issues
    throw badRequest(
      `bad request at ${quote(issue?.path.join('.') ?? '', 40)}: ${quote(issue?.message ?? '')}`,
    )
  }
  const need = (name: string): Uint8Array => {
    const part = parts[name]
    if (part) return part
    throw badRequest(`the part ${quote(name)} is missing`)
  }
  const run = async (): Promise<unknown> =>
    await definition.run({ ...target, input: parsed.data, parts, need, upload, signal })
  return definition.signs && parts.passphrase ? target.node.withPassphrase(parts.passphrase, run) : run()
}
