// Reads a JSON export. Its passwords are strings once it is parsed, and cannot be wiped.
import { KithError } from '../../base/errors.js'
import { Collector } from './collector.js'
import { chosenPlaces, NO_CHOICE, uncertain, type ColumnChoice } from './column-choice.js'
import { columnsOf, namesLogin, namesService, type Columns } from './columns.js'
import { ONE_PASSWORD_READERS } from './json-1password.js'
import { MANAGER_READERS } from './json-managers.js'
import type { Found, Login } from './login.js'
import { isFieldList, isRecord, listIn, nothingFound, refuseManyItems } from './login.js'

/** Managers that write a plain list of objects under one key, and leave out a key that would be empty. */
const LISTS = [
  { manager: 'Dashlane', key: 'AUTHENTIFIANT' },
  { manager: 'Blur', key: 'accounts', sign: 'dntmeExport' },
  { manager: 'Keeper', key: 'records', sign: 'shared_folders' },
]
const KITH_KEYS = 'service,username,password,address,notes,fields'

/** Nearly always, an object has the same keys as the one before. */
function columnFinder(choice: ColumnChoice, source: string): (item: unknown) => Columns {
  let last = columnsOf([], choice, source)
  return (item) => {
    const keys = isRecord(item) ? Object.keys(item) : []
    const isAsLast =
      keys.length === last.headings.length && keys.every((key, at) => key === last.headings[at])
    return isAsLast ? last : (last = columnsOf(keys, choice, source))
  }
}

function readList(
  items: unknown[],
  choice: ColumnChoice,
  source: string,
  manager?: string,
): Found | undefined {
  refuseManyItems(items.length, source)
  const columnsIn = columnFinder(choice, source)
  if (items.length > 0 && manager === undefined && !items.some((item) => namesLogin(columnsIn(item))))
    return undefined
  const users = items.some((item) => columnsIn(item).places.get('username')?.length)
  if (typeof choice.columns.get('username') === 'string' && !users)
    throw uncertain(`no item of ${source} has the key that --columns gives for the user`)
  const isKith = isRecord(items[0]) && Object.keys(items[0]).join() === KITH_KEYS
  const into = new Collector(nothingFound('json', isKith ? 'Kith' : manager), source)
  items.forEach((item, index) => {
    const place = `item ${index + 1}`
    const columns = columnsIn(item)
    if (!isRecord(item) || !(manager === undefined ? namesLogin : namesService)(columns))
      return into.skip(place, 'lacks a service or a password')
    const listed = isFieldList(item.fields) ? item.fields : undefined
    const values = Object.values(listed ? { ...item, fields: undefined } : item).map((value) =>
      manager === 'Blur' && value === 'undefined' ? '' : value,
    )
    const at = { ...into.placesIn(place, columns, values), kithFields: -1 }
    if (!namesLogin(columns) && !values[at.username]) return into.notLogin(place)
    // Where the other items name their users, one that does not has none.
    into.addRow(place, users || manager ? { ...columns, maybeUsers: [] } : columns, at, values, listed)
  })
  return into.found
}

/** An object that holds a list of logins, perhaps beside lists of cards or notes. */
function readWrapped(file: Record<string, unknown>, choice: ColumnChoice, source: string): Found | undefined {
  const known = LISTS.find(({ key, sign = key }) => Array.isArray(file[key]) && sign in file)
  const columnsIn = columnFinder(choice, source)
  const lists = Object.keys(file).filter((key) => Array.isArray(file[key]))
  const keys = known
    ? [known.key]
    : lists.filter((key) => listIn(file[key]).some((item) => namesLogin(columnsIn(item))))
  if (keys.length === 0) return readList([file], choice, source)
  const found = readList(
    keys.flatMap((key) => listIn(file[key])),
    choice,
    source,
    known?.manager,
  )
  const others = lists
    .filter((key) => !keys.includes(key) && !/folders|groups/i.test(key))
    .flatMap((key) => listIn(file[key]))
  refuseManyItems(others.length, source)
  others.forEach((_, index) => found?.notLogins.push(`item ${index + 1} of the other lists`))
  return found
}

function readAny(json: unknown, source: string, choice: ColumnChoice): Found | undefined {
  if (Array.isArray(json)) return readList(json, choice, source)
  if (!isRecord(json)) return undefined
  const reader = [...MANAGER_READERS, ...ONE_PASSWORD_READERS].find(({ fits }) => fits(json))
  if (!reader) return readWrapped(json, choice, source)
  if (choice !== NO_CHOICE) {
    throw new KithError('BAD_USAGE', {
      message: `${source} is JSON from ${reader.manager}, which has no columns to choose`,
      hint: 'leave out --columns',
    })
  }
  const into = new Collector(nothingFound(reader.format, reader.manager), source)
  for (const [value, from] of Object.entries(reader.mapping)) into.maps(value, from)
  const { items, take } = reader.open(json, into)
  refuseManyItems(items.length, source)
  items.forEach((item, index) => {
    if (isRecord(item)) take(item, `item ${index + 1}`)
    else into.skip(`item ${index + 1}`, 'is not an object')
  })
  return into.found
}

/** Undefined for JSON that is not known to be a list of passwords. */
export function readPasswordJson(json: unknown, source: string, choice: ColumnChoice): Found | undefined {
  if (isRecord(json) && json.encrypted === true) {
    throw new KithError('UNSUPPORTED_FORMAT', {
      message: `${source} is an encrypted ${'vaults' in json ? 'Proton Pass' : 'Bitwarden'} export`,
      hint: 'export it again as plain JSON or CSV',
    })
  }
  if (chosenPlaces(choice).length > 0) {
    throw new KithError('BAD_USAGE', {
      message: `${source} is JSON, whose keys have no fixed order`,
      hint: 'name the keys, as in --columns service=site,username=who,password=key',
    })
  }
  try {
    return readAny(json, source, choice)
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
