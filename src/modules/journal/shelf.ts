// The journals that this node holds: its own, and its copies of other hosts'. Each is a volume, which is an
// unbroken run of entries from a snapshot on. Only a short record of each volume is in memory.
import { Mutex } from '../../base/async.js'
import { LIMITS } from '../../base/limits.js'
import type { KeyId } from '../../core/keys.js'
import type { Volume } from '../../store/record-schemas.js'
import { Records } from '../../store/records.js'
import type { Change, Store } from '../../store/store.js'
import { follows, readEntry, type Entry } from './entry.js'

/** Entries that are read at once, and that are deleted at once. */
const READ_BATCH = 32
const DELETE_BATCH = 256

export const volumeId = (count: number): string => count.toString(16).padStart(8, '0')
export const entryKey = (id: string, number: number): string => id + number.toString(16).padStart(14, '0')

export const startOf = ({ snapshots, last }: Volume): number => snapshots[0]?.at ?? last.at
export const bytesOf = ({ snapshots, bytes }: Volume): number => bytes - (snapshots[0]?.offset ?? bytes)

/** The last moment that a volume speaks for. More entries with the time of its last may have been on their way. */
export const endOf = ({ heard, last, seenAt = Infinity }: Volume): number =>
  Math.max(heard?.at ?? 0, Math.min(last.at - 1, seenAt))

/** The latest snapshot from before a time that has all arrived, or else the first. */
export function snapshotBefore(volume: Volume, at: number): Volume['snapshots'][number] | undefined {
  const { snapshots, isOwn } = volume
  return snapshots.findLast((one) => one.at < at && (isOwn || one.at <= endOf(volume))) ?? snapshots[0]
}

/** A volume that is about to take its first entry, which must be a snapshot. */
export function emptyVolume(id: string, host: KeyId, first: Entry, isOwn: boolean): Volume {
  return { id, host, isOwn, first: first.number, last: linkOf(first), snapshots: [], bytes: 0 }
}

const linkOf = ({ team, node, journal, number, at, hash }: Entry): Volume['last'] => ({
  ...{ team, node, journal, number, at, hash },
})

/** The volume with these entries after its last. */
export function extended(volume: Volume, entries: readonly Entry[]): Volume {
  let { bytes, last } = volume
  const snapshots = [...volume.snapshots]
  for (const entry of entries) {
    if (entry.sort === 'snapshot' && snapshots.length < LIMITS.journalSnapshots)
      snapshots.push({ number: entry.number, at: entry.at, offset: bytes })
    bytes += entry.wire.length
    last = linkOf(entry)
  }
  return { ...volume, snapshots, bytes, last }
}

/** A stored entry is missing, or is not as it was written. */
export class DamagedVolume extends Error {}

export class Shelf {
  /** Whoever reads or changes volumes takes a turn, so that none is pruned from under a reader. */
  readonly #turns = new Map<string, Mutex>()
  readonly #records: Records<'journals'>
  #count = 0

  constructor(private readonly store: Store) {
    this.#records = new Records(store, 'journals')
  }

  async load(): Promise<void> {
    await this.#records.load()
    for (const [id] of this.#records.entries()) this.#count = Math.max(this.#count, Number.parseInt(id, 16))
  }

  /** In the order that they were begun. One with no snapshot is being deleted, and is left out. */
  volumes(): Volume[] {
    return this.withHalfDeleted().filter(({ snapshots }) => snapshots.length > 0)
  }

  withHalfDeleted(): Volume[] {
    return this.#records
      .entries()
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([, volume]) => volume)
  }

  hasOpenVolume(team: string): boolean {
    return this.#records.entries().some(([, { isOpen, last }]) => isOpen === true && last.team === team)
  }

  get(id: string): Volume | undefined {
    return this.#records.get(id)
  }

  /** Begins a volume with entries of which the first is a snapshot. */
  begin(host: KeyId, entries: readonly [Entry, ...Entry[]], more: Partial<Volume> = {}): Promise<Volume> {
    return this.#save({ ...emptyVolume(volumeId(++this.#count), host, entries[0], false), ...more }, entries)
  }

