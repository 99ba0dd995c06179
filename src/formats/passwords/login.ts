import { LIMITS } from '../../base/limits.js'
import { refuseManyValues, tooMany } from '../size.js'

/** Something else that is known of a login, such as its folder or its TOTP seed. Names may repeat. */
export interface Field {
  readonly name: string
  readonly value: string
}

/** A vault entry as it comes in or goes out. The password is UTF-8, in bytes that can be wiped. */
export interface Login {
  readonly service: string
  readonly username: string
  readonly password: Uint8Array
  readonly address: string
  readonly notes: string
  readonly fields: readonly Field[]
}

/** What was found in an export. A `place` is a line or an item number: a message never repeats what stood there. */
export interface Found {
  readonly format: string
  /** The program that wrote it, where the layout tells. */
  readonly manager: string | null
  /** For each value of a login, the columns or keys that it was taken from. */
  readonly mapping: Map<string, Set<string>>
  readonly logins: { readonly place: string; readonly login: Login }[]
  /** The places of notes, cards and the like. */
  readonly notLogins: string[]
  readonly unreadable: { readonly place: string; readonly why: string }[]
  readonly warnings: string[]
}

export const nothingFound = (format: string, manager: string | null = null): Found => ({
  format,
  manager,
  mapping: new Map(),
  logins: [],
  notLogins: [],
  unreadable: [],
  warnings: [],
})

export function refuseManyItems(count: number, source: string): void {
  if (count > LIMITS.vaultImportItems) throw tooMany(source, LIMITS.vaultImportItems, 'rows or items')
}

export const listIn = (value: unknown): unknown[] => (Array.isArray(value) ? value : [])

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

export const isFieldList = (value: unknown): value is Field[] =>
  Array.isArray(value) &&
  value.every((field) => isRecord(field) && typeof field.name === 'string' && typeof field.value === 'string')

/** Undefined if it is not JSON. The parser's own error would quote the text. */
export function jsonIn(text: Buffer, source: string): unknown {
  refuseManyValues(text, source)
  try {
    return JSON.parse(text.toString())
  } catch {
    return undefined
  }
}
