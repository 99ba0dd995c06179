// The current vouches and withdrawals, indexed by name, by key and by issuer. Those that a start has read are
// rows of a table. Those that came later are objects. Nothing outside this file need tell the two apart.
import { Groups } from '../../base/groups.js'
import type { Numbering } from '../../base/numbering.js'
import type { KeyId } from '../keys.js'
import type { Fact } from '../kinds/content.js'
import type { Vouch, Withdrawal } from '../kinds/vouch.js'
import { TableWord, type WordTable } from '../statements/word-table.js'

/** A vouch or the withdrawal of one: what an issuer last said about one name and key. */
export type Word = Fact<Vouch | Withdrawal>

/** Use this in place of `===`, since each look at a row makes a new object. */
export function isSameWord(a: Word, b: Word): boolean {
  return (
    a === b || (a instanceof TableWord && b instanceof TableWord && a.table === b.table && a.row === b.row)
  )
}

/** A finished table, with its indexes, and which of its rows are still current. */
export class LoadedWords {
  readonly byName: RowIndex<string>
  readonly byKey: RowIndex<KeyId>
  readonly byIssuer: RowIndex<KeyId>
  /** A 1 for each row that has been replaced or evicted. */
  readonly gone: Uint8Array

  constructor(readonly table: WordTable) {
    this.gone = new Uint8Array(table.size)
    this.byName = new RowIndex(this, table.names, (row) => table.nameNumberOf(row))
    this.byKey = new RowIndex(this, table.keys, (row) => table.keyNumberOf(row))
    this.byIssuer = new RowIndex(this, table.keys, (row) => table.issuerNumberOf(row))
  }

  /** Whether a statement is one of these rows, current or not. */
  includes(fact: Fact): fact is TableWord {
    return fact instanceof TableWord && fact.table === this.table
  }
}

/** For each numbered text, the rows that have it. */
class RowIndex<K extends string> {
  /** Where each number's rows begin in `#rows`. They end where the next number's begin. */
  readonly #starts: Int32Array
  readonly #rows: Int32Array

  constructor(
    private readonly loaded: Pick<LoadedWords, 'table' | 'gone'>,
    private readonly texts: Numbering<K>,
    numberOf: (row: number) => number,
  ) {
    const { size } = loaded.table
    const starts = (this.#starts = new Int32Array(texts.size + 1))
    const rows = (this.#rows = new Int32Array(size))
    // First each entry is where its group ends. Filling the group from the back brings it to the start.
    for (let row = 0; row < size; row++) (starts[numberOf(row)] as number)++
    for (let number = 1; number <= texts.size; number++)
      (starts[number] as number) += starts[number - 1] as number
    for (let row = size - 1; row >= 0; row--) rows[--(starts[numberOf(row)] as number)] = row
  }

  /** Visits the current rows that have this number. */
  forEach(number: number, visit: (row: number) => void): void {
    const end = this.#starts[number + 1] as number
    for (let at = this.#starts[number] as number; at < end; at++) {
      const row = this.#rows[at] as number
      if (this.loaded.gone[row] === 0) visit(row)
    }
  }

  get(text: K): Word[] {
    const words: Word[] = []
    const number = this.texts.numberOf(text)
    if (number !== undefined) this.forEach(number, (row) => words.push(new TableWord(this.loaded.table, row)))
    return words
  }

  first(text: K): Word | undefined {
    const number = this.texts.numberOf(text)
    const row = number === undefined ? undefined : this.#firstRow(number)
    return row === undefined ? undefined : new TableWord(this.loaded.table, row)
  }

  *keys(): Generator<K> {
    for (let number = 0; number < this.texts.size; number++)
      if (this.#firstRow(number) !== undefined) yield this.texts.at(number)
  }

  #firstRow(number: number): number | undefined {
    const end = this.#starts[number + 1] as number
    for (let at = this.#starts[number] as number; at < end; at++)
      if (this.loaded.gone[this.#rows[at] as number] === 0) return this.#rows[at]
    return undefined
  }
}

/** Words in groups, of which none is empty. */
export class WordGroups<K extends string> {
  rows: RowIndex<K> | undefined
  readonly objects = new Groups<K, Word>()

  get(key: K): Iterable<Word> {
    const rows = this.rows?.get(key)
    if (!rows?.length) return this.objects.get(key)
    for (const word of this.objects.get(key)) rows.push(word)
    return rows
  }

  first(key: K): Word | undefined {
    return this.objects.first(key) ?? this.rows?.first(key)
  }

  has(key: K): boolean {
    return this.first(key) !== undefined
  }

  *keys(): Generator<K> {
    if (this.rows) yield* this.rows.keys()
    for (const key of this.objects.keys()) if (!this.rows?.first(key)) yield key
  }
}
