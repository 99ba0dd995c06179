// Checks what a program passes to the library. A caller may be plain JavaScript, so types prove nothing.
import { isDate, isUint8Array } from 'node:util/types'
import * as z from 'zod'
import { KithError } from './errors.js'

/** These accept a value from another realm too, as test runners make, where `instanceof` would not. */
export const bytes = z.custom<Uint8Array>(isUint8Array, 'expected a Uint8Array')

export const bytesOrText = z.custom<Uint8Array | string>(
  (value) => typeof value === 'string' || isUint8Array(value),
  'expected a Uint8Array or a string',
)

export const dateOrText = z.custom<Date | string>(
  (value) => typeof value === 'string' || isDate(value),
  'expected a Date or a string',
)

export const callback = <F extends (...args: never[]) => unknown>(): z.ZodCustom<F, F> =>
  z.custom<F>((value) => typeof value === 'function', 'expected a function')

/**
 * Gives `value` as `schema` reads it, or throws BAD_USAGE. `call` names the function, such as "createNode".
 * The error names the argument and never repeats its value, which may be a secret.
 */
export function checked<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  call: string,
): z.output<Schema> {
  const parsed = schema.safeParse(value)
  if (parsed.success) return parsed.data
  const [issue] = parsed.error.issues
  const name = issue?.path.length ? `a bad "${issue.path.join('.')}"` : 'a bad argument'
  throw new KithError('BAD_USAGE', {
    message: `${call} was given ${name}: ${issue?.message.replace(/^Invalid input: /, '') ?? ''}`,
    hint: 'see docs/library.md for what it takes',
  })
}
