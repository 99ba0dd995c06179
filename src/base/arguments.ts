// Checks what a program passes to the library. A caller may be plain JavaScript, so types prove nothing.
import { fileURLToPath } from 'node:url'
import { isDate, isUint8Array } from 'node:util/types'
import * as z from 'zod'
import { hasMethods, isOptions } from './bad-argument.js'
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

/** Unlike `z.number()`, this takes Infinity. */
export const anyNumber = z.custom<number>(
  (value) => typeof value === 'number' && !Number.isNaN(value),
  'expected a number',
)

/** A path or a file: URL. An empty one, as from a variable that is not set, would mean the working folder. */
export const filePath = z.preprocess(
  (value) => (value instanceof URL && value.href.startsWith('file:///') ? fileURLToPath(value) : value),
  z.string().regex(/^[^\0]+$/, 'expected a path'),
)

/** May be left out or null, and is undefined in either case. */
export const optional = <Schema extends z.ZodType>(
  schema: Schema,
): z.ZodOptional<z.ZodType<z.output<Schema> | undefined>> =>
  z.preprocess((value) => value ?? undefined, schema.optional()).optional()

/** An object that is used as it is, and not copied, such as a set of settings. */
export const anyObject = <T extends object>(): z.ZodCustom<T, T> =>
  z.custom<T>(isOptions, 'expected an object')

/** Reads these options, inherited ones included, into a plain object. Others are ignored. */
export const optionsObject = <Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodType<z.output<z.ZodObject<Shape>>> => z.custom(isOptions, 'expected an object').pipe(z.object(shape))

/** An object with these methods, such as a clock. It is not copied, so they keep their `this`. */
export const withMethods = <T>(...names: (keyof T & string)[]): z.ZodCustom<T, T> =>
  z.custom<T>(
    (value) => hasMethods(value, ...names),
    `expected an object with the methods ${names.join(', ')}`,
  )

/** As `checked`, for several arguments by name: `checkedArguments('inspect', { file: bytes }, { file })`. */
export function checkedArguments<Shape extends z.ZodRawShape>(
  call: string,
  schemas: Shape,
  values: Record<keyof Shape, unknown>,
): z.output<z.ZodObject<Shape>> {
  return checked(z.object(schemas), values, call)
}

/**
 * Gives `value` as `schema` reads it, or throws BAD_USAGE. `call` names the function, such as "createNode".
 * The error names the argument and never repeats its value, which may be a secret.
 */
export function checked<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  call: string,
): z.output<Schema> {
  const parsed = schema.safeParse(value, { jitless: true })
  if (parsed.success) return parsed.data
  const [issue] = parsed.error.issues
  const name = issue?.path.length ? `a bad "${issue.path.join('.')}"` : 'a bad argument'
  throw new KithError('BAD_USAGE', {
    message: `${call} was given ${name}: ${issue?.message.replace(/^Invalid input: /, '') ?? ''}`,
    hint: 'see docs/library.md for what it takes',
  })
}
