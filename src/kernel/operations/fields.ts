// The fields that operations take. Each checks only a value's type: its module says what the value means.
import * as z from 'zod'
import { bytes, bytesOrText, callback, dateOrText } from '../../base/arguments.js'
import { badRequest } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { quote } from '../../base/text.js'

const RAW_LIMITS = new WeakMap<z.core.$ZodType, number>()
const NULL_IS_ABSENT = new WeakSet<z.core.$ZodType>()

/** Over the socket this field is a raw part of the request, of up to so many bytes, and not in its JSON. */
export function raw<Field extends z.ZodType>(field: Field, mostBytes: number): Field {
  const marked = field.clone()
  RAW_LIMITS.set(marked, mostBytes)
  if (NULL_IS_ABSENT.has(field)) NULL_IS_ABSENT.add(marked)
  return marked
}

/** Undefined for a field that travels as JSON. */
export const rawLimitOf = (field: z.core.$ZodType): number | undefined => RAW_LIMITS.get(field)

/**
 * The library takes null for this field as leaving it out. Never use it where leaving the field out gives
 * more: a null `role` or `expires` is more likely a slip than a wish for everyone, or for ever.
 */
export function nullMeansAbsent<Field extends z.ZodType>(field: Field): Field {
  NULL_IS_ABSENT.add(field)
  return field
}

export const isAbsent = (field: z.core.$ZodType, value: unknown): boolean =>
  value === undefined || (value === null && NULL_IS_ABSENT.has(field))

export const text = z.string()
export const texts = z.array(text)
export const flag = nullMeansAbsent(z.boolean().optional())

/** What to call an input in messages, such as its file name. */
export const source = nullMeansAbsent(text.optional())

/** For keys that came as several files, end to end: what to call each, and its length in bytes. */
export const pieces = nullMeansAbsent(
  z.array(z.strictObject({ source: text, length: z.int().min(0) })).optional(),
)

/** What an SSH key is for, such as `login`. */
export const uses = nullMeansAbsent(texts.optional())

/** A date, or text such as `90d`. JSON can carry only the text. */
export const moment = dateOrText.meta({ type: 'string' })

/** A length of time, where Infinity means no end. */
export const milliseconds = nullMeansAbsent(
  z
    .custom<number>((value) => typeof value === 'number' && !Number.isNaN(value), 'expected a number')
    .optional(),
)

export const onWarning = nullMeansAbsent(callback<(warning: string) => void>().optional())

export const keys = raw(bytesOrText, LIMITS.keyFileBytes)
export const optionalKeys = raw(bytesOrText.optional(), LIMITS.keyFileBytes)
export const passphrase = raw(bytesOrText, LIMITS.passphraseBytes)
export const optionalPassphrase = raw(nullMeansAbsent(bytesOrText.optional()), LIMITS.passphraseBytes)
export const digest = (length: number): typeof bytes => raw(bytes, length)

export function missingPart(name: string): never {
  throw badRequest(`the part ${quote(name)} is missing`)
}
