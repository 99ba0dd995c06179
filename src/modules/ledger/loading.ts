// Reads the stored statements at a start. Nothing is kept from one start to the next but the statements
// themselves, so the first answer has all that was stored, whichever release stored it.
import { copyRun, isSameRun } from '../../base/byte-runs.js'
import { LIMITS } from '../../base/limits.js'
import { withRoom } from '../../base/typed-arrays.js'
import { LoadedWords } from '../../core/keyring/words.js'
import { identityId } from '../../core/keys.js'
import type { Content } from '../../core/kinds/content.js'
import { KIND } from '../../core/kinds/table.js'
import { Cursor, ISSUER_AT, ISSUER_BYTES } from '../../core/statements/cursor.js'
import { isKeyOfVouch, VOUCH_SLOT_BYTES } from '../../core/statements/quick-vouch.js'
import { Subjects } from '../../core/statements/subjects.js'
import { TableWord, WordTable } from '../../core/statements/word-table.js'
import { HASH_BYTES, type Page, type PageReader } from '../../store/page.js'
import type { Store } from '../../store/store.js'
import type { SortedEntries } from '../reconcile/index.js'
import { asStored, CHECK_BYTES, recallIn, type StoredStatement } from './stored-statement.js'

/** The statements of a store, in the forms that the index needs. */
export interface Loaded {
  readonly all: SortedEntries<StoredStatement>
  /** The vouches and withdrawals, but for those that expire or are of unusual size. */
  readonly words: LoadedWords
  /** Every other statement. */
  readonly others: readonly StoredStatement[]
}

export async function loadStatements(store: Store): Promise<Loaded> {
  const damage = (): Error => store.damaged('a statement does not match its checksum')
  return (await store.scanStatements(CHECK_BYTES, () => new Loader(damage))).finish()
}

class Loader implements PageReader {
  readonly #table = new WordTable()
  readonly #subjects = new Subjects(this.#table)
  readonly #others: StoredStatement[] = []
  /** For each statement in turn, its row, or else the complement of its place in `#others`. */
  #order = new Int32Array(0)
  #count = 0
  /** The last word's issuer, and its number. The store has each issuer's together. */
  readonly #issuerBytes = new DataView(new ArrayBuffer(ISSUER_BYTES))
  #issuer = -1

  constructor(private readonly damage: () => Error) {}

  /** Throws at a statement that is damaged, or filed in the wrong slot. */
  read({ memory, ends }: Page): void {
    const [bytes, view] = [Buffer.from(memory), new DataView(memory)]
    this.#order = withRoom(this.#order, this.#count + ends.length / 2)
    for (let i = 0; i < ends.length; i += 2) this.#subjects.prepareFor(view, ends[i] as number)
    // A record: the table's letter ‖ key ‖ statement ‖ the first bytes of its id when it was stored ‖ its id now
    for (let i = 0, keyAt = 1; i < ends.length; i += 2) {
      const start = ends[i] as number
      const idAt = ends[i + 1] as number
      const cursor = new Cursor(bytes, start, idAt - CHECK_BYTES)
      const isWhole = cursor.end >= start && isSameRun(view, cursor.end, view, idAt, CHECK_BYTES)
      const place = isWhole
        ? (this.#takeWord(cursor, view, keyAt, idAt) ?? this.#takeOther(cursor, keyAt, idAt))
        : undefined
      // Going on without it could turn a revoked key back into a trusted one.
      if (place === undefined) throw this.damage()
      this.#order[this.#count++] = place
      keyAt = idAt + HASH_BYTES + 1
    }
  }

  finish(): Loaded {
    const all = inOrder(this.#order.subarray(0, this.#count), this.#table, this.#others)
    return { all, words: new LoadedWords(this.#table), others: this.#others }
  }

  /** Whatever this does not take, sound or not, is left to the general way. */
  #takeWord(cursor: Cursor, view: DataView, keyAt: number, idAt: number): number | undefined {
    const { start, end } = cursor
    if (end - start > LIMITS.statementUnitBytes || !cursor.open(KIND.vouch, VOUCH_SLOT_BYTES))
      return undefined
    const terms = this.#subjects.read(cursor, view)
    if (!terms || terms.expiresAt !== undefined || !isKeyOfVouch(view, keyAt, start, start)) return undefined
    return this.#table.add(cursor, view, idAt, this.#issuerOf(cursor, view), this.#subjects.last, terms)
  }

  #issuerOf(cursor: Cursor, view: DataView): number {
    const at = cursor.start + ISSUER_AT
    if (this.#issuer < 0 || !isSameRun(view, at, this.#issuerBytes, 0, ISSUER_BYTES)) {
      copyRun(view, at, this.#issuerBytes, 0, ISSUER_BYTES)
      this.#issuer = this.#table.addIssuer(identityId(cursor.bytes.subarray(at, at + ISSUER_BYTES)), cursor)
    }
    return this.#issuer
  }

  #takeOther({ bytes, start, end }: Cursor, keyAt: number, idAt: number): number | undefined {
    // A copy, since a content may keep parts of it.
    const wire = Buffer.from(bytes.subarray(start, end))
    const id = bytes.toString('latin1', idAt, idAt + HASH_BYTES)
    const statement = recallIn(bytes.toString('latin1', keyAt, start), wire, id)
    if (!statement) return undefined
    const issuer = this.#table.keys.shared(statement.issuer)
    return ~(this.#others.push(asStored(statement, issuer, this.#sharingText(statement.content))) - 1)
  }

  /** An equal content, with the strings that the table has already. */
  #sharingText(content: Content): Content {
    const { keys, names } = this.#table
    if (content.type === 'profile') return { ...content, name: names.shared(content.name) }
    if (content.type !== 'vouch') return content
    return { ...content, name: names.shared(content.name), key: keys.shared(content.key) }
  }
}

/** It is apart from `Loader`, so that it keeps nothing of that alive. */
function inOrder(order: Int32Array, table: WordTable, others: StoredStatement[]): Loaded['all'] {
  return {
    length: order.length,
    entryAt(position) {
      const place = order[position] as number
      return place >= 0 ? new TableWord(table, place) : (others[~place] as StoredStatement)
    },
  }
}
