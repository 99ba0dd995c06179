// What the entries of a journal say. A later release may add sorts, and fields to these, but only such as leave
// the answer to who was let in as it is: this release passes over them.
import * as z from 'zod'
import { decodeCbor, encodeCbor } from '../../core/cbor.js'
import type { KeyId } from '../../core/keys.js'
import * as field from '../../core/kinds/fields.js'
import type { LogPlace, Visit } from '../../root/login-log.js'
import type { Entry } from './entry.js'

/** A statement that led to a change, or with no `id`, something that happened on the host. */
export interface Cause {
  /** A kind of statement, or one of `HAPPENINGS`. */
  readonly kind: string
  readonly id?: string | undefined
  readonly by?: KeyId | undefined
  /** The host's name for `by`. */
  readonly signer?: string | undefined
  /** When it was signed, by the signer's own claim. */
  readonly at?: number | undefined
  readonly reason?: string | undefined
}

/** The causes that are no statement, each with its words. */
export const HAPPENINGS = {
  expiry: 'it expired',
  found: 'found so in the file',
  rewrite: 'Kith rewrote its block',
  'output-added': 'the output was added',
  'output-removed': 'the output was removed, and the key left in the file',
  'account-changed': 'sshd stopped reading the file for this account',
  renewed: 'given again on new terms',
  'journal-end': 'this journal ends',
  other: "a change in the team, or in the output's settings",
} as const

export const happened = (kind: keyof typeof HAPPENINGS): Cause => ({ kind })

/** What tells one line of a file from the others. */
export interface LineId {
  /** Whose key it is. Undefined for one outside the block that the host knew nothing of. */
  readonly name: string | undefined
  /** The SHA-256 of the key, in hex. */
  readonly key: string
  /** Without `expiry-time`. */
  readonly options: string
}

export interface Line extends LineId {
  readonly expiresAt: number | undefined
  readonly since: number
  /** The role that lets it in, and the identity that has that role, unless the key has it itself. */
  readonly role: string | undefined
  readonly identity: KeyId | undefined
  readonly causes: readonly Cause[]
}

export interface LostLine extends LineId {
  readonly causes: readonly Cause[]
}

/** The lines of a managed file's block, or those of any file that are outside a block. */
export interface Place {
  readonly path: string
  readonly isBlock: boolean
}

/** An account that sshd reads a file for. Undefined stands for those that the host cannot name. */
export interface Reader {
  readonly account: string | undefined
  readonly since: number
}

/** Somewhere that sshd may take keys from, and that the journal does not follow. */
export interface Unseen {
  readonly source: string
  readonly reason: string
}

/** Connections that have opened or closed. One that does both between two entries is noted once. */
export interface LoginsNote {
  readonly sort: 'logins'
  readonly visits: readonly Visit[]
  /** How many more there were, which found no room in the journal. */
  readonly skipped: number
  /** Some were gone from the root service's log before they were read. */
  readonly isLost: boolean
  /** False while the root service does not answer, or sshd does not run its hook. */
  readonly isRecording: boolean
  /** The host's own bookkeeping: how far it has read that log, and how many bytes it may still spend on logins. */
  readonly place: LogPlace
  readonly room: number
}

export type Note =
  | LoginsNote
  /** The entries that follow, with the same time, say all that stands. So a reader can begin here. */
  | { readonly sort: 'snapshot'; readonly host: KeyId }
  /** With no readers, the place is no longer followed. */
  | (Place & { readonly sort: 'readers'; readonly readers: readonly Reader[] })
  /** `held` is part of a snapshot, and changes nothing for a reader that began earlier. */
  | (Place & { readonly sort: 'held' | 'gained'; readonly lines: readonly Line[] })
  | (Place & { readonly sort: 'lost'; readonly lines: readonly LostLine[] })
  /** Every line that ended at `from` ends at `to`, as when a lease is renewed. */
  | (Place & { readonly sort: 'renewed'; readonly ends: readonly { from: number; to: number }[] })
  | { readonly sort: 'unseen'; readonly sources: readonly Unseen[] }

/** An entry of lines is closed once it has about this many bytes. */
const CHUNK_BYTES = 48 * 1024

const text = field.plain(z.string())
const PLACE: field.Fields<Place> = { path: text, isBlock: field.plain(z.boolean()) }
const LINE_ID: field.Fields<LineId> = { name: field.optional(text), key: field.hash, options: text }
const CAUSE = field.record<Cause>({
  kind: text,
  id: field.optional(field.hash),
  by: field.optional(field.identity),
  signer: field.optional(text),
  at: field.optional(field.count),
  reason: field.optional(text),
})

