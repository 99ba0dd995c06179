// Follows statements from store to store, as sealed parcels. It never reads one: all that it knows is where
// each first appeared, and that a later one under the same key replaces an earlier.

/** The letter of the table of statements. */
const STATEMENTS = 's'

/** A stored statement ends with its signature and a checksum. */
const markOf = (value) => value.toString('latin1', value.length - 24)

export class Statements {
  /** Each one's place in the order of first appearance, by its mark. */
  #serials
  /** Those that have appeared since this was made, with the store that had each first. */
  #fresh = []

  constructor(serials) {
    this.#serials = new Map(serials)
  }

  save() {
    return this.#serials
  }

  get count() {
    return this.#serials.size
  }

  note(records, key, value) {
    if (key[0] !== STATEMENTS || this.#serials.has(markOf(value))) return
    this.#fresh.push({ key, serial: this.count, records })
    this.#serials.set(markOf(value), this.count)
  }

  /** Those that first appeared on a machine, since the count was `since`. */
  signedOn(machine, since) {
    return this.#fresh
      .filter(({ serial, records }) => serial >= since && records === machine.records)
      .map(({ key, serial }) => ({ key, serial }))
  }

  allOn({ records }) {
    return [...records]
      .filter(([key]) => key[0] === STATEMENTS)
      .map(([key, value]) => ({ key, serial: this.#serialOf(value) }))
  }

  /** Whether a machine has this statement, or one that has replaced it. */
  isOn({ records }, { key, serial }) {
    return records.has(key) && this.#serialOf(records.get(key)) >= serial
  }

  #serialOf(value) {
    return (value.serial ??= this.#serials.get(markOf(value)))
  }
}
