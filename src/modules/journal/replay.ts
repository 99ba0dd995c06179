// Reads one volume, and tells who was let in during a span. It begins at the last snapshot before the span and
// stops at its end, and only the lines that are asked about are in memory.
import { view } from '../../base/bytes.js'
import type { Cover, Span } from './gaps.js'
import { happened, listsLines, readNote, type Line, type Unseen } from './notes.js'
import { DamagedVolume, snapshotBefore, startOf, type Shelf } from './shelf.js'
import { Standing, type Stay } from './standing.js'

export interface Question extends Span {
  readonly isWanted: (line: Line) => boolean
  /** If only these keys are wanted, entries that lack their hashes need not be decoded. */
  readonly keys?: readonly Buffer[] | undefined
  readonly stopping: AbortSignal
}

export interface Replayed {
  /** Each with the first and the last time in the span that it stood. */
  readonly unseen: readonly (Unseen & Span)[]
  readonly isDamaged: boolean
}

/** What stands at the volume's end is taken to stand until `tailEnd`, which may be Infinity. */
export async function replay(
  shelf: Shelf,
  { volume: { id }, tailEnd }: Pick<Cover, 'volume'> & { readonly tailEnd: number },
  { from, to, isWanted, keys, stopping }: Question,
  onStay: (stay: Stay) => void,
): Promise<Replayed> {
  const standing = new Standing((stay) => {
    if (stay.since <= to && (stay.until > from || stay.since >= from)) onStay(stay)
  }, isWanted)
  const unseen = new Map<string, Unseen & Span>()
  let unseenSince = 0
  /** Call it as the sources that are unseen give way to others. */
  const noteUnseen = (until: number): void => {
    for (const one of until > from ? standing.unseen : []) {
      const key = `${one.source} ${one.reason}`
      unseen.set(key, {
        ...one,
        from: unseen.get(key)?.from ?? Math.max(from, unseenSince),
        to: Math.min(to, until),
      })
    }
    unseenSince = until
  }
  let isDamaged = false

  await shelf.reading(id, async () => {
    const volume = shelf.get(id)
    const snapshot = volume && snapshotBefore(volume, from)
    if (!volume || !snapshot || startOf(volume) > to || tailEnd <= from) return
    try {
      for await (const entry of shelf.entries(volume, snapshot.number)) {
        stopping.throwIfAborted()
        // A file's first accounts are noted a moment after its lines, and count from their beginning.
        const isPast = entry.at > to
        if (isPast && [...standing.places.values()].every(({ readers }) => readers)) break
        if (entry.sort === 'logins' || (isPast && entry.sort !== 'readers')) continue
        if (keys && listsLines(entry.sort) && !keys.some((key) => view(entry.body).includes(key))) continue
        const note = readNote(entry)
        if (note === 'malformed') isDamaged = true
        if (typeof note === 'string') continue
        if (note.sort === 'unseen') noteUnseen(entry.at)
        if (isPast) standing.nameFirstReaders(note)
        else standing.apply(note, entry.at)
      }
    } catch (error) {
      if (!(error instanceof DamagedVolume)) throw error
      isDamaged = true
    }
    noteUnseen(tailEnd)
    standing.endAll(tailEnd > to ? Infinity : tailEnd, [happened('journal-end')])
  })
  return { unseen: [...unseen.values()], isDamaged }
}
