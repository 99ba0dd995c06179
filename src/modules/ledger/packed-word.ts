// The form in memory of the vouches and withdrawals that a start reads. Their slots, ids and sequences are
// seldom asked for, and as strings and numbers they would be most of a large node's memory. So they are
// kept as bytes, in sheets that many statements share.
import type { KeyId } from '../../core/keys.js'
import type { Vouch, Withdrawal } from '../../core/kinds/vouch.js'
import { VOUCH_SLOT_BYTES } from '../../core/statements/quick-vouch.js'
import type { StoredStatement } from './stored-statement.js'

/** A stem is all of a key but its slot. It is written once for each issuer in a sheet. */
export const STEM_BYTES = 35
const KEY_BYTES = STEM_BYTES + VOUCH_SLOT_BYTES
const ID_BYTES = 32

// A row: slot ‖ id ‖ sequence ‖ where its stem is
const ID_AT = VOUCH_SLOT_BYTES
const SEQUENCE_AT = ID_AT + ID_BYTES
const STEM_PLACE_AT = SEQUENCE_AT + 8
const ROW_BYTES = STEM_PLACE_AT + 2
/** A place in a sheet fits in two bytes. A sheet is freed once all of its statements have been replaced. */
const SHEET_BYTES = 2 ** 16

const scratch = Buffer.alloc(KEY_BYTES)

/** `key`, `id` and `sequence` are getters, so `{ ...word }` does not copy them. */
export class PackedWord implements StoredStatement<Vouch | Withdrawal> {
  constructor(
    readonly issuer: KeyId,
    readonly content: Vouch | Withdrawal,
    private readonly sheet: Buffer,
    private readonly row: number,
  ) {}

  get key(): string {
    this.#copyKey(scratch, 0)
    return scratch.toString('latin1')
  }

  get id(): string {
    return this.sheet.toString('latin1', this.row + ID_AT, this.row + SEQUENCE_AT)
  }

  get sequence(): number {
    const at = this.row + SEQUENCE_AT
    return this.sheet.readUInt32BE(at) * 2 ** 32 + this.sheet.readUInt32BE(at + 4)
  }

  /** A larger statement is not packed. */
  get units(): number {
    return 1
  }

  writeHeader(bytes: Buffer, at: number): number {
    bytes[at] = KEY_BYTES
    this.#copyKey(bytes, at + 1)
    copy(this.sheet, this.row + SEQUENCE_AT, 8, bytes, at + 1 + KEY_BYTES)
    copy(this.sheet, this.row + ID_AT, ID_BYTES, bytes, at + 9 + KEY_BYTES)
    return at + 9 + KEY_BYTES + ID_BYTES
  }

  #copyKey(target: Buffer, at: number): void {
    const { sheet, row } = this
    copy(sheet, sheet.readUInt16BE(row + STEM_PLACE_AT), STEM_BYTES, target, at)
    copy(sheet, row, VOUCH_SLOT_BYTES, target, at + STEM_BYTES)
  }
}

/** For so few bytes a loop is faster than `Buffer.copy`. */
function copy(source: Uint8Array, from: number, length: number, target: Uint8Array, to: number): void {
  for (let i = 0; i < length; i++) target[to + i] = source[from + i] as number
}

/** Makes packed words, and fills one sheet after another. */
export class Packer {
  #sheet = Buffer.alloc(0)
  #used = 0
  #stem: { issuer: KeyId; place: number } | undefined

  pack(key: Uint8Array, id: string, sequence: number, issuer: KeyId, content: Vouch | Withdrawal): PackedWord {
    if (this.#used + STEM_BYTES + ROW_BYTES > this.#sheet.length) {
      this.#sheet = Buffer.alloc(SHEET_BYTES)
      this.#used = 0
      this.#stem = undefined
    }
    const sheet = this.#sheet
    if (this.#stem?.issuer !== issuer) {
      this.#stem = { issuer, place: this.#used }
      copy(key, 0, STEM_BYTES, sheet, this.#used)
      this.#used += STEM_BYTES
    }
    const row = this.#used
    this.#used += ROW_BYTES
    copy(key, STEM_BYTES, VOUCH_SLOT_BYTES, sheet, row)
    for (let i = 0; i < ID_BYTES; i++) sheet[row + ID_AT + i] = id.charCodeAt(i)
    sheet.writeUInt32BE(Math.floor(sequence / 2 ** 32), row + SEQUENCE_AT)
    sheet.writeUInt32BE(sequence >>> 0, row + SEQUENCE_AT + 4)
    sheet.writeUInt16BE(this.#stem.place, row + STEM_PLACE_AT)
    return new PackedWord(issuer, content, sheet, row)
  }
}
