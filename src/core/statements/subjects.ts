import type { KeyId } from '../keys.js'
import type { Vouch, Withdrawal } from '../kinds/vouch.js'
import { TRUST_LEVELS } from '../trust.js'
import { MAJOR, SLOT_AT, type Cursor } from './cursor.js'
import { matchSubject, matchTerms } from './quick-vouch.js'

const PLACES = 2 ** 20
/** So many places are tried. Slots that were chosen to collide then cost no more than decoding each in full. */
const TRIES = 4

/**
 * Reads the bodies of many vouches. Most names and keys are vouched for several times, so each such subject is
 * decoded once, and gets a number. Vouches that say the same share one `content`.
 */
export class Subjects {
  /** The number of the subject that `read` last gave. */
  last = 0
  /** A subject's number plus one, at a place that its slot picks. It is only a hint: the bytes are compared. */
  readonly #places = new Int32Array(PLACES)
  /** Each subject's bytes, one character a byte. */
  readonly #spellings: string[] = []
  readonly #names: string[] = []
  readonly #keys: KeyId[] = []
  /** For each subject and level of trust, the vouch that has no other terms. */
  readonly #plain: (Vouch | undefined)[] = []
  readonly #texts = new Map<string, string>()

  get count(): number {
    return this.#spellings.length
  }

  /** The one copy of a name or a key. */
  shared<T extends string>(text: T): T {
    const known = this.#texts.get(text)
    if (known === undefined) this.#texts.set(text, text)
    return (known ?? text) as T
  }

  /** Reads a body as `matchVouch` does, from a cursor that has been opened. */
  read(cursor: Cursor): Vouch | Withdrawal | undefined {
    const fields = cursor.head(MAJOR.map)
    const number = this.#stepOverSubject(cursor)
    if (number === undefined) return undefined
    this.last = number
    const content = matchTerms(cursor, fields, this.#names[number] as string, this.#keys[number] as KeyId)
    if (content?.type !== 'vouch' || content.uses.length > 0 || content.expiresAt !== undefined) return content
    return (this.#plain[number * TRUST_LEVELS.length + TRUST_LEVELS.indexOf(content.trust)] ??= content)
  }

  #stepOverSubject(cursor: Cursor): number | undefined {
    const { bytes, at } = cursor
    let place = bytes.readUInt32LE(SLOT_AT) % PLACES
    for (let tries = 0; tries < TRIES && this.#places[place] !== 0; tries++, place = (place + 1) % PLACES) {
      const number = (this.#places[place] as number) - 1
      if (cursor.takesText(this.#spellings[number] as string)) return number
    }
    const subject = matchSubject(cursor)
    if (!subject) return undefined
    this.#places[place] = this.#spellings.push(bytes.toString('latin1', at, cursor.at))
    this.#names.push(this.shared(subject.name))
    this.#keys.push(this.shared(subject.key))
    for (let level = 0; level < TRUST_LEVELS.length; level++) this.#plain.push(undefined)
    return this.count - 1
  }
}
