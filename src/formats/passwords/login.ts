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
  readonly logins: { readonly place: string; readonly login: Login }[]
  /** The places of notes, cards and the like. */
  readonly notLogins: string[]
  readonly unreadable: { readonly place: string; readonly why: string }[]
  readonly warnings: string[]
}

export const nothingFound = (format: string): Found => ({
  format,
  logins: [],
  notLogins: [],
  unreadable: [],
  warnings: [],
})

export function refuseManyItems(count: number, source: string): void {
  if (count > LIMITS.vaultImportItems) throw tooMany(source, LIMITS.vaultImportItems, 'rows or items')
}

/** What exporters call each value of a login, best name first. */
const NAMES = {
  service: ['service', 'name', 'title', 'account'],
  username: ['username', 'loginusername', 'user', 'loginname', 'login', 'email'],
  password: ['password', 'loginpassword'],
  address: ['address', 'url', 'loginuri', 'uri', 'website'],
  notes: ['notes', 'note', 'extra', 'comments'],
  folder: ['folder', 'group', 'grouping'],
  totp: ['totp', 'logintotp', 'otpauth'],
  type: ['type'],
  kithFields: ['kithfields'],
} as const

/** Where each value stands among a file's columns or keys, or -1. */
export type Columns = Record<keyof typeof NAMES, number>

export const plainName = (heading: string): string => heading.toLowerCase().replace(/[\s_-]/g, '')

/** Undefined unless the headings are those of a list of passwords. With no title, the address is the service. */
export function columnsOf(headings: readonly string[]): Columns | undefined {
  const plain = headings.map(plainName)
  const find = (names: readonly string[]): number =>
    names.map((name) => plain.indexOf(name)).find((at) => at >= 0) ?? -1
  if (find(NAMES.password) < 0) return undefined
  const columns = Object.fromEntries(
    Object.entries(NAMES).map(([value, names]) => [value, find(names)]),
  ) as Columns
  if (columns.service < 0) columns.service = columns.address
  return columns.service >= 0 ? columns : undefined
}

/** The name under which a column is kept as a field, or undefined if a login has its own place for it. */
export function fieldNameOf(columns: Columns, index: number, heading: string): string | undefined {
  const { service, username, password, address, notes, kithFields, folder, totp } = columns
  if ([service, username, password, address, notes, kithFields].includes(index)) return undefined
  return index === folder ? 'folder' : index === totp ? 'totp' : heading
}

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
