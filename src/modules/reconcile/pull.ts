import { supersedes } from '../../core/statements/slot.js'
import { ALL_CLASSES, MAX_FETCHED, MAX_LISTED, type Query } from './frames.js'
import { Frontier, type Examination, type OpenRange } from './frontier.js'
import { Pager } from './pager.js'
import { OutOfRounds, RemoteIndex } from './remote-index.js'
import { SettledRanges } from './settled-ranges.js'
import type { SlotHeader, SlotIndex, Summary } from './slot-index.js'

export interface PullOptions {
  index: SlotIndex<SlotHeader>
  /** Sends one request and returns the response. It must have its own deadline. Calls never overlap. */
  ask(request: Uint8Array): Promise<Uint8Array>
  /** Whether to fetch a statement that this node lacks, or that supersedes the one in its slot. */
  wants(key: string, sequence: number): boolean
  /**
   * Verifies and stores statements, and resolves once `index` has them. A throw ends the pull.
   *
   * The bytes are whatever the peer chose to send. Statements that came in pages have not been through
   * `wants`, and two pages may be delivered at once.
   */
  deliver(wires: Uint8Array[]): Promise<void>
  /**
   * Keep one for each peer, from pull to pull. Clear it whenever `wants` may accept something that it turned
   * down before, even during a pull.
   */
  settled: SettledRanges
  /** Only classes below this one are pulled (default: all). */
  classes?: number
}

export interface PullResult {
  /** Requests made. */
  rounds: number
  /** Statements handed to `deliver`, kept or not. */
  fetched: number
  /**
   * False if the pull reached its limit of requests, or the peer did not send something that it had listed.
   */
  complete: boolean
}

/**
 * Where differences are rare, only ranges this small are listed. For larger ones, a split costs fewer bytes.
 */
const SPARSE_LISTING = 4

interface Listed {
  readonly header: SlotHeader
  readonly examination: Examination
}

/** Fetches everything that the peer has and this node wants, lower classes first. */
export function pull(options: PullOptions): Promise<PullResult> {
  return new Pull(options).run()
}

class Pull {
  readonly #options: PullOptions
  readonly #peer: RemoteIndex
  #fetched = 0
  #complete = true

  constructor(options: PullOptions) {
    this.#options = options
    this.#peer = new RemoteIndex((request) => options.ask(request))
  }

  async run(): Promise<PullResult> {
    try {
      const classes = Math.min(this.#options.classes ?? ALL_CLASSES, ALL_CLASSES)
      for (const root of await this.#peer.survey(classes)) await this.#pullClass(root)
    } catch (error) {
      if (!(error instanceof OutOfRounds)) throw error
      this.#complete = false
    }
    return { rounds: this.#peer.rounds, fetched: this.#fetched, complete: this.#complete }
  }

  async #pullClass(root: Summary): Promise<void> {
    const { index, settled } = this.#options
    const frontier = new Frontier(root, index, settled)
    const deliver = (wires: Uint8Array[]): Promise<void> => this.#deliver(wires)
    const pager = new Pager(root.prefix, { peer: this.#peer, index, settled, deliver })

    for (let batch = frontier.take(); batch.length > 0; batch = frontier.take()) {
      const nearlyEmpty = batch.filter(({ theirs, paged }) => !paged && pager.suits(theirs))
      if (nearlyEmpty.length === 0) {
        await this.#compare(batch, frontier)
        continue
      }
      await pager.take(nearlyEmpty.map(({ theirs }) => theirs.prefix))
      for (const range of nearlyEmpty) range.paged = true
      frontier.putBack(frontier.withoutKnown(batch))
    }
  }

  async #compare(batch: readonly OpenRange[], frontier: Frontier): Promise<void> {
    const findings = await this.#peer.compare(batch.map((range) => this.#queryFor(range)))
    const stillOpen: OpenRange[] = []
    const listings: Examination[] = []
    const listed: Listed[] = []

    for (const [position, range] of batch.entries()) {
      const finding = findings[position]
      if (!finding) {
        stillOpen.push(range)
      } else if ('subranges' in finding) {
        const count = finding.subranges.reduce((sum, subrange) => sum + subrange.count, 0)
        const examination = frontier.begin(range, { count, fingerprint: finding.fingerprint })
        stillOpen.push(...frontier.divide(examination, finding.subranges))
      } else {
        const count = finding.headers.length
        const examination = frontier.begin(range, { count, fingerprint: finding.fingerprint })
        listings.push(examination)
        for (const header of finding.headers) listed.push({ header, examination })
      }
    }

    frontier.putBack(stillOpen)
    await this.#fetchWanted(listed)
    for (const examination of listings) frontier.close(examination)
  }

  /** Where much of a range is likely to differ, a split would rule little out, so long lists are allowed. */
  #queryFor({ theirs: { prefix, count }, siblingsDiffer }: OpenRange): Query {
    const dense = siblingsDiffer || this.#options.index.count(prefix) * 2 <= count
    return { prefix, listUpTo: dense ? MAX_LISTED : SPARSE_LISTING }
  }

  /**
   * Asks `wants` about each header just before fetching it, since an earlier delivery may have used up the
   * room.
   */
  async #fetchWanted(listed: readonly Listed[]): Promise<void> {
    let waiting = listed
    while (waiting.length > 0) {
      const asked: Listed[] = []
      let judged = 0
      for (const item of waiting) {
        if (asked.length === MAX_FETCHED) break
        if (this.#isWanted(item.header)) asked.push(item)
        judged++
      }
      waiting = [...(await this.#fetch(asked)), ...waiting.slice(judged)]
    }
  }

  #isWanted(header: SlotHeader): boolean {
    return (
      supersedes(header, this.#options.index.get(header.key)) &&
      this.#options.wants(header.key, header.sequence)
    )
  }

  /**
   * Fetches and delivers statements. Returns those that did not fit in the response, to be asked for again.
   */
  async #fetch(asked: readonly Listed[]): Promise<Listed[]> {
    if (asked.length === 0) return []
    const wires = await this.#peer.fetch(asked.map(({ header }) => header.key))
    for (const [position, { examination }] of asked.slice(0, wires.length).entries()) {
      if (wires[position]) continue
      // An honest peer does this too, when it evicts a statement between listing and sending it.
      examination.sawEverything = false
      this.#complete = false
    }
    await this.#deliver(wires.filter((wire) => wire !== undefined))
    return asked.slice(wires.length)
  }

  async #deliver(wires: Uint8Array[]): Promise<void> {
    if (wires.length === 0) return
    this.#fetched += wires.length
    await this.#options.deliver(wires)
  }
}
