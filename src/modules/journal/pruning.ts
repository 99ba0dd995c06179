// Journals are cut only at snapshots, so every moment that is kept can still be answered.
import { LIMITS } from '../../base/limits.js'
import { HOUR_MS, parseDuration } from '../../base/time.js'
import type { Context } from '../../kernel/context.js'
import type { Job } from '../../kernel/scheduler.js'
import type { Volume } from '../../store/record-schemas.js'
import { bytesOf, endOf, snapshotBefore, type Shelf } from './shelf.js'

export const keepMsOf = ({ settings }: Pick<Context, 'settings'>): number =>
  parseDuration(settings.journalKeep)

/** For each volume, the number of the first entry to keep, which is Infinity if none is. */
export function cutsFor(volumes: readonly Volume[], oldestMs: number): Map<string, number> {
  const cuts = new Map<string, number>()
  let own = { bytes: 0, volumes: 0 }
  // A host's own room goes to its newest entries. A reader's never does, or a host could flush out its past.
  for (const volume of volumes.toReversed()) {
    const isOver = volume.isOpen !== true && endOf(volume) < oldestMs
    let cut = isOver ? undefined : snapshotBefore(volume, oldestMs)
    if (volume.isOwn && cut) {
      const fits = ({ offset }: { offset: number }): boolean =>
        own.bytes + volume.bytes - offset <= LIMITS.journalBytes
      const fitting = own.volumes < LIMITS.hostJournals ? volume.snapshots.find(fits) : undefined
      const earliest = fitting ?? (volume.isOpen ? volume.snapshots.at(-1) : undefined)
      cut = earliest && (earliest.number > cut.number ? earliest : cut)
      own = { bytes: own.bytes + bytesOf(volume), volumes: own.volumes + 1 }
    }
    cuts.set(volume.id, cut?.number ?? Infinity)
  }
  return cuts
}

export class Pruner {
  readonly #job: Job
  #isStarted = false

  constructor(
    private readonly context: Context,
    private readonly shelf: Shelf,
  ) {
    this.#job = context.scheduler.define('journal-pruning', HOUR_MS, () => this.prune())
  }

  /** Call it once the shelf has loaded, and whenever a volume has gained a snapshot. With no journal, no job runs. */
  wake(): void {
    if (this.#isStarted) return this.#job.soon()
    this.#isStarted = this.shelf.withHalfDeleted().length > 0
    if (this.#isStarted) this.#job.start()
  }

  async prune(): Promise<void> {
    const { expiryClock, stopping } = this.context
    // A clock that has jumped ahead by mistake must not wipe out the past.
    const isInDoubt = expiryClock.status().warning !== null
    const oldestMs = isInDoubt ? 0 : expiryClock.now() - keepMsOf(this.context)
    for (const [id, number] of cutsFor(this.shelf.withHalfDeleted(), oldestMs)) {
      stopping.throwIfAborted()
      if (number > (this.shelf.get(id)?.first ?? Infinity)) await this.shelf.dropBefore(id, number)
    }
  }
}
