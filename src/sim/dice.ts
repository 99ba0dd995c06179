import { createHash } from 'node:crypto'
import { compareText } from '../base/text.js'

/** Choices that depend on a seed alone. */
export class Dice {
  #throws = 0

  constructor(private readonly seed: number) {}

  /** Up to `count` of the labels, none twice. */
  pick(labels: readonly string[], count: number): string[] {
    const prefix = `${this.seed} ${this.#throws++} `
    return labels
      .map((label) => ({
        label,
        order: createHash('sha256')
          .update(prefix + label)
          .digest('hex'),
      }))
      .sort((a, b) => compareText(a.order, b.order))
      .slice(0, count)
      .map(({ label }) => label)
  }
}
