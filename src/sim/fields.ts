import * as z from 'zod'
import { parseName } from '../core/names.js'

/** Text that one of Kith's own parsers takes, as that parser gives it back. */
export function parsedBy<T>(parser: (text: string) => T, expected: string): z.ZodType<T> {
  return z.string({ error: `expected ${expected}` }).transform((text, context) => {
    try {
      return parser(text)
    } catch {
      context.issues.push({ code: 'custom', input: text, message: `expected ${expected}` })
      return z.NEVER
    }
  })
}

export const folded = (value: unknown): unknown =>
  typeof value === 'string' ? value.trim().toLowerCase() : value

export function oneOf<const T extends readonly [string, ...string[]]>(...words: T): z.ZodType<T[number]> {
  return z.preprocess(folded, z.enum(words))
}

export const nameField = parsedBy(parseName, 'a name such as "ana"')

/** One name, or a list of them. */
export const namesField = z.preprocess(
  (value) => (typeof value === 'string' ? [value] : value),
  z.array(nameField, { error: 'expected a name or a list of names' }).min(1),
)

export const trustField = oneOf('none', 'low', 'medium', 'high', 'ultimate')
