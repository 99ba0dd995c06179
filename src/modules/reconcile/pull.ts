import { supersedes } from '../../core/statements/slot.js'
import { ALL_CLASSES, MAX_FETCHED, MAX_LISTED, type Query } from './frames.js'
import { Frontier, type Examination, type OpenRange } from './frontier.js'
import { Pager } from './pager.js'
import { OutOfRounds, RemoteIndex } from './remote-index.js'
import { SettledRanges } from './settled-ranges.js'
import type { SlotHeader, SlotIndex, Summary } from './slot-index.js'

export interface PullOptions {
  index: SlotIndex<SlotHeader>
  /** One round trip, with its own deadline. Never called again before it has settled. */
  ask(request: Uint8Array): Promise<Uint8Array>
  /** Whether I want a statement that I lack or that beats mine. */
  wants(key: string, sequence: number): boolean
  /**
   * Verifies, stores and applies; the index is up to date when it resolves. A throw ends the pull. The
   * bytes are whatever the peer chose to send. Those that came in pages have not passed `wants`, and
   * two pages may be under way at once.
   */
  deliver(wires: Uint8Array[]): Promise<void>
  /** Kept per peer between pulls. Clear it whenever `wants` may have grown, even during a pull. */
  settled: SettledRanges
  /** Only keys below this class byte (default: all). */
  classes?: number
}

export interface PullResult {
  rounds: number
  /** Statements handed to `deliver`, kept or not. */
  fetched: number
  /** False if the rounds ran out, or the peer did not send something that it had listed. */
  complete: boolean
}

/** Where differences are rare, a split costs about as much as listing this many headers. */
const SPARSE_LISTING = 4

interface Listed {
  readonly header: SlotHeader
  readonly examination: Examination
}

/** Fetches everything that the peer has and I want, lower classes first. */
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
      } else if ('parts' in finding) {
        const count = finding.parts.reduce((sum, part) => sum + part.count, 0)
        const examination = frontier.begin(range, { count, fingerprint: finding.fingerprint })
        stillOpen.push(...frontier.divide(examination, finding.parts))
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

  #queryFor({ theirs: { prefix, count }, amidDifferences }: OpenRange): Query {
    const dense = amidDifferences || this.#options.index.count(prefix) * 2 <= count
    return { prefix, listUpTo: dense ? MAX_LISTED : SPARSE_LISTING }
  }

  /** Judges each header just before asking for it, since a delivery can use up the room for the rest. */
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

  /** Gives those that did not fit in the response. */
  async #fetch(asked: readonly Listed[]): Promise<Listed[]> {
    if (asked.length === 0) return []
    const wires = await this.#peer.fetch(asked.map(({ header }) => header.key))
    for (const [position, { examination }] of asked.slice(0, wires.length).entries()) {
      if (wires[position]) continue
      // An honest peer does this too, when it evicts a statement between listing and sending it.
      examination.thorough = false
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
