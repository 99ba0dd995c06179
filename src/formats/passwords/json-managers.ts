// The managers whose JSON nests each login's values in a way of its own.
import { fieldFor, fieldsFor, isFilled, type Collector } from './collector.js'
import { isRecord, listIn, type Field } from './login.js'

export type Item = Record<string, unknown>

export interface JsonReader {
  readonly manager: string
  readonly format: string
  /** Where it keeps each value of a login. */
  readonly mapping: Readonly<Record<string, string>>
  readonly fits: (file: Item) => boolean
  readonly open: (
    file: Item,
    into: Collector,
  ) => { items: unknown[]; take: (item: Item, place: string) => void }
}

export const recordIn = (value: unknown): Item => (isRecord(value) ? value : {})
export const recordsIn = (value: unknown): Item[] => listIn(value).filter(isRecord)

/** A field that the user named. */
export const labelled = (label: unknown, value: unknown): Field[] =>
  fieldFor(typeof label === 'string' && label !== '' ? label : 'field', value)

/** Looks up a folder's name by its id. */
export function folderFinder(folders: Item[], id: string, name: string): (id: unknown) => Field[] {
  const names = new Map(folders.map((folder) => [folder[id], fieldFor('folder', folder[name])]))
  return (key) => (key ? (names.get(key) ?? fieldFor('folder', key)) : [])
}

const BITWARDEN_LOGIN = 1

function customField(field: unknown): Field[] {
  const { name, value } = recordIn(field)
  return typeof name === 'string' && typeof value === 'string' ? [{ name, value }] : fieldFor('field', field)
}

const bitwarden: JsonReader = {
  manager: 'Bitwarden',
  format: 'bitwarden-json',
  mapping: {
    service: 'name',
    username: 'login.username',
    password: 'login.password',
    address: 'login.uris',
    notes: 'notes',
  },
  fits({ items }) {
    const records = recordsIn(items)
    const isItsOwn = (item: Item): boolean =>
      isRecord(item.login) || (typeof item.type === 'number' && !('password' in item))
    return Array.isArray(items) && (records.length === 0 || records.some(isItsOwn))
  },
  open(file, into) {
    const folderFor = folderFinder([...recordsIn(file.folders), ...recordsIn(file.collections)], 'id', 'name')
    const take = (item: Item, place: string): void => {
      const { type, name, notes, login, fields, folderId, collectionIds, ...rest } = item
      if (!isRecord(login) && type !== BITWARDEN_LOGIN) return into.notLogin(place)
      const { username, password, uris, ...restOfLogin } = recordIn(login)
      const [address, ...addresses] = listIn(uris).map((uri) => (isRecord(uri) ? uri.uri : uri))
      const hasRules = recordsIn(uris).some((uri) => (uri.match ?? null) !== null)
      into.add(place, { service: name, username, password, address, notes }, [
        ...[folderId, ...listIn(collectionIds)].flatMap(folderFor),
        ...addresses.flatMap((other) => fieldFor('address', other)),
        ...fieldsFor(restOfLogin),
        ...listIn(fields).flatMap(customField),
        ...fieldFor('uris', hasRules ? uris : null),
        ...fieldsFor(rest),
      ])
    }
    return { items: listIn(file.items), take }
  },
}

const enpass: JsonReader = {
  manager: 'Enpass',
  format: 'enpass-json',
  mapping: {
    service: 'title',
    username: 'the field of type username, or else email',
    password: 'the field of type password',
    address: 'the field of type url',
    notes: 'note',
  },
  fits: ({ items }) => recordsIn(items).some((item) => 'template_type' in item && 'category' in item),
  open(file, into) {
    const folderFor = folderFinder(recordsIn(file.folders), 'uuid', 'title')
    const take = (item: Item, place: string): void => {
      const fields = recordsIn(item.fields).filter(({ value, deleted }) => isFilled(value) && !deleted)
      const first = (type: string): Item | undefined => fields.find((field) => field.type === type)
      const own = [first('username') ?? first('email'), first('password'), first('url')]
      const [username, password, address] = own.map((field) => field?.value)
      // A card or a bank account may have a password too, for its web site.
      if (item.category !== 'login' && password === undefined) return into.notLogin(place)
      if (item.trashed) return into.skip(place, 'is in the trash')
      into.add(place, { service: item.title, username, password, address, notes: item.note }, [
        ...listIn(item.folders).flatMap(folderFor),
        ...fields.flatMap((field) =>
          own.includes(field) ? [] : labelled(field.type === 'totp' ? 'totp' : field.label, field.value),
        ),
        ...fieldFor('attachments', item.attachments),
      ])
    }
    return { items: listIn(file.items), take }
  },
}

const PROTON_TRASHED = 2

const protonPass: JsonReader = {
  manager: 'Proton Pass',
  format: 'proton-json',
  mapping: {
    service: 'metadata.name',
    username: 'content.itemUsername, or else itemEmail',
    password: 'content.password',
    address: 'content.urls',
    notes: 'metadata.note',
  },
  fits: ({ vaults }) =>
    isRecord(vaults) && recordsIn(Object.values(vaults)).some(({ items }) => Array.isArray(items)),
  open: (file, into) => ({
    items: recordsIn(Object.values(recordIn(file.vaults))).flatMap(({ name, items }) => {
      const folder = fieldFor('folder', name)
      return listIn(items).map((item) => isRecord(item) && { ...item, folder })
    }),
    take({ data, state, folder }, place) {
      const { type, metadata, content, extraFields } = recordIn(data)
      // Before it had both, its one `username` was usually an e-mail address.
      const { itemUsername, itemEmail, username: older, password, urls, totpUri, ...rest } = recordIn(content)
      if (type !== 'login' && !isFilled(password)) {
        into.notLogin(place)
        return
      }
      if (state === PROTON_TRASHED) {
        into.skip(place, 'is in the trash')
        return
      }
      const [username, email] = [itemUsername, older, itemEmail].filter(isFilled)
      const [address, ...addresses] = urls ? listIn(urls) : recordsIn(rest.autofillUrls).map(({ url }) => url)
      const { name, note } = recordIn(metadata)
      into.add(place, { service: name, username, password, address, notes: note }, [
        ...(folder as Field[]),
        ...addresses.flatMap((other) => fieldFor('address', other)),
        ...fieldsFor({ email, totp: totpUri, ...rest }),
        ...recordsIn(extraFields).flatMap(({ fieldName, data: held }) =>
          labelled(fieldName, recordIn(held).content ?? recordIn(held).totpUri ?? held),
        ),
      ])
    },
  }),
}

export const MANAGER_READERS = [enpass, protonPass, bitwarden]
