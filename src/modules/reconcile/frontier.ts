import { LIMITS } from '../../base/limits.js'
import { MAX_KEY_BYTES } from './fields.js'
import type { SettledRanges } from './settled-ranges.js'
import type { SlotHeader, SlotIndex, Summary } from './slot-index.js'

/** A split puts at most sixteen ranges in the place of one. */
const GROWTH_PER_SPLIT = 15
/** What going down one range at a time can add, at worst. */
const RESERVED_RANGES = GROWTH_PER_SPLIT * MAX_KEY_BYTES * 2

/** A range of the peer's that may hold something that I want. */
export interface OpenRange {
  /** As the peer announced it. It may have changed by the time that it is examined. */
  readonly theirs: Summary
  readonly parent: Examination | undefined
  /** Most of its siblings differ from mine too, so splitting it would probably rule out little. */
  readonly amidDifferences: boolean
  paged: boolean
}

/** The work on one state of a range, from the peer's finding until everything in it is dealt with. */
export interface Examination {
  readonly range: OpenRange
  readonly found: Summary
  readonly generation: number
  openParts: number
  /** False once something that `found` stands for may have gone unseen. */
  thorough: boolean
}

/** The ranges of one class that wait to be compared, lowest key first. Settles those that are done. */
export class Frontier {
  readonly #index: SlotIndex<SlotHeader>
  readonly #settled: SettledRanges
  /** The lowest key is last. */
  readonly #stack: OpenRange[] = []

  constructor(root: Summary, index: SlotIndex<SlotHeader>, settled: SettledRanges) {
    this.#index = index
    this.#settled = settled
    this.putBack(
      this.withoutKnown([{ theirs: root, parent: undefined, amidDifferences: false, paged: false }]),
    )
  }

  /** The next ranges to compare: fewer as the frontier fills, so that it never outgrows its limit. */
  take(): OpenRange[] {
    const room = LIMITS.syncOpenRanges - RESERVED_RANGES - this.#stack.length
    const count = Math.max(1, Math.min(LIMITS.syncRanges, Math.floor(room / GROWTH_PER_SPLIT)))
    return this.#stack.splice(-count).reverse()
  }

  /** @param ranges In key order, and below all that wait. */
  putBack(ranges: readonly OpenRange[]): void {
    this.#stack.push(...ranges.toReversed())
  }

  /** Closes the ranges that hold nothing new, and gives the rest. */
  withoutKnown(ranges: readonly OpenRange[]): OpenRange[] {
    const open: OpenRange[] = []
    for (const range of ranges) {
      if (this.#isKnown(range.theirs)) this.close(this.begin(range, range.theirs))
      else open.push(range)
    }
    return open
  }

  begin(range: OpenRange, { count, fingerprint }: Omit<Summary, 'prefix'>): Examination {
    const found = { prefix: range.theirs.prefix, count, fingerprint }
    return { range, found, generation: this.#settled.generation, openParts: 0, thorough: true }
  }

  /** Gives the parts that need a look. The examination closes with the last of them. */
  divide(parent: Examination, parts: readonly Summary[]): OpenRange[] {
    const differing = parts.filter((part) => !this.#isKnown(part))
    const amidDifferences = differing.length * 2 > parts.length
    parent.openParts = differing.length
    if (differing.length === 0) this.close(parent)
    return differing.map((theirs) => ({ theirs, parent, amidDifferences, paged: false }))
  }

  close({ range, found, generation, thorough }: Examination): void {
    if (thorough) this.#settled.add(found, generation)
    const { parent, theirs } = range
    if (!parent) return
    // The parent's fingerprint stands for this part as announced. If it has changed, that state went unseen.
    if (!thorough || found.fingerprint !== theirs.fingerprint) parent.thorough = false
    if (--parent.openParts === 0) this.close(parent)
  }

  #isKnown(theirs: Summary): boolean {
    if (this.#settled.has(theirs)) return true
    const { prefix, count, fingerprint } = theirs
    return this.#index.count(prefix) === count && this.#index.summarize(prefix).fingerprint === fingerprint
  }
}
