import { LIMITS } from '../../base/limits.js'
import type { Prefix } from './nibbles.js'
import type { Summary } from './slot-index.js'

/** What past pulls have learnt about one peer: the ranges in which it holds nothing more that I want. */
export class SettledRanges {
  #ranges = new Map<Prefix, Summary>()
  readonly #floodedClasses = new Set<number>()
  #generation = 0

  get size(): number {
    return this.#ranges.size
  }

  /** Changes at every `clear`, so that a pull under way cannot settle what it judged by older wants. */
  get generation(): number {
    return this.#generation
  }

  clear(): void {
    this.#ranges.clear()
    this.#floodedClasses.clear()
    this.#generation++
  }

  has({ prefix, fingerprint }: Summary): boolean {
    return this.#ranges.get(prefix)?.fingerprint === fingerprint
  }

  /** @param generation The generation in which examining the range began. */
  add(range: Summary, generation: number): void {
    if (generation !== this.#generation) return
    this.#ranges.set(range.prefix, range)
    if (this.#ranges.size > LIMITS.syncSettledRanges) this.#forgetSmallest()
  }

  /** Whether pages of this class have brought statements that I did not keep. */
  isFlooded(keyClass: number): boolean {
    return this.#floodedClasses.has(keyClass)
  }

  markFlooded(keyClass: number): void {
    this.#floodedClasses.add(keyClass)
  }

  /** Small ranges are the cheapest to examine again. A quarter go at once, to spread the cost of sorting. */
  #forgetSmallest(): void {
    const largestFirst = [...this.#ranges].sort(([, a], [, b]) => b.count - a.count)
    this.#ranges = new Map(largestFirst.slice(0, Math.floor(LIMITS.syncSettledRanges * 0.75)))
  }
}
