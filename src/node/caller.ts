import * as z from 'zod'
import { checked } from '../base/arguments.js'
import { KithError } from '../base/errors.js'
import { isAbsent } from '../kernel/operations/fields.js'
import { requireNeed } from '../kernel/operations/needs.js'
import type { Exchange, Permission } from '../kernel/operations/operation.js'
import {
  operationDepsOf,
  OPERATIONS,
  type NodeOperation,
  type OperationDeps,
  type OperationName,
} from './operations.js'
import type { Runtime } from './runtime.js'

type Table = typeof OPERATIONS
/** Any of an operation's fields. A list may be read-only, since checking it makes a copy. */
type Given<N extends OperationName> = {
  [Field in keyof Table[N]['input']]?: Loose<z.input<Table[N]['input'][Field]>> | undefined
}
type Loose<T> = T extends (infer Item)[] ? readonly Item[] : T

const OPTIONS = z.object({ options: z.object({}).nullish() })
const schemas = new WeakMap<NodeOperation, z.ZodObject>()

/** One way into a node, with that way's permissions. Every operation that is run goes through one of these. */
export class Caller {
  readonly #deps: OperationDeps

  constructor(
    runtime: Runtime,
    private readonly permissions: readonly Permission[],
  ) {
    this.#deps = operationDepsOf(runtime)
  }

  /** Runs an operation in this process. Each field comes from `args` or else `options`; any other is ignored. */
  call<N extends OperationName>(
    name: N,
    args: Given<N> = {},
    options?: Given<N>,
  ): ReturnType<Table[N]['run']> {
    const operation: NodeOperation = OPERATIONS[name]
    this.#admit(operation)
    const input = checkedInput(name, operation, args, options)
    if (operation.hearsHosts) this.#deps.online?.asker.attend()
    return operation.run(this.#deps, input as never) as ReturnType<Table[N]['run']>
  }

  /** `call` does not wait for a large fleet's confirmations. One who can wait for them calls this first. */
  async hearHosts(): Promise<void> {
    await this.#deps.online?.asker.hear()
  }

  /** Answers a request from the socket, whose fields have been checked. */
  serve(
    operation: NodeOperation,
    request: Record<string, unknown>,
    exchange: Pick<Exchange<never, never>, 'upload' | 'signal'>,
  ): unknown {
    this.#admit(operation)
    const run = (input: Record<string, unknown>): unknown => operation.run(this.#deps, input as never)
    const answer = (): unknown =>
      operation.serve
        ? operation.serve(this.#deps, request as never, { ...exchange, run } as never)
        : run(request)
    const asker = operation.hearsHosts && this.#deps.online?.asker
    return asker ? asker.hear().then(answer) : answer()
  }

  #admit({ permission, needs }: NodeOperation): void {
    if (!this.permissions.includes(permission)) {
      throw new KithError('REFUSED', {
        message: `this way into the node lacks the permission "${permission}"`,
        hint: 'use the "kith" command',
      })
    }
    requireNeed(needs, this.#deps)
  }
}

function checkedInput(
  name: string,
  operation: NodeOperation,
  args: Record<string, unknown>,
  options: Record<string, unknown> | undefined,
): Record<string, unknown> {
  const call = `the operation "${name}"`
  checked(OPTIONS, { options }, call)
  // Read field by field, since spreading would miss one that `options` inherits.
  const fields = Object.entries(operation.input).flatMap(([field, schema]) => {
    const value = field in args ? args[field] : options?.[field]
    return isAbsent(schema, value) ? [] : [[field, value] as const]
  })
  const schema = schemas.get(operation) ?? z.object(operation.input)
  schemas.set(operation, schema)
  return checked(schema, Object.fromEntries(fields), call)
}
