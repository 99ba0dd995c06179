// Reads the stored statements at a start. Nothing is kept from one start to the next but the statements
// themselves, so the first answer has all that was stored, whichever release stored it.
import { view } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { withRoom } from '../../base/typed-arrays.js'
import { LoadedWords } from '../../core/keyring/words.js'
import { identityId } from '../../core/keys.js'
import type { Content } from '../../core/kinds/content.js'
import { KIND } from '../../core/kinds/table.js'
import { Cursor, ISSUER_AT, ISSUER_BYTES, SLOT_AT } from '../../core/statements/cursor.js'
import { keyOfVouch, VOUCH_SLOT_BYTES } from '../../core/statements/quick-vouch.js'
import { Subjects } from '../../core/statements/subjects.js'
import { TableWord, WordTable } from '../../core/statements/word-table.js'
import type { Store } from '../../store/store.js'
import type { SortedEntries } from '../reconcile/index.js'
import { asStored, checkedId, recall, wireBytesOf, type StoredStatement } from './stored-statement.js'

/** The statements of a store, in the forms that the index needs. */
export interface Loaded {
  readonly all: SortedEntries<StoredStatement>
  /** The vouches and withdrawals, but for those that expire or are of unusual size. */
  readonly words: LoadedWords
  /** Every other statement. */
  readonly others: readonly StoredStatement[]
}

export async function loadStatements(store: Store): Promise<Loaded> {
  const loader = new Loader()
  await store.scanRaw('statements', (key, stored) => {
    // Going on without it could turn a revoked key back into a trusted one.
    if (!loader.take(key, stored)) throw store.damaged('a statement does not match its checksum')
  })
  return loader.finish()
}

class Loader {
  readonly #table = new WordTable()
  readonly #subjects = new Subjects(this.#table)
  readonly #others: StoredStatement[] = []
  /** For each statement in turn, its row, or else the complement of its place in `#others`. */
  #order = new Int32Array(0)
  #count = 0
  /** The last word's issuer. The store has each issuer's together. */
  #issuer: { wire: Uint8Array; number: number } | undefined

  /**
   * False if the statement is damaged, or filed in the wrong slot.
   * @param key Its slot, after the letter of the table.
   */
  take(key: Buffer, stored: Uint8Array): boolean {
    const place = this.#takeWord(key, stored) ?? this.#takeOther(key, stored)
    if (place === undefined) return false
    this.#order = withRoom(this.#order, this.#count + 1)
    this.#order[this.#count++] = place
    return true
  }

  finish(): Loaded {
    const all = inOrder(this.#order.subarray(0, this.#count), this.#table, this.#others)
    return { all, words: new LoadedWords(this.#table), others: this.#others }
  }

  /** Whatever this does not take, sound or not, is left to the general way. */
  #takeWord(key: Buffer, stored: Uint8Array): number | undefined {
    const cursor = new Cursor(view(stored), wireBytesOf(stored))
    if (cursor.end > LIMITS.statementUnitBytes || !cursor.open(KIND.vouch, VOUCH_SLOT_BYTES)) return undefined
    const terms = this.#subjects.read(cursor)
    if (!terms || terms.expiresAt !== undefined) return undefined
    const id = checkedId(stored)
    const slot = keyOfVouch(stored, ISSUER_AT, stored, SLOT_AT)
    if (id === undefined || key.length !== 1 + slot.length || !agree(key, 1, slot, 0, slot.length))
      return undefined
    return this.#table.add(stored, id, cursor.sequence, this.#issuerOf(stored), this.#subjects.last, terms)
  }

  #issuerOf(wire: Uint8Array): number {
    if (!this.#issuer || !agree(wire, ISSUER_AT, this.#issuer.wire, ISSUER_AT, ISSUER_BYTES)) {
      const issuer = identityId(wire.subarray(ISSUER_AT, ISSUER_AT + ISSUER_BYTES))
      this.#issuer = { wire, number: this.#table.addIssuer(issuer, wire) }
    }
    return this.#issuer.number
  }

  #takeOther(key: Buffer, stored: Uint8Array): number | undefined {
    const statement = recall(key.toString('latin1', 1), stored)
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

function agree(a: Uint8Array, aStart: number, b: Uint8Array, bStart: number, length: number): boolean {
  for (let i = 0; i < length; i++) if (a[aStart + i] !== b[bStart + i]) return false
  return true
}
