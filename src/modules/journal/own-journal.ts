// Writes this host's own journal. What goes into it is decided by recorder.ts.
import { messageOf } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { identityId, type KeyId } from '../../core/keys.js'
import { hashOf } from '../../core/kinds/hash.js'
import type { Signer } from '../../crypto/signature.js'
import type { Context } from '../../kernel/context.js'
import type { Volume } from '../../store/record-schemas.js'
import { signEntry, type Entry, type Link } from './entry.js'
import { bodiesOf, readNote, type Note } from './notes.js'
import { keepMsOf, type Pruner } from './pruning.js'
import { DamagedVolume, type Shelf } from './shelf.js'
import { Standing } from './standing.js'

export interface OwnJournalDeps {
  readonly nodeKey: Signer
  readonly shelf: Shelf
  readonly pruner: Pruner
}

/** A snapshot is due once the entries since the last take this much room, or twice its own if that is more. */
const STRETCH_BYTES = 2 ** 20
/** One is also due this many times in the span that is kept, so at most one part in eight more than that stays. */
const SNAPSHOTS_IN_SPAN = 8

/** One journal, from the moment that it is opened until it must give way to another. Calls must not overlap. */
export class OwnJournal {
  readonly standing = new Standing()
  /** Undefined until the first entries are on disk, and `#last` until they are signed. */
  #volume: string | undefined
  #last: Link | undefined
  #unwritten: Entry[] = []
  #stretch = { at: 0, snapshotBytes: 0, bytes: 0 }
  #fault: string | undefined

  private constructor(
    private readonly context: Context,
    private readonly deps: OwnJournalDeps,
    readonly team: string,
  ) {}

  /**
   * Goes on with the journal that this node key was keeping for the team. A new one begins if there is none, as
   * after a restore, or if that one cannot be read back. It knows no line yet, but takes over what was unseen, and the open connections.
   */
  static async open(
    context: Context,
    deps: OwnJournalDeps,
    team: string,
    mayGoOn: boolean,
  ): Promise<OwnJournal> {
    const node = identityId(deps.nodeKey.publicKey)
    // A rebuild that has lost the records of volumes cannot tell which were this node's own.
    for (const { id, isOwn, last } of deps.shelf.volumes())
      if (!isOwn && last.node === node) await deps.shelf.append(id, [], { isOwn: true })
    const own = deps.shelf.volumes().filter(({ isOwn }) => isOwn)
    const latest = own.findLast(({ last }) => last.team === team)
    const old = new OwnJournal(context, deps, team)
    const isSound = latest !== undefined && (await old.#readBack(latest))
    if (mayGoOn && isSound && latest.isOpen && latest.last.node === node) return old
    const fresh = new OwnJournal(context, deps, team)
    fresh.standing.unseen = old.standing.unseen
    fresh.standing.logins = old.standing.logins
    for (const [id, visit] of old.standing.open) fresh.standing.open.set(id, visit)
    return fresh
  }

  /** The volume that it writes to. */
  get volume(): string | undefined {
    return this.#volume
  }

  get lastAt(): number | undefined {
    return this.#last?.at
  }

  get isWritten(): boolean {
    return this.#unwritten.length === 0
  }

  /** Its times cannot go back with the clock, and what waits for a full disk cannot grow for ever. */
  mustEnd(nowMs: number): boolean {
    const waiting = this.#unwritten.reduce((sum, { wire }) => sum + wire.length, 0)
    return nowMs < (this.#last?.at ?? 0) - LIMITS.clockSkewMs || waiting > LIMITS.journalUnwrittenBytes
  }

  /** Signs the notes, which `flush` then writes. `at` must not be before `lastAt`. */
  add(host: KeyId, notes: readonly Note[], at: number): void {
    if (notes.length === 0) return
    if (!this.#last) this.#snapshot(host, at)
    for (const note of notes) {
      this.standing.apply(note, at)
      this.#sign(note, at)
    }
    const { at: snapshotAt, bytes, snapshotBytes } = this.#stretch
    const isLong = at - snapshotAt > keepMsOf(this.context) / SNAPSHOTS_IN_SPAN
    if (isLong || bytes - snapshotBytes > Math.max(STRETCH_BYTES, 2 * snapshotBytes)) this.#snapshot(host, at)
  }

  /** If the store cannot be written, the entries wait for the next call. */
  async flush(host: KeyId): Promise<void> {
    const { shelf, pruner } = this.deps
    const [first, ...rest] = this.#unwritten
    if (!first) return
    try {
      if (this.#volume !== undefined) await shelf.append(this.#volume, this.#unwritten)
      else {
        for (const { id, isOpen } of shelf.volumes())
          if (isOpen) await shelf.append(id, [], { isOpen: false, seenAt: first.at })
        this.#volume = (await shelf.begin(host, [first, ...rest], { isOwn: true, isOpen: true })).id
      }
    } catch (error) {
      if (this.#fault !== messageOf(error))
        this.context.logger.error({ error: messageOf(error) }, 'the journal cannot be written')
      this.#fault = messageOf(error)
      return
    }
    if (this.#unwritten.some(({ sort }) => sort === 'snapshot')) pruner.wake()
    this.#unwritten = []
    this.#fault = undefined
  }

  #snapshot(host: KeyId, at: number): void {
    this.#stretch = { at, snapshotBytes: 0, bytes: 0 }
    for (const note of [{ sort: 'snapshot', host } as const, ...this.standing.restated()])
      this.#sign(note, at)
    this.#stretch.snapshotBytes = this.#stretch.bytes
  }

  #sign(note: Note, at: number): void {
    const { team } = this
    for (const body of bodiesOf(note)) {
      const last = this.#last
      const place = { journal: last?.journal ?? this.#newId(at), number: last ? last.number + 1 : 0 }
      const entry = signEntry(this.deps.nodeKey, {
        ...place,
        team,
        at,
        previous: last?.hash,
        sort: note.sort,
        body,
      })
      this.#unwritten.push((this.#last = entry))
      // A flood of logins must not have the files restated over and over.
      if (note.sort !== 'logins') this.#stretch.bytes += entry.wire.length
    }
  }

  #newId(at: number): string {
    const { shelf, nodeKey } = this.deps
    const earlier = shelf.volumes().flatMap(({ isOwn, last }) => (isOwn ? [last.hash] : []))
    return hashOf('journal-id', [this.team, nodeKey.publicKey, at, earlier]).slice(0, 32)
  }

  async #readBack(volume: Volume): Promise<boolean> {
    const snapshot = volume.snapshots.at(-1)
    if (!snapshot) return false
    this.#stretch = { at: snapshot.at, snapshotBytes: 0, bytes: volume.bytes - snapshot.offset }
    try {
      for await (const entry of this.deps.shelf.entries(volume, snapshot.number)) {
        const note = readNote(entry)
        if (note === 'malformed') return false
        if (note !== 'unknown') this.standing.apply(note, entry.at)
        if (entry.sort === 'logins') this.#stretch.bytes -= entry.wire.length
        if (entry.sort === 'held') this.#stretch.snapshotBytes += entry.wire.length
      }
    } catch (error) {
      if (error instanceof DamagedVolume) return false
      throw error
    }
    this.#volume = volume.id
    this.#last = volume.last
    return true
  }
}
