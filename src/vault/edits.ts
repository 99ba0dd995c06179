// The changes that can be made to a side's entries. Each works out the new entries, and writes nothing.
import { isUtf8 } from 'node:buffer'
import { view } from '../base/bytes.js'
import { KithError } from '../base/errors.js'
import type { Field, Login } from '../formats/passwords/login.js'
import { faultOf, isSame, matching, newId, select, type Entry, type Selector } from './entries.js'
import { noSuchField, placeOf } from './fields.js'
import { takeBack, type Difference } from './history.js'
import { newAmong } from './merge.js'
import { foldCase } from './search.js'
import { TOTP_FIELD, totpCode } from './totp.js'

/** The new entries, and how they differ from the old. */
export interface Edit extends Difference {
  readonly entries: readonly Entry[]
}

const refusal = (why: string): KithError =>
  new KithError('BAD_USAGE', { message: `the entry ${why}`, hint: 'correct it, then try again' })

function requireStorable(login: Login): void {
  const fault = faultOf(login)
  if (fault !== undefined) throw refusal(fault)
}

/** A stored entry's values are getters, which spreading would miss. */
function copyOf({ id, service, username, password, address, notes, fields }: Entry): Entry {
  return { id, service, username, password, address, notes, fields }
}

/** An entry after a change, and the edit that stores it: none if it is as it was. */
export interface Put {
  readonly edit: Edit | undefined
  readonly entry: Entry
  readonly replaced: boolean
}

/** Changes the entry that is meant, or adds one if none matches. */
export function putting(entries: readonly Entry[], selector: Selector, change: (entry: Entry) => Entry): Put {
  const { service, username = '', id } = selector
  const isNew = id === undefined && matching(entries, selector).length === 0
  const old = isNew ? undefined : select(entries, selector)
  const blank = { service, username, password: Buffer.alloc(0), address: '', notes: '', fields: [] }
  const entry = change(old ? copyOf(old) : { ...blank, id: newId() })
  requireStorable(entry)
  if (!old) {
    const edit: Edit = { action: 'added', entries: [...entries, entry], addedIds: [entry.id], before: [] }
    return { edit, entry, replaced: false }
  }
  const next = entries.map((other) => (other === old ? entry : other))
  const edit: Edit = { action: 'changed', entries: next, addedIds: [], before: [old] }
  return { edit: isSame(old, entry) ? undefined : edit, entry, replaced: true }
}

/** The entry with one value set. Null empties one that every entry has, and drops any other. */
export function withField(entry: Entry, name: string, value: Uint8Array | null): Entry {
  const place = placeOf(entry.fields, name)
  if (value && !isUtf8(value)) throw refusal('would have a value that is not UTF-8 text')
  if (place === 'password') return { ...entry, password: value ?? Buffer.alloc(0) }
  const text = value ? view(value).toString() : ''
  if (place === 'service' && text === '') throw refusal('needs a service')
  if (typeof place === 'string') return { ...entry, [place]: text }
  if (!value) {
    if (place === undefined) throw noSuchField(entry, name)
    return { ...entry, fields: entry.fields.toSpliced(place, 1) }
  }
  if (name === '') throw refusal('would have a field with no name')
  const known = [TOTP_FIELD, 'folder'].find((one) => foldCase(one) === foldCase(name))
  // A bad seed is refused now, while the site still shows the right one.
  if (known === TOTP_FIELD) totpCode(text)
  const at = place ?? entry.fields.length
  const field: Field = {
    name: entry.fields[at]?.name ?? known ?? name,
    value: known === TOTP_FIELD ? text.trim() : text,
  }
  return { ...entry, fields: entry.fields.toSpliced(at, 1, field) }
}

export const removing = (entries: readonly Entry[], old: Entry): Edit => ({
  action: 'removed',
  entries: entries.filter((entry) => entry !== old),
  addedIds: [],
  before: [old],
})

export function adding(
  entries: readonly Entry[],
  logins: readonly Login[],
): { edit: Edit | undefined; added: number; twins: number } {
  logins.forEach(requireStorable)
  const { added, twins } = newAmong(entries, logins)
  const addedIds = added.map(({ id }) => id)
  const edit: Edit = { action: 'imported', entries: [...entries, ...added], addedIds, before: [] }
  return { edit: added.length > 0 ? edit : undefined, added: added.length, twins }
}

/** Takes a change back. That is a change too, which keeps what it displaces, so undoing loses nothing. */
export function undoing(entries: readonly Entry[], change: Difference): Edit | undefined {
  const present = new Map(entries.map((entry) => [entry.id, entry]))
  const next = new Map(present)
  takeBack(next, change)
  const addedIds = [...next.keys()].filter((id) => !present.has(id))
  const before = entries.filter((entry) => {
    const after = next.get(entry.id)
    return after !== entry && !(after && isSame(entry, after))
  })
  if (addedIds.length + before.length === 0) return undefined
  return { action: 'undone', entries: [...next.values()], addedIds, before }
}
