// A host's own journal on a real store, and a reader's copy of it, with no node around them.
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { silentLogger } from '../../src/base/logger.js'
import { DAY_MS } from '../../src/base/time.js'
import { Copying } from '../../src/modules/journal/copying.js'
import { lineNotes } from '../../src/modules/journal/differences.js'
import { byLineKey } from '../../src/modules/journal/file-lines.js'
import { gapsIn } from '../../src/modules/journal/gaps.js'
import { OwnJournal } from '../../src/modules/journal/own-journal.js'
import * as protocol from '../../src/modules/journal/protocol.js'
import { cutsFor } from '../../src/modules/journal/pruning.js'
import { replay } from '../../src/modules/journal/replay.js'
import { bytesOf, endOf, Shelf } from '../../src/modules/journal/shelf.js'
import { placeKey } from '../../src/modules/journal/standing.js'
import { Store } from '../../src/store/store.js'
import { lowerLimits } from '../messages/support.js'
import { scratch } from '../support/cli.js'
import { people } from '../support/people.js'

const { web } = people('web')
const place = { path: '/keys', isBlock: true }
const explain = {
  gained: () => ({ role: 'ops', identity: undefined, causes: [] }),
  lost: () => [],
  hasNewGrounds: () => false,
}
const context = { logger: silentLogger, settings: { journalKeep: '16d' } } as never

async function newShelf() {
  const store = await Store.open(join(scratch(), 'store'))
  onTestFinished(() => store.close())
  return new Shelf(store)
}

/** Days stand for times. A file is each name with the day on which its line expires, or null. */
async function hostOn(shelf: Shelf, team = '7e'.repeat(16)) {
  const deps = { shelf, nodeKey: web.signer, pruner: { wake: () => undefined } as never }
  let journal = await OwnJournal.open(context, deps, team, true)
  const volume = () => shelf.get(journal.volume)
  return {
    volume,
    journal: () => journal,
    restart: async (mayGoOn = true) => void (journal = await OwnJournal.open(context, deps, team, mayGoOn)),
    see(day: number, file: Record<string, number | null>) {
      const lines = Object.entries(file).map(([name, end]) => ({
        ...{ name, key: 'ab'.repeat(32), options: '', expiresAt: end === null ? undefined : end * DAY_MS },
      }))
      const known = journal.standing.places.get(placeKey(place))
      const notes = lineNotes(place, known, byLineKey(place, lines), explain, day * DAY_MS)
      journal.add(web.key, notes, day * DAY_MS)
      return notes
    },
    flush: () => journal.flush(web.key),
    async prune(oldestDay: number) {
      for (const [id, number] of cutsFor(shelf.withHalfDeleted(), oldestDay * DAY_MS))
        await shelf.dropBefore(id, number)
    },
    /** Brings a reader's copies up to date, with pages of two entries. */
    copyTo(reader: Shelf, day: number) {
      const request = async (bytes: Uint8Array) => {
        const [what, , from] = protocol.readRequest(bytes)
        const { id, last, snapshots } = volume()
        const head = { ...last, snapshots: snapshots.map(({ number }) => number), status: 'current' as const }
        if (what === 'heads') return protocol.writeHeads({ now: day * DAY_MS, heads: [head] })
        return protocol.writeEntries(await shelf.page(id, from, 2, Infinity))
      }
      const host = { name: 'web', identity: web.key, identities: [web.key], nodeKeys: [web.key], joinedAt: 0 }
      return new Copying(reader, {
        team,
        host,
        nowMs: day * DAY_MS,
        oldestMs: 0,
        request,
        onFault: () => undefined,
      }).run()
    },
  }
}

async function namesIn(shelf: Shelf, volume, fromDay: number, toDay = fromDay) {
  const names = new Set<string>()
  const question = {
    from: fromDay * DAY_MS,
    to: toDay * DAY_MS,
    isWanted: () => true,
    stopping: new AbortController().signal,
  }
  const { isDamaged } = await replay(shelf, { volume, tailEnd: Infinity }, question, ({ line }) =>
    names.add(line.name),
  )
  expect(isDamaged).toBe(false)
  return [...names].sort()
}

test('after any changes, renewals, restarts and pruning, a journal says what its file did', async () => {
  const shelf = await newShelf()
  const file = fc.dictionary(fc.constantFrom('a', 'b', 'c'), fc.constantFrom(null, 1, 1, 3))
  const steps = fc.array(fc.record({ gap: fc.integer({ min: 1, max: 3 }), file, restarts: fc.boolean() }), {
    minLength: 8,
    maxLength: 12,
  })
  let teams = 0
  const property = fc.asyncProperty(steps, fc.integer({ min: 1, max: 9 }), async (changes, oldest) => {
    const host = await hostOn(shelf, String(++teams).padStart(32, '0'))
    const files: [number, Record<string, number | null>][] = [[0, { a: null }]]
    for (const { gap, file: ends } of changes) {
      const day = files.at(-1)[0] + gap
      files.push([
        day,
        Object.fromEntries(Object.entries(ends).map(([name, days]) => [name, days && day + days])),
      ])
    }
    for (const [i, [day, lines]] of files.entries()) {
      host.see(day, lines)
      if (!changes[i]?.restarts && i < changes.length) continue
      await host.flush()
      await host.restart()
    }
    await host.prune(oldest)
    const truthAt = (day: number) =>
      Object.entries(files.findLast(([since]) => since <= day)[1]).flatMap(([name, end]) =>
        (end ?? Infinity) > day ? [name] : [],
      )
    for (const day of [oldest, oldest + 0.5, oldest + 2, oldest + 5.5]) {
      expect(await namesIn(shelf, host.volume(), day)).toEqual(truthAt(day).sort())
      const inSpan = new Set([0, 0.5, 1, 1.5, 2, 2.5, 3].flatMap((more) => truthAt(day + more)))
      expect(await namesIn(shelf, host.volume(), day, day + 3)).toEqual([...inSpan].sort())
    }
  })
  await fc.assert(property, { seed: 13, numRuns: 15 })
})

