// Reads the stored statements at a start. Nothing is kept from one start to the next but the statements
// themselves, so the first answer has all that was stored, whichever release stored it.
import { view } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import type { GroupedWords, Word } from '../../core/keyring/facts.js'
import type { KeyId } from '../../core/keys.js'
import { KIND } from '../../core/kinds/table.js'
import { Cursor } from '../../core/statements/cursor.js'
import { keyOfVouch, VOUCH_SLOT_BYTES } from '../../core/statements/quick-vouch.js'
import { issuerOfSlot } from '../../core/statements/slot.js'
import { Subjects } from '../../core/statements/subjects.js'
import type { Store } from '../../store/store.js'
import { Packer, type PackedWord } from './packed-word.js'
import { asStored, checkedId, recall, wireBytesOf, type StoredStatement } from './stored-statement.js'

/** The statements of a store, sorted in the ways that the index needs them. */
export interface Loaded {
  /** In the order of their keys. */
  readonly all: readonly StoredStatement[]
  /** The vouches and withdrawals of ordinary size. */
  readonly words: GroupedWords
  /** Every other statement. */
  readonly others: readonly StoredStatement[]
}

export async function loadStatements(store: Store): Promise<Loaded> {
  const loader = new Loader()
  await store.scan('statements', (slot, stored) => {
    // Going on without it could turn a revoked key back into a trusted one.
    if (!loader.take(slot, stored)) throw store.damaged('a statement does not match its checksum')
  })
  return loader.finish()
}

class Loader {
  readonly #subjects = new Subjects()
  readonly #packer = new Packer()
  readonly #all: StoredStatement[] = []
  readonly #others: StoredStatement[] = []
  readonly #words: PackedWord[] = []
  /** The number of each word's subject. */
  readonly #subjectOf: number[] = []
  /** Where in `#words` each issuer's begin. */
  readonly #runs: number[] = []
  #issuer: { given: KeyId; shared: KeyId } | undefined

  /** False if the statement is damaged, or filed in the wrong slot. */
  take(slot: string, stored: Uint8Array): boolean {
    const statement = this.#takeWord(slot, stored) ?? this.#takeOther(slot, stored)
    if (statement) this.#all.push(statement)
    return statement !== undefined
  }

  finish(): Loaded {
    const byIssuer = this.#runs.map((start, run) => this.#words.slice(start, this.#runs[run + 1]))
    const bySubject = grouped(this.#words, this.#subjectOf, this.#subjects.count)
    return { all: this.#all, words: { byIssuer, bySubject }, others: this.#others }
  }

  /** Whatever this does not take, sound or not, is left to the general way. */
  #takeWord(slot: string, stored: Uint8Array): PackedWord | undefined {
    const cursor = new Cursor(view(stored), wireBytesOf(stored))
    if (cursor.end > LIMITS.statementUnitBytes || !cursor.open(KIND.vouch, VOUCH_SLOT_BYTES)) return undefined
    const id = checkedId(stored)
    const content = this.#subjects.read(cursor)
    const key = keyOfVouch(stored)
    if (id === undefined || !content || !spells(slot, key)) return undefined
    const word = this.#packer.pack(key, id, cursor.sequence, this.#shared(issuerOfSlot(slot)), content)
    if (this.#words.at(-1)?.issuer !== word.issuer) this.#runs.push(this.#words.length)
    this.#words.push(word)
    this.#subjectOf.push(this.#subjects.last)
    return word
  }

  #takeOther(slot: string, stored: Uint8Array): StoredStatement | undefined {
    const verified = recall(slot, stored)
    const statement = verified && asStored(verified, this.#shared(verified.issuer))
    if (statement) this.#others.push(statement)
    return statement
  }

  #shared(issuer: KeyId): KeyId {
    if (this.#issuer?.given !== issuer) this.#issuer = { given: issuer, shared: this.#subjects.shared(issuer) }
    return this.#issuer.shared
  }
}

function spells(text: string, bytes: Uint8Array): boolean {
  for (let at = 0; at < bytes.length; at++) if (text.charCodeAt(at) !== bytes[at]) return false
  return text.length === bytes.length
}

/** Sorts words into numbered groups. It counts first, so that no list has to grow or has room to spare. */
function grouped(words: readonly Word[], groupOf: readonly number[], groups: number): Word[][] {
  const ends = new Int32Array(groups + 1)
  for (const group of groupOf) (ends[group + 1] as number)++
  for (let group = 1; group <= groups; group++) (ends[group] as number) += ends[group - 1] as number
  // Each entry now has its group's start, and reaches its end as the group is filled.
  const sorted = words.slice()
  words.forEach((word, i) => (sorted[(ends[groupOf[i] as number] as number)++] = word))
  return Array.from({ length: groups }, (_, group) => sorted.slice(ends[group - 1] ?? 0, ends[group]))
}
