import { copyRun, isSameRun } from '../../base/byte-runs.js'
import { withRoom } from '../../base/typed-arrays.js'
import { MAJOR, SLOT_AT, type Cursor } from './cursor.js'
import { matchSubject, matchTerms, type Terms } from './quick-vouch.js'
import type { WordTable } from './word-table.js'

/** So many places are tried. Slots that were chosen to collide then cost no more than decoding each in full. */
const TRIES = 8

// A note of one subject has these numbers, and then its spelling: the bytes that it has in a body.
const [NUMBER, IS_SSH, LENGTH, SPELLING] = [0, 1, 2, 3]
/** How many such numbers the processor fetches from memory at once. */
const NUMBERS_IN_A_LINE = 16

/**
 * Reads the bodies of many vouches. Most names and keys are vouched for several times, so each such subject is
 * decoded once, and after that is known by its bytes. A vouch's slot is a hash of its subject, and hints where to
 * look for it. The hint is never believed: the bytes are compared.
 */
export class Subjects {
  /** The table's number for the subject of the body that was last read. */
  last = 0
  /** The sum of what `prepareFor` has read. It is kept only so that those reads are not optimized away. */
  fetched = 0
  /** Pairs of a hint and where its note begins, at a place that the hint picks. A note at zero is an empty place. */
  #places = new Int32Array(512)
  #notes = new Int32Array(2 * NUMBERS_IN_A_LINE)
  #noteBytes = new DataView(this.#notes.buffer)
  #notesEnd = 1
  #count = 0

  constructor(private readonly table: WordTable) {}

  /**
   * Brings into the processor's cache what `read` is likely to need for the statement that starts here. The notes
   * are scattered over megabytes, and the waits for them overlap if this is called for many statements in a row.
   */
  prepareFor(bytes: DataView, start: number): void {
    if (start + SLOT_AT + 4 > bytes.byteLength) return
    const note = this.#places[this.#placeFor(bytes.getInt32(start + SLOT_AT, true), 0) + 1] as number
    this.fetched ^= (this.#notes[note] as number) ^ (this.#notes[note + NUMBERS_IN_A_LINE] as number)
  }

  /** Reads a body as `matchVouch` does, from a cursor that has been opened. `bytes` are the cursor's. */
  read(cursor: Cursor, bytes: DataView): Terms | undefined {
    const fields = cursor.head(MAJOR.map)
    const hint = bytes.getInt32(cursor.start + SLOT_AT, true)
    const note = this.#recognize(cursor, bytes, hint) || this.#learn(cursor, bytes, hint)
    if (note === 0) return undefined
    this.last = this.#notes[note + NUMBER] as number
    return matchTerms(cursor, fields, this.#notes[note + IS_SSH] === 1)
  }

  /** Steps over a subject that has a note, and gives the note. Otherwise zero. */
  #recognize(cursor: Cursor, bytes: DataView, hint: number): number {
    for (let tries = 0; tries < TRIES; tries++) {
      const place = this.#placeFor(hint, tries)
      const note = this.#places[place + 1] as number
      if (note === 0) break
      if (this.#places[place] !== hint) continue
      const length = this.#notes[note + LENGTH] as number
      if (cursor.at + length > cursor.end) continue
      if (!isSameRun(bytes, cursor.at, this.#noteBytes, 4 * (note + SPELLING), length)) continue
      cursor.at += length
      return note
    }
    return 0
  }

  /** Decodes a subject, and gives a new note of it. Zero if it does not match. */
  #learn(cursor: Cursor, bytes: DataView, hint: number): number {
    const start = cursor.at
    const subject = matchSubject(cursor)
    if (!subject) return 0
    const length = cursor.at - start
    const note = this.#notesEnd
    this.#notesEnd += SPELLING + Math.ceil(length / 4)
    const notes = withRoom(this.#notes, this.#notesEnd + NUMBERS_IN_A_LINE)
    if (notes !== this.#notes) this.#noteBytes = new DataView(notes.buffer)
    this.#notes = notes
    notes[note + NUMBER] = this.table.addSubject(subject)
    notes[note + IS_SSH] = Number(subject.isSsh)
    notes[note + LENGTH] = length
    copyRun(bytes, start, this.#noteBytes, 4 * (note + SPELLING), length)

    // At most a third of the places are in use.
    if (6 * ++this.#count > this.#places.length) this.#spreadOut()
    this.#place(hint, note)
    return note
  }

  #spreadOut(): void {
    const old = this.#places
    this.#places = new Int32Array(2 * old.length)
    for (let place = 0; place < old.length; place += 2)
      if (old[place + 1] !== 0) this.#place(old[place] as number, old[place + 1] as number)
  }

  #place(hint: number, note: number): void {
    for (let tries = 0; tries < TRIES; tries++) {
      const place = this.#placeFor(hint, tries)
      if (this.#places[place + 1] !== 0) continue
      this.#places[place] = hint
      this.#places[place + 1] = note
      return
    }
  }

  #placeFor(hint: number, tries: number): number {
    return ((hint + tries) << 1) & (this.#places.length - 1)
  }
}
