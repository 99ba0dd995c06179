// The arguments and results of a node's methods, as they cross the socket. They are JSON, in which every object
// is a tag for what it stands for. Bytes travel beside the JSON, so that no secret among them becomes a string.
import { isDate, isUint8Array } from 'node:util/types'
import { isOptions } from '../../base/bad-argument.js'
import { badRequest } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'

export const VERSION = 1

type Tagged =
  | { fields: Record<string, unknown> }
  | { bytes: number }
  | { date: string }
  | { number: string }
  | { is: 'undefined' | 'function' | 'other' }

/** A node reads an option that is inherited or is a getter, so leaving one out here could drop a `dryRun`. */
function namesIn(object: object | null): string[] {
  if (object === null || object === Object.prototype) return []
  const own = Object.getOwnPropertyNames(object).filter(
    (name) => name !== 'constructor' || Object.keys(object).includes(name),
  )
  return [...own, ...namesIn(Object.getPrototypeOf(object) as object | null)]
}

/** The bytes in `value` are added to `pieces`, and not copied. */
export function pack(value: unknown, pieces: Uint8Array[], within: readonly unknown[] = []): unknown {
  const inner = (item: unknown): unknown => pack(item, pieces, [...within, value])
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value
  if (typeof value === 'number') return Number.isFinite(value) ? value : { number: String(value) }
  if (value === undefined || typeof value === 'function') return { is: typeof value }
  if (isDate(value)) return { date: String(value.getTime()) }
  if (isUint8Array(value)) {
    pieces.push(value)
    return { bytes: value.length }
  }
  // No method takes any of these. The node refuses it by name, or ignores it in an option that it does not know.
  if (within.includes(value) || within.length >= LIMITS.callNesting) return { is: 'other' }
  if (Array.isArray(value)) return Array.from(value, inner)
  if (!isOptions(value)) return { is: 'other' }
  return {
    fields: Object.fromEntries([...new Set(namesIn(value))].map((name) => [name, inner(value[name])])),
  }
}

/** Undoes `pack`. Its bytes are views of `bytes`, and `callback` stands in for every function. */
export function unpack(packed: unknown, bytes: Uint8Array, callback?: (warning: string) => void): unknown {
  let at = 0
  const read = (value: unknown, depth: number): unknown => {
    if (typeof value !== 'object' || value === null) return value
    if (depth > LIMITS.callNesting) throw badRequest('an argument is nested too deeply')
    if (Array.isArray(value)) return value.map((item) => read(item, depth + 1))
    const tagged = value as Tagged
    if ('fields' in tagged && isOptions(tagged.fields))
      return Object.fromEntries(
        Object.entries(tagged.fields).map(([name, item]) => [name, read(item, depth + 1)]),
      )
    if (
      'bytes' in tagged &&
      Number.isSafeInteger(tagged.bytes) &&
      tagged.bytes >= 0 &&
      at + tagged.bytes <= bytes.length
    )
      return bytes.subarray(at, (at += tagged.bytes))
    if ('date' in tagged && typeof tagged.date === 'string') return new Date(Number(tagged.date))
    if ('number' in tagged && typeof tagged.number === 'string') return Number(tagged.number)
    if (!('is' in tagged)) throw badRequest('an argument is malformed')
    return tagged.is === 'undefined' ? undefined : tagged.is === 'function' ? callback : Symbol()
  }
  return read(packed, 0)
}
