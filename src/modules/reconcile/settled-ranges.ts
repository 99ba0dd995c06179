import { LIMITS } from '../../base/limits.js'
import type { Prefix } from './nibbles.js'
import type { Summary } from './slot-index.js'

/**
 * The ranges of one peer in which this node has fetched or turned down everything, each with the fingerprint
 * that it had then. A pull skips such a range until its fingerprint changes.
 *
 * Without this, two nodes that keep different statements, say because one is full, would compare the same
 * ranges in every pull.
 */
export class SettledRanges {
  #ranges = new Map<Prefix, Summary>()
  readonly #unkeptClasses = new Set<number>()
  #generation = 0

  get size(): number {
    return this.#ranges.size
  }

  /**
   * Rises at every `clear`. A pull under way may have turned down statements that are wanted after the
   * `clear`, so `add` ignores a range whose examination began before it.
   */
  get generation(): number {
    return this.#generation
  }

  clear(): void {
    this.#ranges.clear()
    this.#unkeptClasses.clear()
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

  /**
   * Whether a page of this class brought many statements that were not kept. If so, paging it again would be
   * a waste.
   */
  hasUnkeptPages(keyClass: number): boolean {
    return this.#unkeptClasses.has(keyClass)
  }

  noteUnkeptPage(keyClass: number): void {
    this.#unkeptClasses.add(keyClass)
  }

  /** Small ranges are the cheapest to examine again. A quarter go at once, to spread the cost of sorting. */
  #forgetSmallest(): void {
    const largestFirst = [...this.#ranges].sort(([, a], [, b]) => b.count - a.count)
    this.#ranges = new Map(largestFirst.slice(0, Math.floor(LIMITS.syncSettledRanges * 0.75)))
  }
}
