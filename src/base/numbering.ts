/** Gives each distinct text a number, counting from zero. */
export class Numbering<T extends string> {
  readonly #numbers = new Map<T, number>()
  readonly #texts: T[] = []

  get size(): number {
    return this.#texts.length
  }

  /** Gives its number, which is new unless it has been added before. */
  add(text: T): number {
    const known = this.#numbers.get(text)
    if (known !== undefined) return known
    this.#numbers.set(text, this.size)
    return this.#texts.push(text) - 1
  }

  /** An equal string that is in memory already, or this one, which is then kept. */
  shared(text: T): T {
    return this.at(this.add(text))
  }

  numberOf(text: T): number | undefined {
    return this.#numbers.get(text)
  }

  at(number: number): T {
    return this.#texts[number] as T
  }
}
