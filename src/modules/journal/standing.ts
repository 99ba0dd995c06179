// Who a host lets in at one point of its journal. The host keeps one to compare its files with, and a reader
// makes one to answer a question. Both come by it the same way, so they cannot disagree.
import type { Visit } from '../../root/login-log.js'
import {
  happened,
  type Cause,
  type Line,
  type LineId,
  type LoginsNote,
  type Note,
  type Place,
  type Reader,
  type Unseen,
} from './notes.js'

export interface Followed extends Place {
  /** Undefined until the host has first searched sshd's settings for it. */
  readers: readonly Reader[] | undefined
  readonly lines: Map<string, Line>
}

/** One line that let a key in to one account, without a break. */
export interface Stay {
  readonly place: Place
  readonly line: Line
  readonly account: string | undefined
  readonly since: number
  /** Infinity while nothing has ended it. */
  readonly until: number
  readonly endedBy: readonly Cause[]
}

export const placeKey = ({ path, isBlock }: Place): string => `${isBlock ? 'in' : 'out'} ${path}`

/** Outside a block the name is only the host's guess, so it does not tell lines apart. */
export const lineKey = ({ isBlock }: Pick<Place, 'isBlock'>, { name, key, options }: LineId): string =>
  JSON.stringify([isBlock ? name : null, key, options])

const UNNAMED: readonly Reader[] = [{ account: undefined, since: 0 }]

export class Standing {
  readonly places = new Map<string, Followed>()
  unseen: readonly Unseen[] = []
  /** The connections that are open, by id, and the last note of logins. Undefined if the host records none. */
  readonly open = new Map<string, Visit>()
  logins: (LoginsNote & { readonly at: number }) | undefined

  /** `onEnd` is told of each stay that a note ends. Lines that `isWanted` refuses are not kept. */
  constructor(
    private readonly onEnd?: (stay: Stay) => void,
    private readonly isWanted: (line: Line) => boolean = () => true,
  ) {}

  apply(note: Note, at: number): void {
    if (note.sort === 'snapshot') return
    if (note.sort === 'unseen') return void (this.unseen = note.sources)
    if (note.sort === 'logins') return this.#takeLogins(note, at)
    const place = this.#followed(note)
    switch (note.sort) {
      case 'readers':
        return this.#setReaders(place, note.readers, at)
      case 'renewed':
        return this.#renew(place, new Map(note.ends.map(({ from, to }) => [from, to])), at)
      case 'lost':
        for (const lost of note.lines) this.#remove(place, lineKey(place, lost), at, lost.causes)
        return
      case 'held':
      case 'gained':
        for (const line of note.lines.filter(this.isWanted)) {
          if (note.sort === 'gained') this.#remove(place, lineKey(place, line), at, [happened('renewed')])
          place.lines.set(lineKey(place, line), line)
        }
    }
  }

  /** Takes from a later note only the first readers of a place that has none yet. */
  nameFirstReaders(note: Note): void {
    if (note.sort !== 'readers') return
    const place = this.places.get(placeKey(note))
    if (place) place.readers ??= note.readers.length > 0 ? note.readers : UNNAMED
  }

  /** Tells of every stay that is still open, as if it ended at this time. */
  endAll(at: number, causes: readonly Cause[]): void {
    for (const place of this.places.values())
      for (const line of place.lines.values()) this.#end(place, line, at, causes)
  }

  /** The notes that follow a `snapshot`. */
  restated(): Note[] {
    const places = [...this.places.values()].flatMap(({ path, isBlock, readers, lines }): Note[] => [
      ...(readers ? [{ sort: 'readers', path, isBlock, readers } as const] : []),
      { sort: 'held', path, isBlock, lines: [...lines.values()] },
    ])
    const { unseen, logins, open } = this
    return [
      ...places,
      ...(unseen.length > 0 ? [{ sort: 'unseen', sources: unseen } as const] : []),
      ...(logins ? [{ ...logins, visits: [...open.values()], skipped: 0, isLost: false }] : []),
    ]
  }

  #takeLogins(note: LoginsNote, at: number): void {
    this.logins = { ...note, visits: [], at }
    for (const visit of note.visits) {
      if (visit.endedAt === undefined) this.open.set(visit.id, visit)
      else this.open.delete(visit.id)
    }
  }

  #followed({ path, isBlock }: Place): Followed {
    const key = placeKey({ path, isBlock })
    const place = this.places.get(key) ?? { path, isBlock, readers: undefined, lines: new Map() }
    this.places.set(key, place)
    return place
  }

  #setReaders(place: Followed, readers: readonly Reader[], at: number): void {
    const staying = new Set(readers.map(({ account }) => account))
    const gone = place.readers?.filter(({ account }) => !staying.has(account)) ?? []
    for (const line of gone.length > 0 ? place.lines.values() : [])
      this.#end(place, line, at, [happened('account-changed')], gone)
    place.readers = readers
    if (readers.length === 0) this.places.delete(placeKey(place))
  }

  /** A lease that ran out at noon and is renewed at one let nobody in between, so those are two stays. */
  #renew(place: Followed, ends: ReadonlyMap<number | undefined, number>, at: number): void {
    for (const [key, line] of place.lines) {
      const expiresAt = ends.get(line.expiresAt)
      if (expiresAt === undefined) continue
      const hasLapsed = (line.expiresAt ?? Infinity) < at
      if (hasLapsed) this.#end(place, line, at, [])
      place.lines.set(key, { ...line, expiresAt, since: hasLapsed ? at : line.since })
    }
  }

  #remove(place: Followed, key: string, at: number, causes: readonly Cause[]): void {
    const line = place.lines.get(key)
    if (line) this.#end(place, line, at, causes)
    place.lines.delete(key)
  }

  /** sshd refuses a line from its expiry on, however late the host comes to take it out. */
  #end(place: Followed, line: Line, at: number, causes: readonly Cause[], readers = place.readers): void {
    if (!this.onEnd) return
    const { expiresAt = Infinity } = line
    const endedBy = expiresAt <= at && expiresAt !== Infinity ? [happened('expiry')] : causes
    for (const reader of readers ?? UNNAMED) {
      const since = Math.max(line.since, reader.since)
      if (since < expiresAt)
        this.onEnd({ place, line, account: reader.account, since, until: Math.min(at, expiresAt), endedBy })
    }
  }
}