test('a lease that is renewed for many lines takes one small note', async () => {
  const host = await hostOn(await newShelf())
  const leased = (end: number) => Object.fromEntries(Array.from({ length: 500 }, (_, i) => [`p${i}`, end]))
  host.see(0, { ...leased(7), ana: null, ben: 3 })
  expect(host.see(1, { ...leased(8), ana: null, ben: 3 })).toEqual([
    { sort: 'renewed', ...place, ends: [{ from: 7 * DAY_MS, to: 8 * DAY_MS }] },
  ])
})

async function busyHost() {
  const shelf = await newShelf()
  const host = await hostOn(shelf)
  const live = async (...days: number[]) => {
    for (const day of days) host.see(day, { [`d${day}`]: null })
    await host.flush()
  }
  return { shelf, host, live }
}

test('a reader that comes back after the host has pruned keeps what it had, and names the gap', async () => {
  const [{ host, live }, reader] = [await busyHost(), await newShelf()]
  await live(1)
  await host.copyTo(reader, 2)
  await live(5, 10, 15)
  await host.prune(12)
  await host.copyTo(reader, 16)
  const volumes = reader.volumes()
  expect([await namesIn(reader, volumes[0], 1.5), await namesIn(reader, volumes[1], 12)]).toEqual([
    ['d1'],
    ['d10'],
  ])
  const covers = volumes.map((volume) => ({ volume, end: endOf(volume) }))
  expect(gapsIn('web', covers, { from: DAY_MS, to: 16 * DAY_MS }, 'silent').map(({ text }) => text)).toEqual([
    "web's journal has a gap from 1970-01-03T00:00:00.000Z to 1970-01-11T00:00:00.000Z",
  ])
})

test("a full host drops its oldest entries, and a full reader takes no more, so that its past can't be flushed out", async () => {
  const [{ host, live }, reader] = [await busyHost(), await newShelf()]
  await live(1, 5)
  await host.copyTo(reader, 6)
  lowerLimits({ journalBytes: bytesOf(host.volume()) })
  await live(10, 15, 20, 25)
  await expect(host.copyTo(reader, 26)).rejects.toMatchObject({ why: 'full' })
  expect(await namesIn(reader, reader.volumes()[0], 2)).toEqual(['d1'])
  await host.prune(0)
  expect(bytesOf(host.volume())).toBeLessThanOrEqual(LIMITS.journalBytes)
  expect(host.volume().snapshots[0].at).toBeGreaterThan(5 * DAY_MS)
})

test('a host keeps only so many journals, and a reader only so many copies and bytes', async () => {
  const [{ shelf, host, live }, reader] = [await busyHost(), await newShelf()]
  lowerLimits({ hostJournals: 2, journalCopies: 2 })
  for (const day of [1, 2, 3]) {
    await host.restart(false)
    await live(day)
    if (day < 3) await host.copyTo(reader, day)
  }
  await expect(host.copyTo(reader, 3)).rejects.toMatchObject({ why: 'full' })
  await host.prune(0)
  expect(shelf.volumes().map(({ last, isOpen }) => [last.at / DAY_MS, isOpen])).toEqual([
    [2, false],
    [3, true],
  ])
  lowerLimits({ allJournalBytes: 100 })
  await expect(host.copyTo(await newShelf(), 3)).rejects.toMatchObject({ why: 'full' })
})

test('entries wait while the store cannot be written, but not without limit, nor past a clock that is set back', async () => {
  const { shelf, host, live } = await busyHost()
  await live(1)
  vi.spyOn(shelf, 'append').mockRejectedValueOnce(new Error('the disk is full'))
  await live(2)
  expect([
    host.journal().isWritten,
    host.journal().mustEnd(2 * DAY_MS),
    host.journal().mustEnd(DAY_MS),
  ]).toEqual([false, false, true])
  lowerLimits({ journalUnwrittenBytes: 10 })
  expect(host.journal().mustEnd(2 * DAY_MS)).toBe(true)
  await live(3)
  expect(await namesIn(shelf, host.volume(), 0, 4)).toEqual(['d1', 'd2', 'd3'])
})

test('entries that a wrong clock has dated ahead do not make a copy speak for the future', async () => {
  const [{ host, live }, reader] = [await busyHost(), await newShelf()]
  await live(1, 900)
  await host.copyTo(reader, 2)
  const covers = reader.volumes().map((volume) => ({ volume, end: endOf(volume) }))
  const gaps = gapsIn('web', covers, { from: DAY_MS, to: 5 * DAY_MS }, 'unreachable')
  expect(gaps.map(({ reason }) => reason)).toEqual(['ends-earlier', 'clock'])
})
