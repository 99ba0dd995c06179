// A side's content is its entries end to end. Each is an id and six values, each value after its length.
import { isUtf8 } from 'node:buffer'
import { randomBytes } from 'node:crypto'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { formatBytes, listOf, plural, quote } from '../base/text.js'
import { isWellFormed } from '../base/utf8.js'
import { jsonIn, type Field, type Login } from '../formats/passwords/login.js'
import { damaged, requireRoom, withContent } from './envelope.js'
import { foldCase } from './search.js'

export const ID_BYTES = 6
const LENGTH_BYTES = 4
const VALUES = ['service', 'username', 'password', 'address', 'notes', 'fields'] as const
const CHOICES_SHOWN = 8

export interface Entry extends Login {
  /** Random, and fixed for the life of the entry. It tells apart entries with one service and user. */
  readonly id: string
}

export interface Selector {
  readonly service: string
  readonly username?: string | undefined
  readonly id?: string | undefined
}

const isPair = (value: unknown): value is [string, string] =>
  Array.isArray(value) && value.length === 2 && value.every((half) => typeof half === 'string')

/** A view of guarded memory. A value becomes a string only if it is asked for, and the password never. */
class StoredEntry implements Entry {
  readonly #content: Buffer
  readonly #start: number
  readonly #end: number

  constructor(content: Buffer, start: number, end: number) {
    this.#content = content
    this.#start = start
    this.#end = end
  }

  get encodedLength(): number {
    return this.#end - this.#start
  }

  /** Copies the entry as it is stored, and gives its length. */
  copyTo(into: Buffer, at: number): number {
    return this.#content.copy(into, at, this.#start, this.#end)
  }

  get id(): string {
    return this.#content.toString('hex', this.#start, this.#start + ID_BYTES)
  }
  get service(): string {
    return this.value(0).toString()
  }
  get username(): string {
    return this.value(1).toString()
  }
  get password(): Buffer {
    return this.value(2)
  }
  get address(): string {
    return this.value(3).toString()
  }
  get notes(): string {
    return this.value(4).toString()
  }
  get fields(): Field[] {
    const pairs = this.value(5).length === 0 ? [] : jsonIn(this.value(5), 'the store')
    if (!Array.isArray(pairs) || !pairs.every(isPair))
      throw damaged('the store', 'has an entry with bad fields')
    return pairs.map(([name, value]) => ({ name, value }))
  }

  value(index: number): Buffer {
    let at = this.#start + ID_BYTES
    for (let skipped = 0; skipped < index; skipped++) at += LENGTH_BYTES + this.#content.readUInt32BE(at)
    return this.#content.subarray(at + LENGTH_BYTES, at + LENGTH_BYTES + this.#content.readUInt32BE(at))
  }
}

export function readEntries(content: Buffer, label: string): Entry[] {
  const entries: Entry[] = []
  for (let at = 0; at < content.length;) {
    const start = at
    at += ID_BYTES
    for (let index = 0; index < VALUES.length; index++) {
      const length = at + LENGTH_BYTES <= content.length ? content.readUInt32BE(at) : Infinity
      at += LENGTH_BYTES + length
      if (at > content.length) throw damaged(label, 'has an entry that is cut short')
    }
    entries.push(new StoredEntry(content, start, at))
  }
  return entries
}

function valuesOf(login: Login): Uint8Array[] {
  if (login instanceof StoredEntry) return VALUES.map((_, index) => login.value(index))
  const { service, username, password, address, notes, fields } = login
  const pairs = fields.length > 0 ? JSON.stringify(fields.map(({ name, value }) => [name, value])) : ''
  return [service, username, password, address, notes, pairs].map((value) =>
    typeof value === 'string' ? Buffer.from(value) : value,
  )
}

export const newId = (): string => randomBytes(ID_BYTES).toString('hex')

