// Brings this node's copies of one host's journals up to date. A copy is only ever added to. If the host has come
// to say something else, the copy is marked, and a second one is begun beside it.
import { LIMITS } from '../../base/limits.js'
import type { ListedHost } from '../../core/team/listed-hosts.js'
import type { Volume } from '../../store/record-schemas.js'
import { follows, readEntry, type Entry, type Link } from './entry.js'
import { readNote } from './notes.js'
import * as protocol from './protocol.js'
import { bytesOf, type Shelf } from './shelf.js'

/**
 * - `rewritten`: the host's journal no longer has the copy's last entry.
 * - `backdated`: it has gained a change for a time in which the host had said that there was none.
 * - `broken`: the entry after the copy's last is not sound.
 */
type Why = 'rewritten' | 'backdated' | 'broken'
export type Fault = NonNullable<Volume['faults']>[number]

/** Why a fetch ended early. `full`: this node has no more room for the host. */
export class Stopped extends Error {
  constructor(readonly why: protocol.Refusal | 'full') {
    super(why)
  }
}

export interface Source {
  readonly team: string
  readonly host: ListedHost
  /** By this node's clock. */
  readonly nowMs: number
  /** A journal that was closed before this time is not fetched. */
  readonly oldestMs: number
  readonly request: (bytes: Uint8Array) => Promise<Uint8Array>
  /** Called as a copy is marked, and when none can be begun because a snapshot is not sound. */
  readonly onFault: (fault: Fault) => void
}

export class Copying {
  constructor(
    private readonly shelf: Shelf,
    private readonly source: Source,
  ) {}

  /** Calls for one host must not overlap. */
  async run(): Promise<void> {
    const { host, nowMs, oldestMs, request } = this.source
    const answer = protocol.readHeads(await request(protocol.askForHeads()))
    if (typeof answer === 'string') throw new Stopped(answer)
    for (const head of answer.heads) {
      if (!host.nodeKeys.includes(head.node) || (head.status === 'closed' && head.at < oldestMs)) continue
      const copy = await this.#follow(head)
      if (copy?.last.hash === head.hash && head.status === 'current')
        await this.shelf.append(copy.id, [], { heard: { at: nowMs, hostAt: answer.now } })
    }
  }

