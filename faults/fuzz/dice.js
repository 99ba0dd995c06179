/** Choices that depend on a seed alone, and are quick to make. It is xorshift, on 32 bits. */
export class Dice {
  #state

  constructor(...seeds) {
    const stir = (state, seed) => Math.imul((state ^ (state >>> 15)) + seed, 0x2c1b3c6d)
    this.#state = [...seeds, 1, 1].reduce(stir, 1) || 1
  }

  /** A whole number from 0 up to, and without, `count`. */
  below(count) {
    this.#state ^= this.#state << 13
    this.#state ^= this.#state >>> 17
    this.#state ^= this.#state << 5
    return Math.floor(((this.#state >>> 0) / 2 ** 32) * count)
  }

  oneIn(count) {
    return this.below(count) === 0
  }

  pick(items) {
    return items[this.below(items.length)]
  }
}
