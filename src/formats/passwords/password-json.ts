import { KithError } from '../../base/errors.js'
import { tooLarge } from '../../base/files.js'
import { LIMITS } from '../../base/limits.js'
import type { Field, Found, Login } from './login.js'
import { columnsOf, fieldNameOf, isFieldList, isRecord, nothingFound, refuseManyItems } from './login.js'

const BITWARDEN_LOGIN = 1

type LoginValues = Record<'service' | 'username' | 'password' | 'address' | 'notes', unknown>

const listIn = (value: unknown): unknown[] => (Array.isArray(value) ? value : [])

/** Whatever has a value is kept: text as it is, and anything else as JSON. */
function fieldFor(name: string, value: unknown): Field[] {
  const text = typeof value === 'string' ? value : JSON.stringify(value ?? [])
  return text === '' || (text === '[]' && text !== value) ? [] : [{ name, value: text }]
}

const fieldsFor = (record: Record<string, unknown>): Field[] =>
  Object.entries(record).flatMap(([name, value]) => fieldFor(name, value))

function take(found: Found, place: string, values: LoginValues, fields: Field[]): void {
  const texts = [values.service, values.username, values.password, values.address, values.notes].map(
    (v) => v ?? '',
  )
  // A number has already lost its leading zeros or last digits, and half a character has no UTF-8.
  if (!texts.every((text) => typeof text === 'string' && !/\p{Surrogate}/u.test(text)))
    return void found.unreadable.push({ place, why: 'has a number or other value where text belongs' })
  const [service = '', username = '', password = '', address = '', notes = ''] = texts as string[]
  found.logins.push({
    place,
    login: { service, username, password: Buffer.from(password), address, notes, fields },
  })
}

function readList(items: unknown[]): Found {
  const found = nothingFound('json')
  items.forEach((item, index) => {
    const place = `item ${index + 1}`
    const pairs = isRecord(item) ? Object.entries(item) : []
    const columns = columnsOf(pairs.map(([key]) => key))
    if (!columns) return void found.unreadable.push({ place, why: 'lacks a service or a password' })
    const fields = pairs.flatMap(([key, value], at) => {
      if (key === 'fields' && isFieldList(value)) return value
      const name = at === columns.kithFields ? key : fieldNameOf(columns, at, key)
      return name === undefined ? [] : fieldFor(name, value)
    })
    const { service, username, password, address, notes } = columns
    const at = (column: number): unknown => pairs[column]?.[1]
    const values = { service: at(service), username: at(username), password: at(password) }
    take(found, place, { ...values, address: at(address), notes: at(notes) }, fields)
  })
  return found
}

function readBitwarden(file: Record<string, unknown>, source: string): Found {
  const found = nothingFound('bitwarden-json')
  const groups = [...listIn(file.folders), ...listIn(file.collections)].filter(isRecord)
  const names = new Map(groups.map(({ id, name }) => [id, name]))
  // Every item gets a copy of its folder's name, which the file holds only once.
  let room: number = LIMITS.vaultImportBytes
  const folderFor = (id: unknown): Field[] => {
    const fields = fieldFor('folder', id && (names.get(id) ?? id))
    room -= fields[0]?.value.length ?? 0
    if (room < 0) throw tooLarge(`${source}, with each item's folder written out,`, LIMITS.vaultImportBytes)
    return fields
  }
  listIn(file.items).forEach((item, index) => {
    const place = `item ${index + 1}`
    if (!isRecord(item)) return void found.unreadable.push({ place, why: 'is not an object' })
    const { type, name, notes, login, fields, folderId, collectionIds, ...rest } = item
    if (!isRecord(login) && type !== BITWARDEN_LOGIN) return void found.notLogins.push(place)
    const { username, password, uris, ...restOfLogin } = isRecord(login) ? login : {}
    const [address, ...addresses] = listIn(uris).map((uri) => (isRecord(uri) ? uri.uri : uri))
    const hasRules = listIn(uris).some((uri) => isRecord(uri) && (uri.match ?? null) !== null)
    take(found, place, { service: name, username, password, address, notes }, [
      ...[folderId, ...listIn(collectionIds)].flatMap(folderFor),
      ...addresses.flatMap((other) => fieldFor('address', other)),
      ...fieldsFor(restOfLogin),
      ...listIn(fields).flatMap(customField),
      ...fieldFor('uris', hasRules ? uris : null),
      ...fieldsFor(rest),
    ])
  })
  return found
}

function customField(field: unknown): Field[] {
  const { name, value } = isRecord(field) ? field : {}
  return typeof name === 'string' && typeof value === 'string' ? [{ name, value }] : fieldFor('field', field)
}

/** Reads Kith's own export, any list of objects like it, or Bitwarden's. Undefined for other JSON. */
export function readPasswordJson(json: unknown, source: string): Found | undefined {
  if (isRecord(json) && json.encrypted === true) {
    throw new KithError('UNSUPPORTED_FORMAT', {
      message: `${source} is an encrypted Bitwarden export`,
      hint: 'export it again as plain JSON or CSV',
    })
  }
  refuseManyItems(listIn(isRecord(json) ? json.items : json).length, source)
  try {
    if (Array.isArray(json)) return readList(json)
    if (!isRecord(json)) return undefined
    if (Array.isArray(json.items)) return readBitwarden(json, source)
    return columnsOf(Object.keys(json)) && readList([json])
  } catch (error) {
    if (!(error instanceof RangeError)) throw error
    throw new KithError('BAD_FILE', { message: `${source} is nested too deeply`, hint: 'export it again' })
  }
}

/** The password becomes a string here, which cannot be wiped. */
export function loginAsJson(login: Login): Omit<Login, 'password'> & { password: string } {
  const { service, username, password, address, notes, fields } = login
  const text = new TextDecoder('utf-8', { ignoreBOM: true }).decode(password)
  return { service, username, password: text, address, notes, fields }
}
