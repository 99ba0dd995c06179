import type * as z from 'zod'
import type { Need } from './needs.js'

/**
 * Who may call an operation. The library and the socket have every permission. The page reads with `read` and
 * `read-journals`, and only an admin's link to it reaches any other.
 *
 * - `read`: it tells what this node knows of names, peers and the team.
 * - `read-journals`: it tells who could log in, and who did, by hosts' journals.
 * - `read-private`: it shows messages, files or secrets.
 * - `change`: it changes this node, or signs in its owner's name.
 * - `change-team`: it signs a change to the team.
 */
export const PERMISSIONS = ['read', 'read-journals', 'read-private', 'change', 'change-team'] as const
export type Permission = (typeof PERMISSIONS)[number]

export type Fields = z.ZodRawShape
export type ValuesOf<F extends Fields> = z.output<z.ZodObject<F>>

/** A response that is sent as it is made, rather than as one JSON value. */
export type Stream = AsyncIterable<Uint8Array | string> | Iterable<Uint8Array>

/** What the socket gives to `serve`. */
export interface Exchange<Input, Result> {
  /** The operation's own `run`. */
  readonly run: (input: Input) => Result
  /** What follows the JSON, if the operation `uploads`. A piece is wiped when the next is asked for. */
  readonly upload: Stream
  /** Aborted when the client goes away. */
  readonly signal: AbortSignal
}

/**
 * One thing that a node can be asked to do. The library, the socket and the page all reach a node through
 * these, so they refuse the same things. Most operations give only the first four properties.
 */
export interface Operation<
  Deps,
  Input extends Fields,
  Result,
  Request extends Fields = Input,
  Response = Result,
> {
  readonly needs: Need
  readonly permission: Permission
  readonly input: Input
  readonly run: (deps: Deps, input: ValuesOf<Input>) => Result

  /** It uses the identity key. Over the socket, a `passphrase` part then opens that for one request. */
  readonly signs?: true
  /**
   * Its answer says how the hosts stand. In a large fleet the node then asks for their confirmations, if it has not
   * lately. A request on the socket waits for them, and a call in the same process does not.
   */
  readonly hearsHosts?: true
  /** The socket's fields, where they are not those of `input`. */
  readonly request?: Request
  /** Answers on the socket, where that is more than to call `run`. The need has been checked. */
  readonly serve?: (
    deps: Deps,
    request: ValuesOf<Request>,
    exchange: Exchange<ValuesOf<Input>, Result>,
  ) => Response
  /** The socket's response is a `Stream` of this media type. */
  readonly streams?: string
  /** Each piece of that stream is only lent, so it is sent before the next is asked for. */
  readonly lends?: true
  /** The socket's request is a line of JSON and then any number of bytes, which are never all in memory. */
  readonly uploads?: true
}

/** Any operation that makes do with `Deps`. Only code that has checked its input may run it. */
export interface AnyOperation<Deps> extends Omit<Operation<Deps, Fields, unknown>, 'run' | 'serve'> {
  readonly run: (deps: Deps, input: never) => unknown
  readonly serve?: (deps: Deps, request: never, exchange: never) => unknown
}

type Define<Deps> = <Input extends Fields, Result, Request extends Fields = Input, Response = Result>(
  operation: Operation<Deps, Input, Result, Request, Response>,
) => Operation<Deps, Input, Result, Request, Response>

/** Gives the function with which a module declares its operations. `Deps` is what they use of the node. */
export const operationsOn =
  <Deps>(): Define<Deps> =>
  (operation) =>
    operation

/** For an operation that takes or gives what JSON cannot carry, such as a function. It has no route. */
export const inProcessOnly = <O extends object>(operation: O): O & { inProcessOnly: true } => ({
  ...operation,
  inProcessOnly: true,
})
