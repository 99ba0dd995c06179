// One value of an entry, by its name: any of the five that every entry has, or one of its other fields.
import { checkedArguments } from '../base/arguments.js'
import { KithError } from '../base/errors.js'
import { quote, someOf } from '../base/text.js'
import type { Field, Login } from '../formats/passwords/login.js'
import { LOGIN, text } from './arguments.js'
import { foldCase } from './search.js'

export const OWN_FIELDS = ['service', 'username', 'password', 'address', 'notes'] as const
export type OwnField = (typeof OWN_FIELDS)[number]

/** An own field's name, or a place in `fields`. Letter case counts only where it tells two fields apart. */
export function placeOf(fields: readonly Field[], name: string): OwnField | number | undefined {
  const placesWhere = (fits: (other: string) => boolean): number[] =>
    fields.flatMap((field, index) => (fits(field.name) ? [index] : []))
  const isAlike = (other: string): boolean => foldCase(other) === foldCase(name)
  const exact = placesWhere((other) => other === name)
  const own = OWN_FIELDS.find(isAlike)
  if (own !== undefined && (own === name || exact.length === 0)) return own
  const [place, ...others] = exact.length > 0 ? exact : placesWhere(isAlike)
  if (others.length === 0) return place
  throw new KithError('AMBIGUOUS', {
    message: `the entry has ${others.length + 1} fields called ${quote(name, 60)}`,
    hint: 'see them with "kith vault get --all"',
  })
}

export function noSuchField({ service, fields }: Login, name: string): KithError {
  const names = [...OWN_FIELDS, ...fields.map((field) => quote(field.name, 40))]
  return new KithError('NOT_FOUND', {
    message: `${quote(service)} has no field ${quote(name, 60)}, only ${someOf(names)}`,
    hint: `add it with "kith vault set" and --field ${quote(name, 60)}`,
  })
}

/** One value of an entry, as UTF-8. The password is not copied, so it lasts only as long as the entry's loan. */
export function fieldOf(entry: Login, name: string): Uint8Array {
  checkedArguments('fieldOf', { entry: LOGIN, name: text }, { entry, name })
  const { fields } = entry
  const place = placeOf(fields, name)
  if (place === undefined) throw noSuchField(entry, name)
  if (place === 'password') return entry.password
  return Buffer.from(typeof place === 'number' ? (fields[place]?.value ?? '') : entry[place])
}
