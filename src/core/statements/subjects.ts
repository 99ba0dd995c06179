import { withRoom } from '../../base/typed-arrays.js'
import { MAJOR, SLOT_AT, type Cursor } from './cursor.js'
import { matchSubject, matchTerms, type Terms } from './quick-vouch.js'
import type { WordTable } from './word-table.js'

/** So many places are tried. Slots that were chosen to collide then cost no more than decoding each in full. */
const TRIES = 8

// A note of one subject has these numbers.
const [HINT, NUMBER, IS_SSH, START, LENGTH, NOTE_NUMBERS] = [0, 1, 2, 3, 4, 5]

/**
 * Reads the bodies of many vouches. Most names and keys are vouched for several times, so each such subject is
 * decoded once, and after that is known by its bytes. A vouch's slot is a hash of its subject, and hints where to
 * look for it. The hint is never believed: the bytes are compared.
 */
export class Subjects {
  /** The table's number for the subject of the body that was last read. */
  last = 0
  /** Where a note begins, at a place that its hint picks. Zero is an empty place. */
  #places = new Int32Array(256)
  #notes = new Int32Array(0)
  #notesEnd = NOTE_NUMBERS
  #spellings = new Uint8Array(0)
  #spellingsEnd = 0

  constructor(private readonly table: WordTable) {}

  /** Reads a body as `matchVouch` does, from a cursor that has been opened. */
  read(cursor: Cursor): Terms | undefined {
    const fields = cursor.head(MAJOR.map)
    const hint = cursor.bytes.readInt32LE(SLOT_AT)
    const note = this.#recognize(cursor, hint) || this.#learn(cursor, hint)
    if (note === 0) return undefined
    this.last = this.#notes[note + NUMBER] as number
    return matchTerms(cursor, fields, this.#notes[note + IS_SSH] === 1)
  }

  /** Steps over a subject that has a note, and gives the note. Otherwise zero. */
  #recognize(cursor: Cursor, hint: number): number {
    const places = this.#places
    const notes = this.#notes
    for (let tries = 0; tries < TRIES; tries++) {
      const note = places[(hint + tries) & (places.length - 1)] as number
      if (note === 0) break
      if (notes[note + HINT] !== hint) continue
      if (cursor.takesPart(this.#spellings, notes[note + START] as number, notes[note + LENGTH] as number))
        return note
    }
    return 0
  }

  /** Decodes a subject, and gives a new note of it. Zero if it does not match. */
  #learn(cursor: Cursor, hint: number): number {
    const start = cursor.at
    const subject = matchSubject(cursor)
    if (!subject) return 0
    const spelling = cursor.bytes.subarray(start, cursor.at)
    const note = this.#notesEnd
    this.#notes = withRoom(this.#notes, (this.#notesEnd += NOTE_NUMBERS))
    const number = this.table.addSubject(subject)
    this.#notes.set([hint, number, Number(subject.isSsh), this.#spellingsEnd, spelling.length], note)
    this.#spellings = withRoom(this.#spellings, this.#spellingsEnd + spelling.length)
    this.#spellings.set(spelling, this.#spellingsEnd)
    this.#spellingsEnd += spelling.length

    const isCrowded = 3 * (note / NOTE_NUMBERS) > this.#places.length
    if (isCrowded) this.#places = new Int32Array(2 * this.#places.length)
    for (let one = isCrowded ? NOTE_NUMBERS : note; one <= note; one += NOTE_NUMBERS) this.#place(one)
    return note
  }

  #place(note: number): void {
    for (let tries = 0; tries < TRIES; tries++) {
      const place = ((this.#notes[note + HINT] as number) + tries) & (this.#places.length - 1)
      if (this.#places[place] !== 0) continue
      this.#places[place] = note
      return
    }
  }
}
