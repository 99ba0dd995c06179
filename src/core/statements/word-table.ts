// The form in memory of the vouches and withdrawals, or "words", that a start reads. As objects and strings a
// million of them take some hundreds of megabytes. Here each is a row of 65 bytes, and becomes an object only
// for as long as someone looks at it.
import { copyRun } from '../../base/byte-runs.js'
import { Numbering } from '../../base/numbering.js'
import { withRoom } from '../../base/typed-arrays.js'
import { NO_USES, type KeyId } from '../keys.js'
import type { Fact } from '../kinds/content.js'
import type { Vouch, Withdrawal } from '../kinds/vouch.js'
import { TRUST_LEVELS, type Trust } from '../trust.js'
import { ISSUER_AT, ISSUER_BYTES, SLOT_AT, type Cursor } from './cursor.js'
import { keyOfVouch, USE_LISTS, VOUCH_SLOT_BYTES, wordOf, type Subject, type Terms } from './quick-vouch.js'

const ID_BYTES = 32

// A row's bytes: slot ‖ id ‖ sequence. Its numbers are in lists of their own, which the indexes and the graph
// are built from without a pass over those bytes.
const ID_AT = VOUCH_SLOT_BYTES
const SEQUENCE_AT = ID_AT + ID_BYTES
const ROW_BYTES = SEQUENCE_AT + 8
/** Rows are kept in sheets, so that the table grows without being copied. */
const SHEET_BITS = 10
const SHEET_ROWS = 2 ** SHEET_BITS

class Sheet {
  readonly bytes = Buffer.alloc(SHEET_ROWS * ROW_BYTES)
  readonly view = new DataView(this.bytes.buffer, this.bytes.byteOffset)
  readonly issuers = new Int32Array(SHEET_ROWS)
  readonly subjects = new Int32Array(SHEET_ROWS)
  /** Each is a place in `ALL_TERMS`. */
  readonly terms = new Uint8Array(SHEET_ROWS)
}

const ALL_USES = [NO_USES, ...USE_LISTS.map(([uses]) => uses)]
const ALL_TRUST = [undefined, ...TRUST_LEVELS]
/** Every set of terms that has no expiry. */
const ALL_TERMS: Terms[] = ALL_USES.flatMap((uses) =>
  ALL_TRUST.map((trust) => ({ trust, uses, expiresAt: undefined })),
)

const lineOf = (row: number): number => row & (SHEET_ROWS - 1)
const startOf = (row: number): number => lineOf(row) * ROW_BYTES

/** Rows are added while a store is read, and never change. A subject is a name together with a key. */
export class WordTable {
  readonly names = new Numbering<string>()
  /** Both issuers and the keys that are vouched for. */
  readonly keys = new Numbering<KeyId>()
  size = 0
  readonly #sheets: Sheet[] = []
  /** By the issuer's number. */
  #issuerBytes = new Uint8Array(0)
  /** For each subject, the number of its name and then of its key. */
  #subjects = new Int32Array(0)
  #subjectCount = 0

  /** Gives the number of a statement's issuer. */
  addIssuer(issuer: KeyId, { bytes, start }: Cursor): number {
    const number = this.keys.add(issuer)
    this.#issuerBytes = withRoom(this.#issuerBytes, (number + 1) * ISSUER_BYTES)
    for (let i = 0; i < ISSUER_BYTES; i++)
      this.#issuerBytes[number * ISSUER_BYTES + i] = bytes[start + ISSUER_AT + i] as number
    return number
  }

  /** Gives its number. One that is added again gets another, which does no harm. */
  addSubject({ name, key }: Subject): number {
    const number = this.#subjectCount++
    this.#subjects = withRoom(this.#subjects, 2 * this.#subjectCount)
    this.#subjects[2 * number] = this.names.add(name)
    this.#subjects[2 * number + 1] = this.keys.add(key)
    return number
  }

  /**
   * Gives its row. The terms must have no expiry.
   * @param bytes Those of the cursor, which has been opened. The statement's id is among them, at `idAt`.
   */
  add(cursor: Cursor, bytes: DataView, idAt: number, issuer: number, subject: number, terms: Terms): number {
    const row = this.size++
    const line = lineOf(row)
    if (line === 0) this.#sheets.push(new Sheet())
    const sheet = this.#sheetOf(row)
    const at = startOf(row)
    copyRun(bytes, cursor.start + SLOT_AT, sheet.view, at, VOUCH_SLOT_BYTES)
    copyRun(bytes, idAt, sheet.view, at + ID_AT, ID_BYTES)
    sheet.view.setFloat64(at + SEQUENCE_AT, cursor.sequence, true)
    sheet.issuers[line] = issuer
    sheet.subjects[line] = subject
    sheet.terms[line] = ALL_USES.indexOf(terms.uses) * ALL_TRUST.length + ALL_TRUST.indexOf(terms.trust)
    return row
  }

  issuerNumberOf(row: number): number {
    return this.#sheetOf(row).issuers[lineOf(row)] as number
  }

  nameNumberOf(row: number): number {
    return this.#subjects[2 * this.#subjectOf(row)] as number
  }

  keyNumberOf(row: number): number {
    return this.#subjects[2 * this.#subjectOf(row) + 1] as number
  }

  /** Undefined for a withdrawal. */
  trustOf(row: number): Trust | undefined {
    return this.#termsOf(row).trust
  }

  contentOf(row: number): Vouch | Withdrawal {
    const name = this.names.at(this.nameNumberOf(row))
    return wordOf(name, this.keys.at(this.keyNumberOf(row)), this.#termsOf(row))
  }

  /** The key that it is stored under. The next call overwrites it. */
  slotKeyOf(row: number): Buffer {
    const issuerAt = this.issuerNumberOf(row) * ISSUER_BYTES
    return keyOfVouch(this.#issuerBytes, issuerAt, this.#sheetOf(row).bytes, startOf(row))
  }

  idOf(row: number): string {
    return this.#sheetOf(row).bytes.toString('latin1', startOf(row) + ID_AT, startOf(row) + SEQUENCE_AT)
  }

  sequenceOf(row: number): number {
    return this.#sheetOf(row).view.getFloat64(startOf(row) + SEQUENCE_AT, true)
  }

  #sheetOf(row: number): Sheet {
    return this.#sheets[row >> SHEET_BITS] as Sheet
  }

  #subjectOf(row: number): number {
    return this.#sheetOf(row).subjects[lineOf(row)] as number
  }

  #termsOf(row: number): Terms {
    return ALL_TERMS[this.#sheetOf(row).terms[lineOf(row)] as number] as Terms
  }
}

/**
 * A row, seen as a statement. Each look at a row makes a new one, so compare two with `isSameWord` and not
 * with `===`. The fields are getters, which `{ ...word }` does not copy.
 */
export class TableWord implements Fact<Vouch | Withdrawal> {
  #content: Vouch | Withdrawal | undefined

  constructor(
    readonly table: WordTable,
    readonly row: number,
  ) {}

  get issuer(): KeyId {
    return this.table.keys.at(this.table.issuerNumberOf(this.row))
  }

  get content(): Vouch | Withdrawal {
    return (this.#content ??= this.table.contentOf(this.row))
  }

  get key(): string {
    return this.table.slotKeyOf(this.row).toString('latin1')
  }

  get id(): string {
    return this.table.idOf(this.row)
  }

  get sequence(): number {
    return this.table.sequenceOf(this.row)
  }

  /** A statement of more than one unit of storage gets no row. */
  get units(): number {
    return 1
  }
}
