// Turns a row, or the values of a JSON object, into a login. Where that would be a guess, the file is refused.
import { isUtf8 } from 'node:buffer'
import { tooLarge } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import { quote } from '../../base/text.js'
import { uncertain } from './column-choice.js'
import type { Columns } from './columns.js'
import { plainName, type Role } from './headings.js'
import type { Field, Found } from './login.js'

/** A cell of CSV is a Buffer, and becomes a string only once it is known not to be the password. */
export type Values = readonly unknown[]

export const isFilled = (value: unknown): boolean =>
  Buffer.isBuffer(value) ? value.length > 0 : (value ?? '') !== ''

const isSame = (one: unknown, other: unknown): boolean =>
  Buffer.isBuffer(one) && Buffer.isBuffer(other) ? one.equals(other) : one === other

/** A number has already lost its leading zeros or last digits, and half a character has no UTF-8. */
const isText = (value: unknown): value is string | Buffer =>
  Buffer.isBuffer(value) ? isUtf8(value) : typeof value === 'string' && !/\p{Surrogate}/u.test(value)

/** Whatever has a value is kept: text as it is, and anything else as JSON. */
export function fieldFor(name: string, value: unknown): Field[] {
  if (!isFilled(value)) return []
  if (Buffer.isBuffer(value) || typeof value === 'string') return [{ name, value: value.toString() }]
  const json = JSON.stringify(value)
  return json === '[]' ? [] : [{ name, value: json }]
}

export const fieldsFor = (record: Record<string, unknown>): Field[] =>
  Object.entries(record).flatMap(([name, value]) => fieldFor(name, value))

const OWN_VALUES = ['service', 'username', 'password', 'address', 'notes'] as const
export type OwnValues = Record<(typeof OWN_VALUES)[number], unknown>

/** Where each value stands in one row, or -1. */
export type Places = Record<keyof OwnValues | 'folder' | 'totp' | 'kithFields', number>

export class Collector {
  /** A heading or a folder's name stands once in the file, and is copied into every login. */
  #room: number = LIMITS.vaultImportBytes

  readonly found: Found
  readonly source: string

  constructor(found: Found, source: string) {
    this.found = found
    this.source = source
  }

  skip(place: string, why: string): void {
    this.found.unreadable.push({ place, why })
  }

  notLogin(place: string): void {
    this.found.notLogins.push(place)
  }

  /** Notes that a value comes from this column or key. */
  maps(value: string, from: string): void {
    const { mapping } = this.found
    mapping.set(value, (mapping.get(value) ?? new Set<string>()).add(from))
  }

  add(place: string, own: OwnValues, fields: Field[]): void {
    for (const { name, value } of fields) this.#room -= name.length + value.length
    if (this.#room < 0)
      throw tooLarge(
        `${this.source}, with each item's headings and folder written out,`,
        LIMITS.vaultImportBytes,
      )
    if (!OWN_VALUES.every((name) => isText(own[name] ?? '')))
      return this.skip(place, 'has a number or other value where text belongs')
    const text = (value: unknown): string => ((value ?? '') as string | Buffer).toString()
    const password = Buffer.isBuffer(own.password) ? own.password : Buffer.from(text(own.password))
    const [service, username] = [text(own.service), text(own.username)]
    const login = { service, username, password, address: text(own.address), notes: text(own.notes), fields }
    this.found.logins.push({ place, login })
  }

  placesIn(place: string, { headings, places }: Columns, values: Values): Places {
    const first = (role: Role): number => places.get(role)?.[0] ?? -1
    const filled = (role: Role): number | undefined => places.get(role)?.find((at) => isFilled(values[at]))
    const agreed = (role: Role, what: string): number | undefined => {
      const at = filled(role)
      const rival = places
        .get(role)
        ?.find((other) => isFilled(values[other]) && !isSame(values[other], values[at ?? -1]))
      if (at === undefined || rival === undefined) return at
      const [one, other] = [at, rival].map(
        (each) => `${quote(headings[each] ?? '', 40)} (column ${each + 1})`,
      )
      throw uncertain(
        `at ${place} of ${this.source}, both ${one} and ${other} could be the ${what}`,
        `choose one, as in --columns ${role}=${headings[at] === headings[rival] ? at + 1 : quote(headings[at] ?? '', 40)}`,
      )
    }
    const [title, address] = [first('service'), first('address')]
    // Chrome's own table has this column, and nearly always leaves it empty.
    const isUntitled =
      title < 0 || (!isFilled(values[title]) && plainName(headings[title] ?? '') === 'displayname')
    return {
      service: isUntitled ? address : title,
      username: agreed('username', 'user') ?? filled('standIn') ?? first('username'),
      password: agreed('password', 'password') ?? first('password'),
      address,
      notes: first('notes'),
      folder: first('folder'),
      totp: first('totp'),
      kithFields: first('kithFields'),
    }
  }

  /** Adds the login that stands at these places. Its other values become fields, after `listed`. */
  addRow(place: string, columns: Columns, at: Places, values: Values, listed: Field[] = []): void {
    const { headings, maybeUsers } = columns
    const doubt = at.username < 0 && maybeUsers.find((each) => isText(values[each]) && isFilled(values[each]))
    if (typeof doubt === 'number') {
      throw uncertain(
        `${this.source} has no column called a user name, and column ${doubt + 1} might hold one`,
        'say which does, with --columns username=HEADING, or that none does, with --columns username=-',
      )
    }
    const headingAt = (index: number): string => headings[index] ?? `column ${index + 1}`
    for (const [value, index] of Object.entries(at))
      if (index >= 0 && value !== 'kithFields') this.maps(value, headingAt(index))

    const own = OWN_VALUES.map((name) => at[name])
    // A second column of passwords holds the same one, or nothing.
    const spent = new Set([...own, at.kithFields, ...(columns.places.get('password') ?? [])])
    const fields = values.flatMap((value, index) => {
      if (spent.has(index) || !isFilled(value)) return []
      return fieldFor(index === at.folder ? 'folder' : index === at.totp ? 'totp' : headingAt(index), value)
    })
    const [service, username, password, address, notes] = own.map((index) => values[index])
    this.add(place, { service, username, password, address, notes }, [...listed, ...fields])
  }
}