/** On the wire an entry lists each cause once, and a line has its causes' places in that list. */
type Packed<L> = Omit<L, 'causes'> & { readonly causes: readonly number[] }
const LINE = field.record<Packed<Line>>({
  ...LINE_ID,
  expiresAt: field.optional(field.time),
  since: field.time,
  role: field.optional(text),
  identity: field.optional(field.identity),
  causes: field.list(field.count),
})
const LOST_LINE = field.record<Packed<LostLine>>({ ...LINE_ID, causes: field.list(field.count) })

const flag = field.plain(z.boolean())
export const VISIT = field.record<Visit>({
  id: text,
  account: text,
  name: field.optional(text),
  key: field.optional(field.hash),
  from: field.optional(text),
  startedAt: field.time,
  endedAt: field.optional(field.time),
  wasEnded: field.optional(flag),
})

const SORTS = {
  logins: {
    visits: field.list(VISIT),
    skipped: field.count,
    isLost: flag,
    isRecording: flag,
    place: field.record<LogPlace>({ file: field.count, offset: field.count }),
    room: field.plain(z.int()),
  },
  snapshot: { host: field.identity },
  readers: {
    ...PLACE,
    readers: field.list(field.record<Reader>({ account: field.optional(text), since: field.time })),
  },
  held: { ...PLACE, lines: field.list(LINE), causes: field.list(CAUSE) },
  gained: { ...PLACE, lines: field.list(LINE), causes: field.list(CAUSE) },
  lost: { ...PLACE, lines: field.list(LOST_LINE), causes: field.list(CAUSE) },
  renewed: {
    ...PLACE,
    ends: field.list(field.record<{ from: number; to: number }>({ from: field.time, to: field.time })),
  },
  unseen: { sources: field.list(field.record<Unseen>({ source: text, reason: text })) },
} satisfies Record<Note['sort'], object>

type Values = Record<string, unknown>
const fieldsOf = (sort: Note['sort']): field.Fields<Values> => SORTS[sort]
const encode = (sort: Note['sort'], values: object): Uint8Array =>
  encodeCbor(field.writeFields(fieldsOf(sort), values as Values))

export const listsLines = (sort: string): boolean => ['held', 'gained', 'lost'].includes(sort)

/** The bodies of the entries that say a note. Many lines take several, and none take none. */
export function bodiesOf(note: Note): Uint8Array[] {
  if (note.sort === 'logins') return loginBodies(note)
  if (!('lines' in note)) return [encode(note.sort, note)]
  const bodies: Uint8Array[] = []
  let chunk = { lines: [] as object[], causes: [] as Cause[], places: new Map<string, number>(), bytes: 0 }
  const close = (): void => {
    if (chunk.lines.length > 0) bodies.push(encode(note.sort, { ...note, ...chunk }))
    chunk = { lines: [], causes: [], places: new Map(), bytes: 0 }
  }
  const placeOf = (cause: Cause): number => {
    const said = JSON.stringify(cause)
    const known = chunk.places.get(said)
    if (known !== undefined) return known
    chunk.places.set(said, chunk.causes.length)
    chunk.bytes += Buffer.byteLength(said)
    return chunk.causes.push(cause) - 1
  }
  for (const line of note.lines) {
    const packed = { ...line, causes: line.causes.map(placeOf) }
    chunk.lines.push(packed)
    chunk.bytes += Buffer.byteLength(JSON.stringify(packed))
    if (chunk.bytes > CHUNK_BYTES) close()
  }
  close()
  return bodies
}

export const bytesOfVisit = (visit: Visit): number => encodeCbor(VISIT.write(visit)).length

/** What was skipped or lost is said once, in the last. */
function loginBodies(note: LoginsNote): Uint8Array[] {
  const bodies: Uint8Array[] = []
  let chunk = { visits: [] as Visit[], bytes: 0 }
  for (const visit of note.visits) {
    chunk.visits.push(visit)
    if ((chunk.bytes += bytesOfVisit(visit)) <= CHUNK_BYTES) continue
    bodies.push(encode(note.sort, { ...note, visits: chunk.visits, skipped: 0, isLost: false }))
    chunk = { visits: [], bytes: 0 }
  }
  return [...bodies, encode(note.sort, { ...note, visits: chunk.visits })]
}

export function readNote({ sort, body }: Pick<Entry, 'sort' | 'body'>): Note | 'unknown' | 'malformed' {
  if (!Object.hasOwn(SORTS, sort)) return 'unknown'
  const raw = decodeCbor(body)
  const values = raw instanceof Map ? field.readFields(fieldsOf(sort as Note['sort']), raw) : undefined
  if (!values) return 'malformed'
  if (!listsLines(sort)) return { sort, ...values } as Note
  const { causes, lines, ...place } = values as unknown as Place & {
    causes: Cause[]
    lines: Packed<LostLine>[]
  }
  const unpacked = lines.map((line) => ({ ...line, causes: line.causes.flatMap((i) => causes[i] ?? []) }))
  return { sort, ...place, lines: unpacked } as Note
}