  /** Adds entries that follow a volume's last, and changes its record, in one write. */
  append(id: string, entries: readonly Entry[], more: Partial<Volume> = {}): Promise<Volume> {
    return this.#inTurn(id, (volume) => this.#save({ ...volume, ...more }, entries))
  }

  /** The stored bytes of entries from `from` on: as many as `maxBytes` allows, and none past a missing one. */
  async page(id: string, from: number, maxCount: number, maxBytes: number): Promise<Uint8Array[]> {
    const page: Uint8Array[] = []
    let bytes = 0
    for await (const wire of this.#wires(id, from)) {
      if (!wire || page.length === maxCount || (bytes += wire.length) > maxBytes) break
      page.push(wire)
    }
    return page
  }

  /**
   * The entries from `from` to the volume's last. Each is given only once the next has shown its hash to be
   * right, since the store checks whole tables and not single reads. Throws `DamagedVolume`.
   */
  async *entries({ id, last }: Volume, from: number): AsyncGenerator<Entry> {
    let waiting: Entry | undefined
    for await (const wire of this.#wires(id, from, last.number)) {
      const entry = readEntry(wire)
      if (!entry || (waiting ? !follows(entry, waiting) : entry.number !== from)) throw new DamagedVolume()
      if (waiting) yield waiting
      waiting = entry
    }
    if (waiting?.hash !== last.hash) throw new DamagedVolume()
    yield waiting
  }

  /** Runs `read` while nothing is deleted from a volume. */
  reading<T>(id: string, read: () => Promise<T>): Promise<T> {
    return this.#mutex(`read ${id}`).run(read)
  }

  /**
   * Deletes the entries before the snapshot with this number, or with Infinity the whole volume. The record moves
   * on in the first write, so what a crash leaves behind is never read, and goes with the next call.
   */
  async dropBefore(id: string, number: number): Promise<void> {
    const step = async (volume: Volume): Promise<boolean> => {
      const end = Math.min(number, volume.last.number + 1)
      const first = Math.min(end, volume.first + DELETE_BATCH)
      const snapshots = volume.snapshots.filter((one) => one.number >= number)
      const deletions = Array.from({ length: first - volume.first }, (_, i): Change => ({
        table: 'entries',
        key: entryKey(id, volume.first + i),
      }))
      const isEmpty = first > volume.last.number
      await this.#records.set(id, isEmpty ? undefined : { ...volume, first, snapshots }, deletions)
      return first < end
    }
    await this.reading(id, async () => {
      while (await this.#inTurn(id, step));
    })
    if (!this.get(id)) for (const name of [id, `read ${id}`]) this.#turns.delete(name)
  }

  async #save(volume: Volume, entries: readonly Entry[]): Promise<Volume> {
    const next = extended(volume, entries)
    const changes = entries.map(({ number, wire }): Change => ({
      table: 'entries',
      key: entryKey(next.id, number),
      value: wire,
    }))
    // Nobody may be told of an entry that a crash could still undo: it would look like a rewritten one.
    await this.store.write([this.#records.changeFor(next.id, next), ...changes])
    this.#records.remember(next.id, next)
    return next
  }

  async *#wires(
    id: string,
    from: number,
    to = this.get(id)?.last.number ?? -1,
  ): AsyncGenerator<Uint8Array | undefined> {
    for (let next = from; next <= to; next += READ_BATCH) {
      const keys = Array.from({ length: Math.min(READ_BATCH, to - next + 1) }, (_, i) =>
        entryKey(id, next + i),
      )
      yield* await this.store.read('entries', keys)
    }
  }

  #inTurn<T>(id: string, change: (volume: Volume) => Promise<T>): Promise<T> {
    return this.#mutex(id).run(() => {
      const volume = this.get(id)
      if (!volume) throw new DamagedVolume()
      return change(volume)
    })
  }

  #mutex(name: string): Mutex {
    const mutex = this.#turns.get(name) ?? new Mutex()
    this.#turns.set(name, mutex)
    return mutex
  }
}
