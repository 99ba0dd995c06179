import { LIMITS } from '../../base/limits.js'
import { MAX_PAGED } from './frames.js'
import { classOf, type Prefix } from './nibbles.js'
import type { Page, RemoteIndex } from './remote-index.js'
import type { SettledRanges } from './settled-ranges.js'
import type { SlotHeader, SlotIndex, Summary } from './slot-index.js'

/**
 * Smaller ranges are listed instead. That is cheap, and lets the node turn statements down before it
 * downloads them.
 */
const MIN_PAGED_RANGE = 16
/**
 * A range is paged only if this node has at most this fraction of the number of statements that the peer has
 * in it.
 */
const NEARLY_EMPTY = 1 / 8
/**
 * The size of the first page. It is small because pages arrive unfiltered: if the node turns out to have no
 * room for them, paging stops, and only this many were downloaded for nothing.
 */
const TRIAL_STATEMENTS = 32
const PAGE_GROWTH = 4
/**
 * Pages grow only while the last took less than this. The next should then take under half of the time
 * allowed for a request, which matters because a timeout closes the connection.
 */
const GROWING_MS = LIMITS.requestTimeoutMs / (2 * PAGE_GROWTH)
/** Paging stops, and is not tried again for the class, unless this fraction of a page ends up stored. */
const KEPT_SHARE = 3 / 4
/** Paging also stops unless this fraction of a page was new to this node. */
const NEW_SHARE = 1 / 2

export interface PagerOptions {
  peer: RemoteIndex
  index: SlotIndex<SlotHeader>
  settled: SettledRanges
  deliver: (wires: Uint8Array[]) => Promise<void>
}

/**
 * Downloads whole ranges of one class, a page at a time, without comparing them first. That is much faster
 * for a new node, which wants nearly everything.
 *
 * It is only a short cut. The ranges are still compared afterwards, so paging may stop anywhere, and a peer
 * that leaves statements out of its pages hides nothing.
 */
export class Pager {
  readonly #keyClass: number
  readonly #options: PagerOptions
  #limit = TRIAL_STATEMENTS
  #lastScanMs = 0

  constructor(root: Prefix, options: PagerOptions) {
    this.#keyClass = classOf(root)
    this.#options = options
  }

  /** Whether paging is likely to beat comparing, for this range of the peer. */
  suits({ prefix, count }: Summary): boolean {
    const { index, settled } = this.#options
    if (count < MIN_PAGED_RANGE || settled.hasUnkeptPages(this.#keyClass)) return false
    return index.count(prefix) <= count * NEARLY_EMPTY
  }

  /**
   * Pages through these ranges until they end, or until it is no longer worthwhile. After the first page,
   * each is requested while the one before is being stored. Once pages have reached full size, two are stored
   * at once.
   */
  async take(prefixes: readonly Prefix[]): Promise<void> {
    let after: string | undefined
    let page = await this.#scan(prefixes, after)
    let latest = Promise.resolve(true)
    try {
      while (page.wires.length > 0) {
        const { next } = page
        const [onTrial, isFull] = [this.#limit === TRIAL_STATEMENTS, this.#limit === MAX_PAGED]
        if (this.#lastScanMs < GROWING_MS) this.#limit = Math.min(this.#limit * PAGE_GROWTH, MAX_PAGED)
        const earlier = latest
        latest = both(earlier, this.#deliver(page, prefixes, after)).then((all) => all.every(Boolean))
        // The failure is thrown where `latest` is awaited. Until then it must not count as unhandled.
        latest.catch(() => undefined)
        const [prefetched, isWorthGoingOn] = await both(
          next === undefined || onTrial ? undefined : this.#scan(prefixes, next),
          isFull ? earlier : latest,
        )
        if (!isWorthGoingOn || next === undefined) break
        after = next
        page = prefetched ?? (await this.#scan(prefixes, after))
      }
    } finally {
      if (!(await latest)) this.#limit = TRIAL_STATEMENTS
    }
  }

  async #scan(prefixes: readonly Prefix[], after: string | undefined): Promise<Page> {
    const startMs = performance.now()
    const page = await this.#options.peer.scan(prefixes, after, this.#limit)
    this.#lastScanMs = performance.now() - startMs
    return page
  }

  /**
   * Delivers a page, and says whether it was worth downloading. It judges that by counting the statements
   * stored in the span of keys that the page covers, before and after.
   */
  async #deliver({ wires, next }: Page, prefixes: readonly Prefix[], after?: string): Promise<boolean> {
    const { index, settled, deliver } = this.#options
    const sent = wires.length
    const countStored = (): number =>
      index.list(prefixes, sent * 2, after).filter(({ key }) => next === undefined || key <= next).length
    const before = countStored()
    await deliver(wires)
    const stored = countStored()
    if (stored < sent * KEPT_SHARE) {
      settled.noteUnkeptPage(this.#keyClass)
      return false
    }
    return stored - before >= sent * NEW_SHARE
  }
}

/** Waits for both even if one fails, so that no request or delivery outlives the pull. */
async function both<A, B>(a: Promise<A> | undefined, b: Promise<B>): Promise<[A | undefined, B]> {
  await Promise.allSettled([a, b])
  const second = await b
  return [await a, second]
}
