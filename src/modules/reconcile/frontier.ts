import { LIMITS } from '../../base/limits.js'
import { MAX_KEY_BYTES } from './fields.js'
import type { SettledRanges } from './settled-ranges.js'
import type { SlotHeader, SlotIndex, Summary } from './slot-index.js'

/** A split puts at most sixteen ranges in the place of one. */
const GROWTH_PER_SPLIT = 15
/** Room kept back so that a full frontier can still advance one range at a time, down to the longest key. */
const RESERVED_RANGES = GROWTH_PER_SPLIT * MAX_KEY_BYTES * 2

/** A range in which the peer may have something that this node wants. */
export interface OpenRange {
  /** As the peer announced it. It may have changed by the time that it is examined. */
  readonly theirs: Summary
  /** The examination whose split named this range. A whole class has none. */
  readonly parent: Examination | undefined
  /** Most of its siblings differ from mine too, so splitting it would probably rule out little. */
  readonly siblingsDiffer: boolean
  /** The pager has had its turn at this range. */
  paged: boolean
}

/**
 * The work on one range, from the peer's answer about it until all that it contains has been fetched or
 * turned down.
 */
export interface Examination {
  readonly range: OpenRange
  /** The range as the peer described it in that answer. */
  readonly found: Summary
  /** That of `SettledRanges` when the work began. */
  readonly generation: number
  openSubranges: number
  /**
   * False if something that `found` covers may have been missed. The range is then not recorded as settled.
   */
  sawEverything: boolean
}

/**
 * The ranges of one class that wait to be compared, lowest key first. When a range and all its subranges are
 * done, it is recorded in `SettledRanges`, so that later pulls skip it.
 */
export class Frontier {
  readonly #index: SlotIndex<SlotHeader>
  readonly #settled: SettledRanges
  /** The lowest key is last. */
  readonly #stack: OpenRange[] = []

  constructor(root: Summary, index: SlotIndex<SlotHeader>, settled: SettledRanges) {
    this.#index = index
    this.#settled = settled
    this.putBack(
      this.withoutKnown([{ theirs: root, parent: undefined, siblingsDiffer: false, paged: false }]),
    )
  }

  /** The next ranges to compare: fewer as the frontier fills, so that it never outgrows its limit. */
  take(): OpenRange[] {
    const room = LIMITS.syncOpenRanges - RESERVED_RANGES - this.#stack.length
    const count = Math.max(1, Math.min(LIMITS.syncRanges, Math.floor(room / GROWTH_PER_SPLIT)))
    return this.#stack.splice(-count).reverse()
  }

  /** @param ranges In key order, and lower than every range that is still waiting. */
  putBack(ranges: readonly OpenRange[]): void {
    this.#stack.push(...ranges.toReversed())
  }

  /** Closes the ranges that have nothing new, and returns the others. */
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
    return { range, found, generation: this.#settled.generation, openSubranges: 0, sawEverything: true }
  }

  /**
   * Takes in a split, and returns the subranges that differ. The parent closes when the last of them does.
   */
  divide(parent: Examination, subranges: readonly Summary[]): OpenRange[] {
    const differing = subranges.filter((subrange) => !this.#isKnown(subrange))
    const siblingsDiffer = differing.length * 2 > subranges.length
    parent.openSubranges = differing.length
    if (differing.length === 0) this.close(parent)
    return differing.map((theirs) => ({ theirs, parent, siblingsDiffer, paged: false }))
  }

  close({ range, found, generation, sawEverything }: Examination): void {
    if (sawEverything) this.#settled.add(found, generation)
    const { parent, theirs } = range
    if (!parent) return
    // The parent's fingerprint covers this subrange as it was when the parent was split. If the subrange has
    // changed since, its earlier contents were never examined, so the parent must not be settled.
    if (!sawEverything || found.fingerprint !== theirs.fingerprint) parent.sawEverything = false
    if (--parent.openSubranges === 0) this.close(parent)
  }

  #isKnown(theirs: Summary): boolean {
    if (this.#settled.has(theirs)) return true
    const { prefix, count, fingerprint } = theirs
    return this.#index.count(prefix) === count && this.#index.summarize(prefix).fingerprint === fingerprint
  }
}
