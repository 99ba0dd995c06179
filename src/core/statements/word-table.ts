// The form in memory of the vouches and withdrawals, or "words", that a start reads. As objects and strings a
// million of them take some hundreds of megabytes. Here each is a row of 64 bytes, and becomes an object only
// for as long as someone looks at it.
import { Numbering } from '../../base/numbering.js'
import { withRoom } from '../../base/typed-arrays.js'
import { NO_USES, type KeyId } from '../keys.js'
import type { Fact } from '../kinds/content.js'
import type { Vouch, Withdrawal } from '../kinds/vouch.js'
import { TRUST_LEVELS, type Trust } from '../trust.js'
import { ISSUER_AT, ISSUER_BYTES, SLOT_AT } from './cursor.js'
import { keyOfVouch, USE_LISTS, VOUCH_SLOT_BYTES, wordOf, type Subject, type Terms } from './quick-vouch.js'

const ID_BYTES = 32
/** A sequence has at most 53 bits. */
const SEQUENCE_BYTES = 7

// A row: slot ‖ id ‖ sequence ‖ the number of its terms ‖ of its issuer ‖ of its subject
const ID_AT = VOUCH_SLOT_BYTES
const SEQUENCE_AT = ID_AT + ID_BYTES
const TERMS_AT = SEQUENCE_AT + SEQUENCE_BYTES
const ISSUER_NUMBER_AT = TERMS_AT + 1
const SUBJECT_NUMBER_AT = ISSUER_NUMBER_AT + 4
const ROW_BYTES = SUBJECT_NUMBER_AT + 4
/** Rows are kept in sheets, so that the table grows without being copied. */
const SHEET_ROWS = 1024

const ALL_USES = [NO_USES, ...USE_LISTS.map(([uses]) => uses)]
const ALL_TRUST = [undefined, ...TRUST_LEVELS]
/** Every set of terms that has no expiry. */
const ALL_TERMS: Terms[] = ALL_USES.flatMap((uses) =>
  ALL_TRUST.map((trust) => ({ trust, uses, expiresAt: undefined })),
)

const startOf = (row: number): number => (row % SHEET_ROWS) * ROW_BYTES

/** Rows are added while a store is read, and never change. A subject is a name together with a key. */
export class WordTable {
  readonly names = new Numbering<string>()
  /** Both issuers and the keys that are vouched for. */
  readonly keys = new Numbering<KeyId>()
  size = 0
  readonly #sheets: Buffer[] = []
  /** By the issuer's number. */
  #issuerBytes = new Uint8Array(0)
  /** For each subject, the number of its name and then of its key. */
  #subjects = new Int32Array(0)
  #subjectCount = 0

  /** Gives the number of a statement's issuer. */
  addIssuer(issuer: KeyId, wire: Uint8Array): number {
    const number = this.keys.add(issuer)
    this.#issuerBytes = withRoom(this.#issuerBytes, (number + 1) * ISSUER_BYTES)
    copy(wire, ISSUER_AT, ISSUER_BYTES, this.#issuerBytes, number * ISSUER_BYTES)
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

  /** Gives its row. The terms must have no expiry. */
  add(wire: Uint8Array, id: string, sequence: number, issuer: number, subject: number, terms: Terms): number {
    const row = this.size++
    if (row % SHEET_ROWS === 0) this.#sheets.push(Buffer.alloc(SHEET_ROWS * ROW_BYTES))
    const sheet = this.#sheetOf(row)
    const at = startOf(row)
    copy(wire, SLOT_AT, VOUCH_SLOT_BYTES, sheet, at)
    for (let i = 0; i < ID_BYTES; i++) sheet[at + ID_AT + i] = id.charCodeAt(i)
    sheet.writeUIntBE(Math.floor(sequence / 2 ** 32), at + SEQUENCE_AT, 3)
    sheet.writeUInt32BE(sequence >>> 0, at + SEQUENCE_AT + 3)
    sheet[at + TERMS_AT] = ALL_USES.indexOf(terms.uses) * ALL_TRUST.length + ALL_TRUST.indexOf(terms.trust)
    sheet.writeInt32LE(issuer, at + ISSUER_NUMBER_AT)
    sheet.writeInt32LE(subject, at + SUBJECT_NUMBER_AT)
    return row
  }

  issuerNumberOf(row: number): number {
    return this.#sheetOf(row).readInt32LE(startOf(row) + ISSUER_NUMBER_AT)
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
    return keyOfVouch(this.#issuerBytes, issuerAt, this.#sheetOf(row), startOf(row))
  }

  idOf(row: number): string {
    return this.#sheetOf(row).toString('latin1', startOf(row) + ID_AT, startOf(row) + SEQUENCE_AT)
  }

  sequenceOf(row: number): number {
    const [sheet, at] = [this.#sheetOf(row), startOf(row) + SEQUENCE_AT]
    return sheet.readUIntBE(at, 3) * 2 ** 32 + sheet.readUInt32BE(at + 3)
  }

  #sheetOf(row: number): Buffer {
    return this.#sheets[Math.floor(row / SHEET_ROWS)] as Buffer
  }

  #subjectOf(row: number): number {
    return this.#sheetOf(row).readInt32LE(startOf(row) + SUBJECT_NUMBER_AT)
  }

  #termsOf(row: number): Terms {
    return ALL_TERMS[this.#sheetOf(row)[startOf(row) + TERMS_AT] as number] as Terms
  }
}

/** For so few bytes a loop is faster than `set` with a `subarray`. */
function copy(source: Uint8Array, from: number, length: number, target: Uint8Array, to: number): void {
  for (let i = 0; i < length; i++) target[to + i] = source[from + i] as number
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
