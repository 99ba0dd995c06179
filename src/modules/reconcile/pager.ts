import { LIMITS } from '../../base/limits.js'
import { MAX_PAGED } from './frames.js'
import { classOf, type Prefix } from './nibbles.js'
import type { Page, RemoteIndex } from './remote-index.js'
import type { SettledRanges } from './settled-ranges.js'
import type { SlotHeader, SlotIndex, Summary } from './slot-index.js'

/** Smaller ranges are cheap to list, which lets `wants` decide. */
const MIN_PAGED_RANGE = 16
/** My range is nearly empty while it holds at most this share of the peer's count. */
const NEARLY_EMPTY = 1 / 8
/** The first page is a trial, and all that a node with no room downloads in vain. */
const TRIAL_STATEMENTS = 32
const PAGE_GROWTH = 4
/** Pages grow while the next would come in half of the time allowed, since a timeout ends the link. */
const GROWING_MS = LIMITS.requestTimeoutMs / (2 * PAGE_GROWTH)
/** Paging goes on while this share of a page is in the index afterwards, and this share is new to it. */
const KEPT_SHARE = 3 / 4
const NEW_SHARE = 1 / 2

export interface PagerOptions {
  peer: RemoteIndex
  index: SlotIndex<SlotHeader>
  settled: SettledRanges
  deliver: (wires: Uint8Array[]) => Promise<void>
}

/**
 * Takes ranges of one class without listing them. It is only a short cut: the ranges are compared
 * afterwards like any others, so it may stop anywhere and nothing rests on what pages claim.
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

  suits({ prefix, count }: Summary): boolean {
    const { index, settled } = this.#options
    if (count < MIN_PAGED_RANGE || settled.isFlooded(this.#keyClass)) return false
    return index.count(prefix) <= count * NEARLY_EMPTY
  }

  /** Asks for each page while the last is delivered. Pages of full size are also delivered two at a time. */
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
        // A failure is thrown when its turn comes.
        latest.catch(() => undefined)
        const [early, worthwhile] = await both(
          next === undefined || onTrial ? undefined : this.#scan(prefixes, next),
          isFull ? earlier : latest,
        )
        if (!worthwhile || next === undefined) break
        after = next
        page = early ?? (await this.#scan(prefixes, after))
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

  /** Tells whether the page was worth taking, by what the index holds between its ends before and after. */
  async #deliver({ wires, next }: Page, prefixes: readonly Prefix[], after?: string): Promise<boolean> {
    const { index, settled, deliver } = this.#options
    const sent = wires.length
    const countHeld = (): number =>
      index.list(prefixes, sent * 2, after).filter(({ key }) => next === undefined || key <= next).length
    const before = countHeld()
    await deliver(wires)
    const held = countHeld()
    if (held < sent * KEPT_SHARE) {
      settled.markFlooded(this.#keyClass)
      return false
    }
    return held - before >= sent * NEW_SHARE
  }
}

/** Waits for both even if one fails, so that no request or delivery outlives the pull. */
async function both<A, B>(a: Promise<A> | undefined, b: Promise<B>): Promise<[A | undefined, B]> {
  await Promise.allSettled([a, b])
  const second = await b
  return [await a, second]
}
