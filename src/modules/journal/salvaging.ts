// For a rebuild. Entries are signed and chained, so each that is sound can be kept, whatever became of the others.
import { view } from '../../base/bytes.js'
import type { Volume } from '../../store/record-schemas.js'
import { Records } from '../../store/records.js'
import type { Salvage } from '../../store/salvage.js'
import type { Change, Store } from '../../store/store.js'
import type { StoredRecord } from '../../store/tables.js'
import { follows, readEntry } from './entry.js'
import { readNote } from './notes.js'
import { emptyVolume, entryKey, extended, volumeId } from './shelf.js'

/**
 * Fills a new store with every sound run of entries, each from a snapshot on. `old` are the old store's
 * records of volumes, as far as they fit their schema. A run that does not end where its volume did is closed, so a host that has lost
 * entries begins a new journal and does not sign their numbers again. Says whether nothing was lost.
 */
export async function refillJournals(
  store: Store,
  salvage: Salvage,
  old: readonly StoredRecord[],
): Promise<boolean> {
  const recorded = new Map(old.map(({ key, value }) => [key, JSON.parse(view(value).toString()) as Volume]))
  const records = new Records(store, 'journals')
  let run: { from: string; volume: Volume } | undefined
  let [count, whole] = [0, 0]
  const close = (): Change[] => {
    if (!run) return []
    const { from, volume } = run
    const was = recorded.get(from)
    const isAtEnd = was?.last.hash === volume.last.hash
    if (isAtEnd && was.snapshots[0]?.number === volume.first) whole++
    run = undefined
    const kept = isAtEnd
      ? {
          isOpen: was.isOpen && salvage.knowsLastWrite,
          seenAt: was.seenAt,
          heard: was.heard,
          faults: was.faults,
        }
      : {}
    return [records.changeFor(volume.id, { ...volume, ...kept })]
  }
  const isTableWhole = await salvage.sift('entries', (page) => {
    const changes: Change[] = []
    for (const { key, value } of page) {
      const [from, entry] = [key.slice(0, volumeId(0).length), readEntry(value)]
      if (!entry || key !== entryKey(from, entry.number) || !entry.isSigned()) continue
      if (run?.from !== from || !follows(entry, run.volume.last)) {
        changes.push(...close())
        const note = readNote(entry)
        if (typeof note === 'string' || note.sort !== 'snapshot') continue
        const isOwn = recorded.get(from)?.isOwn ?? false
        run = { from, volume: emptyVolume(volumeId(++count), note.host, entry, isOwn) }
      }
      run.volume = extended(run.volume, [entry])
      changes.push({ table: 'entries', key: entryKey(run.volume.id, entry.number), value })
    }
    return store.write(changes)
  })
  await store.write(close())
  return isTableWhole && whole === count
}
