// 1Password's two exports in JSON: the export.data inside a .1pux archive, and the older .1pif.
import { refuseManyValues } from '../size.js'
import { fieldFor, fieldsFor, isFilled, type Collector } from './collector.js'
import { folderFinder, labelled, recordIn, recordsIn, type Item, type JsonReader } from './json-managers.js'
import { isRecord, jsonIn, listIn, type Field } from './login.js'

/** The line after each item of a .1pif. */
const PIF_SEPARATOR = '***5642bee8-a5ff-11dc-8314-0800200c9a66***'

/** A .1pif as one object, or undefined if the text is not one. */
export function onePifItems(text: Buffer, source: string): Item | undefined {
  if (!text.includes(PIF_SEPARATOR)) return undefined
  refuseManyValues(text, source)
  const lines = text
    .toString()
    .replaceAll('\r', '\n')
    .replaceAll(`\n${PIF_SEPARATOR}`, ',')
    .trimEnd()
    .replace(/,$/, '')
  const items = jsonIn(Buffer.from(`[${lines}]`), source)
  return items === undefined ? undefined : { [PIF_SEPARATOR]: items }
}

interface Parts {
  readonly title: unknown
  readonly urls: unknown[]
  readonly isLogin: boolean
  /** The fields of the web form. Two are designated as the user and the password. */
  readonly form: Item[]
  /** The fields of its sections. A server or a database has its user and password among them. */
  readonly sections: { id: unknown; label: unknown; value: unknown }[]
  readonly details: Item
  readonly more: Field[]
}

function add(
  into: Collector,
  place: string,
  { title, urls, isLogin, form, sections, details, more }: Parts,
): void {
  const designated = (name: string): { value?: unknown } | undefined =>
    form.find(({ designation, value }) => designation === name && isFilled(value)) ??
    (isLogin ? undefined : sections.find(({ id }) => id === name))
  const own = [designated('username'), designated('password')]
  const [username, password = details.password] = own.map((field) => field?.value)
  if (!isLogin && !isFilled(password)) return into.notLogin(place)
  if (
    !isFilled(password) &&
    form.some((field) => (field.fieldType ?? field.type) === 'P' && isFilled(field.value))
  )
    return into.skip(place, 'has its password only among the fields of a form')
  const [address, ...addresses] = new Set(urls.filter(isFilled))
  into.add(place, { service: title, username, password, address, notes: details.notesPlain }, [
    ...more,
    ...addresses.flatMap((other) => fieldFor('address', other)),
    ...form.flatMap((field) => (own.includes(field) ? [] : labelled(field.name, field.value))),
    ...sections.flatMap((field) => {
      const isTotp = typeof field.id === 'string' && field.id.startsWith('TOTP_')
      return own.includes(field) ? [] : labelled(isTotp ? 'totp' : field.label, field.value)
    }),
    ...fieldFor('passwordHistory', details.passwordHistory),
  ])
}

const MAPPING = {
  service: 'title',
  username: 'the field designated username',
  password: 'the field designated password',
  notes: 'notesPlain',
}

const sectionFields = ({ sections }: Item): Item[] =>
  recordsIn(sections).flatMap(({ fields }) => recordsIn(fields))

const pif: JsonReader = {
  manager: '1Password',
  format: '1pif',
  mapping: { ...MAPPING, address: 'location' },
  fits: (file) => PIF_SEPARATOR in file,
  open(file, into) {
    const all = listIn(file[PIF_SEPARATOR])
    const isFolder = (item: unknown): boolean => recordIn(item).typeName === 'system.folder.Regular'
    const folderFor = folderFinder(recordsIn(all.filter(isFolder)), 'uuid', 'title')
    const take = (item: Item, place: string): void => {
      if (item.trashed === true) return into.skip(place, 'is in the trash')
      if ('encrypted' in item) return into.skip(place, 'is encrypted')
      const details = recordIn(item.secureContents)
      add(into, place, {
        title: item.title,
        urls: [item.location, ...recordsIn(details.URLs).map(({ url }) => url)],
        isLogin: item.typeName === 'webforms.WebForm',
        form: recordsIn(details.fields),
        sections: sectionFields(details).map(({ n, t, v }) => ({ id: n, label: t, value: v })),
        details,
        more: [...folderFor(item.folderUuid), ...fieldFor('tags', recordIn(item.openContents).tags)],
      })
    }
    return { items: all.filter((item) => !isFolder(item)), take }
  },
}

const PUX_LOGIN = '001'
const vaultsIn = ({ accounts }: Item): Item[] =>
  recordsIn(accounts).flatMap(({ vaults }) => recordsIn(vaults))

const pux: JsonReader = {
  manager: '1Password',
  format: '1pux',
  mapping: { ...MAPPING, address: 'url' },
  fits: (file) => vaultsIn(file).some(({ attrs }) => isRecord(attrs)),
  open: (file, into) => ({
    items: vaultsIn(file).flatMap(({ attrs, items }) => {
      const folder = fieldFor('folder', recordIn(attrs).name)
      return listIn(items).map((item) => isRecord(item) && { ...item, folder })
    }),
    take(item, place) {
      const [overview, details] = [recordIn(item.overview), recordIn(item.details)]
      add(into, place, {
        title: overview.title,
        urls: [overview.url, ...recordsIn(overview.urls).map(({ url }) => url)],
        isLogin: item.categoryUuid === PUX_LOGIN,
        form: recordsIn(details.loginFields),
        // A value stands under the name of its type, as in {"concealed": "plum"}.
        sections: sectionFields(details).map(({ id, title, value }) => ({
          id,
          label: title,
          value: Object.values(recordIn(value))[0],
        })),
        details,
        more: [
          ...(item.folder as Field[]),
          ...fieldsFor({ tags: overview.tags, state: item.state === 'active' ? '' : item.state }),
        ],
      })
    },
  }),
}

export const ONE_PASSWORD_READERS = [pif, pux]