  #held(): Volume[] {
    const { host, team } = this.source
    return this.shelf
      .volumes()
      .filter((one) => !one.isOwn && one.last.team === team && host.identities.includes(one.host))
  }

  /** Gives the copy that goes with this head, having fetched what it lacked. */
  async #follow(head: protocol.Head): Promise<Volume | undefined> {
    const copies = this.#held().filter(({ last }) => last.journal === head.journal && last.node === head.node)
    const differing: Volume[] = []
    /** A new copy must begin after this entry. */
    let after = -1
    for (const copy of copies.toReversed()) {
      const outcome = copy.faults?.some(({ why }) => why === 'broken')
        ? 'apart'
        : await this.#extend(copy, head)
      if (outcome === 'agrees') return this.shelf.get(copy.id)
      if (outcome === 'differs') differing.push(copy)
      else after = Math.max(after, this.shelf.get(copy.id)?.last.number ?? -1)
    }
    for (const copy of differing) await this.#mark(copy, 'rewritten')
    for (const number of head.snapshots) {
      if (number <= after) continue
      const copy = await this.#begin(head, number)
      if (copy && (await this.#extend(copy, head)) === 'agrees') return this.shelf.get(copy.id)
      after = (copy && this.shelf.get(copy.id)?.last.number) ?? number
    }
    return undefined
  }

  /** `apart`: the entries that would join the two are gone from the host, or are not sound. */
  async #extend(copy: Volume, head: protocol.Head): Promise<'agrees' | 'differs' | 'apart'> {
    if (copy.last.number >= head.number) return (await this.#goesBeyond(copy, head)) ? 'agrees' : 'differs'
    if (copy.last.number + 1 < (head.snapshots[0] ?? Infinity)) return 'apart'
    for (let volume = copy; volume.last.number < head.number;) {
      const page = await this.#page(head, volume.last.number + 1)
      // The host may have pruned since it gave its head. If entries are missing for good, a gap will show.
      if (!page) return 'apart'
      const [first] = page
      if (volume === copy && first && first.previous !== copy.last.hash) return 'differs'
      const entries = chained(page, volume.last)
      if (entries.length === 0) return (await this.#mark(volume, 'broken'), 'apart')
      // The host had said that nothing else had happened until then.
      const saidAt = (volume.heard?.hostAt ?? 0) - LIMITS.clockSkewMs
      if (entries.some(({ at, sort }) => at < saidAt && CHANGING.includes(sort)))
        await this.#mark(volume, 'backdated')
      this.#requireRoom(entries, 0)
      volume = await this.shelf.append(copy.id, entries, { seenAt: this.source.nowMs })
    }
    return 'agrees'
  }

  /** A journal that was closed by a restore may end before the copy does. One that is open may not. */
  async #goesBeyond(copy: Volume, head: protocol.Head): Promise<boolean> {
    if (copy.last.hash === head.hash) return true
    if (head.status !== 'closed') return false
    if (head.number < copy.first) return true
    const [wire] = await this.shelf.page(copy.id, head.number, 1, Infinity)
    return readEntry(wire)?.hash === head.hash
  }

  async #begin(head: protocol.Head, number: number): Promise<Volume | undefined> {
    const { host, nowMs, onFault } = this.source
    const page = await this.#page(head, number)
    if (!page) return undefined
    const [first, ...rest] = page
    const note = first && readNote(first)
    if (
      !first ||
      typeof note !== 'object' ||
      note.sort !== 'snapshot' ||
      !host.identities.includes(note.host)
    ) {
      onFault({ why: 'broken', number, at: nowMs })
      return undefined
    }
    const entries = [first, ...chained(rest, first)] as const
    this.#requireRoom(entries, 1)
    return this.shelf.begin(note.host, entries, { seenAt: nowMs })
  }

  /** The entries from `from` to the head, as far as one page has them and they are signed for this journal. Undefined if the host gives none. */
  async #page(head: protocol.Head, from: number): Promise<Entry[] | undefined> {
    const { request, team } = this.source
    const wires = protocol.readEntries(await request(protocol.askForEntries(head.journal, from)))
    if (typeof wires === 'string') throw new Stopped(wires)
    if (wires.length === 0) return undefined
    const entries: Entry[] = []
    for (const wire of wires.slice(0, Math.max(0, head.number - from + 1))) {
      const entry = readEntry(wire)
      const isInPlace = entry?.number === from + entries.length && entry.journal === head.journal
      if (!isInPlace || entry.team !== team || entry.node !== head.node || !entry.isSigned()) break
      entries.push(entry)
    }
    return entries
  }

  #requireRoom(entries: readonly Entry[], newVolumes: number): void {
    const size = (volumes: readonly Volume[]): number =>
      volumes.reduce(
        (sum, one) => sum + bytesOf(one),
        entries.reduce((sum, { wire }) => sum + wire.length, 0),
      )
    const held = this.#held()
    const isFull =
      held.length + newVolumes > LIMITS.journalCopies ||
      size(held) > 2 * LIMITS.journalBytes ||
      size(this.shelf.withHalfDeleted()) > LIMITS.allJournalBytes
    if (isFull) throw new Stopped('full')
  }

  /** A copy keeps the first fault of each sort. */
  async #mark({ id, last }: Volume, why: Why): Promise<void> {
    const faults = this.shelf.get(id)?.faults ?? []
    if (faults.some((one) => one.why === why)) return
    const fault = { why, number: last.number, at: this.source.nowMs }
    await this.shelf.append(id, [], { faults: [...faults, fault] })
    this.source.onFault(fault)
  }
}

/** The sorts that say who is let in. A later sort, such as for logins, may well be noted late. */
const CHANGING = ['gained', 'lost', 'renewed', 'readers']

/** The entries up to the first that does not follow the one before it. */
function chained(entries: readonly Entry[], last: Link): Entry[] {
  const broken = entries.findIndex((entry, i) => !follows(entry, entries[i - 1] ?? last))
  return broken < 0 ? [...entries] : entries.slice(0, broken)
}
