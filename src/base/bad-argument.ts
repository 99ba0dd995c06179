// Checks of arguments for code that must not load zod: guarded memory, the box, and whatever every
// command loads at its start. Other code uses arguments.ts.
import { KithError } from './errors.js'

/** Names the argument and never repeats its value, which may be a secret. */
export function badArgument(name: string, wanted: string): KithError {
  return new KithError('BAD_USAGE', {
    message: `the argument "${name}" is not valid`,
    hint: `give ${wanted}`,
  })
}

/** Any object but those that are given for options only by mistake: a list, a Map, bytes, a promise or a date. */
export function isOptions(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null || Symbol.iterator in value) return false
  return !/^\[object (ArrayBuffer|DataView|Promise|Date|RegExp|URL)]$/.test(
    Object.prototype.toString.call(value),
  )
}

export function hasMethods(value: unknown, ...names: string[]): boolean {
  const owner = value as Record<string, unknown> | null | undefined
  return names.every((name) => typeof owner?.[name] === 'function')
}

export function checkOptions(name: string, value: unknown): void {
  if (!isOptions(value)) throw badArgument(name, 'an object of options')
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw badArgument(name, 'a function')
}

export function checkString(name: string, value: unknown): string {
  if (typeof value !== 'string') throw badArgument(name, 'a string')
  return value
}

/** A flag may be left out. It may not be a string, since "false" would count as true. */
export function checkFlag(name: string, value: unknown): void {
  if (value !== undefined && value !== null && typeof value !== 'boolean')
    throw badArgument(name, 'true or false')
}