export function encodedLength(entries: readonly Entry[]): number {
  let length = 0
  for (const entry of entries) {
    if (entry instanceof StoredEntry) length += entry.encodedLength
    else length += valuesOf(entry).reduce((sum, value) => sum + LENGTH_BYTES + value.length, ID_BYTES)
  }
  return length
}

/** Gives the offset after the last. */
export function writeEntries(entries: readonly Entry[], into: Buffer, start: number): number {
  let at = start
  for (const entry of entries) {
    if (entry instanceof StoredEntry) {
      at += entry.copyTo(into, at)
      continue
    }
    at += into.write(entry.id, at, 'hex')
    for (const value of valuesOf(entry)) {
      at = into.writeUInt32BE(value.length, at)
      into.set(value, at)
      at += value.length
    }
  }
  return at
}

/** Lends the encoding of these entries, in guarded memory. */
export function withEncoded<T>(entries: readonly Entry[], use: (content: Buffer) => T): T {
  const length = encodedLength(entries)
  requireRoom(length, entries.length)
  return withContent(length, (content) => {
    writeEntries(entries, content, 0)
    return use(content)
  })
}

export function isSame(one: Login, other: Login): boolean {
  const others = valuesOf(other)
  return valuesOf(one).every((value, index) => Buffer.compare(value, others[index] ?? Buffer.alloc(0)) === 0)
}

/** Why a login cannot be stored and given back exactly, if there is a reason. */
export function faultOf(login: Login): string | undefined {
  const long = valuesOf(login).findIndex(({ length }) => length > LIMITS.vaultFieldBytes)
  if (long >= 0) return `has over ${formatBytes(LIMITS.vaultFieldBytes)} in its ${VALUES[long] ?? ''}`
  if (!isUtf8(login.password)) return 'has a password that is not UTF-8 text'
  const texts = [login.service, login.username, login.address, login.notes]
  return texts.every(isWellFormed) ? undefined : 'has text that is not valid Unicode'
}

/** An imported login may have no title. It then goes by its address, unless another fits by its service. */
export function matching(entries: readonly Entry[], { service, username, id }: Selector): Entry[] {
  const fits = (entry: Entry): boolean =>
    (username === undefined || entry.username === username) && (id === undefined || entry.id === id)
  const titled = entries.filter((entry) => entry.service === service && fits(entry))
  if (titled.length > 0) return titled
  return entries.filter((entry) => entry.service === '' && entry.address === service && fits(entry))
}

/** The one entry that is meant. It never picks among several. */
export function select(entries: readonly Entry[], selector: Selector): Entry {
  const found = matching(entries, selector)
  const [only] = found
  if (only && found.length === 1) return only
  const { service, username, id } = selector
  const user = username === undefined ? '' : ` with the user ${quote(username)}`
  const what = `${quote(service)}${user}${id === undefined ? '' : ` and the id ${quote(id, 40)}`}`
  if (!only) {
    const folded = foldCase(service)
    const near = entries.find((entry) => entry.service !== service && foldCase(entry.service) === folded)
    throw new KithError('NOT_FOUND', {
      message: `there is no entry for ${what}`,
      hint: near ? `did you mean ${quote(near.service)}?` : 'see "kith vault list"',
    })
  }
  const usersDiffer = new Set(found.map((entry) => entry.username)).size === found.length
  const choices = found.slice(0, CHOICES_SHOWN).map((entry) => {
    const clue = [entry.username, folderOf(entry), entry.address].filter(Boolean).join(', ')
    return usersDiffer ? `--user ${quote(entry.username)}` : `--id ${entry.id} (${quote(clue)})`
  })
  if (found.length > CHOICES_SHOWN) choices.push('another from "kith vault list"')
  throw new KithError('AMBIGUOUS', {
    message: `there are ${plural(found.length, 'entry', 'entries')} for ${what}`,
    hint: `choose with ${listOf(choices, 'or')}`,
  })
}

export const folderOf = ({ fields }: Login): string =>
  fields.find(({ name }) => name === 'folder')?.value ?? ''
