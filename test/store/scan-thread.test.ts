// A large store's statements are read on a thread. That must give what the main thread would, and find the same damage.
import { randomBytes } from 'node:crypto'
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import type { WorkerOptions } from 'node:worker_threads'
import { ClassicLevel } from 'classic-level'
import { expect, onTestFinished, test, vi } from 'vitest'
import { loadStatements } from '../../src/modules/ledger/loading.js'
import { storing } from '../../src/modules/ledger/stored-statement.js'
import { Database } from '../../src/store/database.js'
import { Store } from '../../src/store/store.js'
import { keyIn, type Change } from '../../src/store/tables.js'
import { scratch } from '../support/cli.js'
import { people, sshKey } from '../support/people.js'

const thread = vi.hoisted(() => ({ fate: 'runs' }))

vi.mock('node:os', async (original) => ({ ...(await original()), availableParallelism: () => 2 }))
vi.mock('node:worker_threads', async (original) => {
  const real = await original<typeof import('node:worker_threads')>()
  class Worker extends real.Worker {
    constructor(script: URL, options: WorkerOptions) {
      if (thread.fate === 'is not allowed') throw new Error('no threads here')
      super(thread.fate === 'cannot load' ? new URL('missing.js', script) : script, options)
    }

    /** The first call gives back the first page. */
    override postMessage(...message: Parameters<InstanceType<typeof real.Worker>['postMessage']>) {
      if (thread.fate !== 'ends after a page') return super.postMessage(...message)
      this.removeAllListeners('message')
      void this.terminate()
    }
  }
  return { ...real, Worker }
})

const { ana, ben, cy } = people('ana', 'ben', 'cy')
/** Several pages of them, with some that get no row. */
const STATEMENTS = [
  ...Array.from({ length: 2500 }, (_, i) => [ana, ben, cy][i % 3].vouchesFor(cy, { name: `name-${i >> 1}` })),
  ana.vouchesFor(ben, { expiresAt: 5 }),
  ana.withdraws(sshKey('old'), { name: 'old' }),
  ben.lists([sshKey('ben')]),
  cy.revokes(1),
].sort((a, b) => (a.key < b.key ? -1 : 1))

async function behindItsBack(folder: string, work: (db: ClassicLevel<Buffer, Uint8Array>) => Promise<void>) {
  const options = { keyEncoding: 'buffer', valueEncoding: 'view', maxFileSize: 2 ** 20 }
  const db = new ClassicLevel<Buffer, Uint8Array>(folder, options)
  await db.open()
  await work(db).finally(() => db.close())
}

/** It is large by its letters, which are quicker to make than statements. */
async function largeStore(changes: Change[] = STATEMENTS.map(storing)) {
  const folder = join(scratch(), 'store')
  const store = await Store.open(folder)
  const letters = Array.from({ length: 16 }, (_, i) => ({ key: `${i}`, value: randomBytes(2 ** 20) }))
  await store.write([...changes, ...letters.map((one) => ({ table: 'letters' as const, ...one }))])
  await store.close()
  await behindItsBack(folder, (db) => db.compactRange(Buffer.of(0), Buffer.of(255)))
  return folder
}

async function open(folder: string, fate = 'runs') {
  thread.fate = fate
  const store = await Store.open(folder)
  const [aside, here] = [
    vi.spyOn(Database.prototype, 'scanAside'),
    vi.spyOn(Database.prototype, 'scanInBatches'),
  ]
  onTestFinished(async () => {
    vi.restoreAllMocks()
    await store.close()
  })
  const readers = () => ({
    thread: aside.mock.calls.length,
    main: here.mock.calls.filter(([table]) => table === 'statements').length,
  })
  return { store, readers }
}

const fieldsOf = ({ key, id, sequence, issuer, content }: (typeof STATEMENTS)[number]) => ({
  ...{ key, id, sequence, issuer, content },
})

async function loadedFrom(store: Store) {
  const { all } = await loadStatements(store)
  return Array.from({ length: all.length }, (_, at) => fieldsOf(all.entryAt(at) as never))
}

test.each([
  ['runs', 0],
  ['is not allowed', 1],
  ['cannot load', 1],
  ['ends after a page', 1],
])('every statement is read once if the thread %s, and the store goes on working', async (fate, main) => {
  const folder = await largeStore()
  const { store, readers } = await open(folder, fate)
  expect(await loadedFrom(store)).toEqual(STATEMENTS.map(fieldsOf))
  expect(readers()).toEqual({ thread: 1, main })

  // The table adds up afterwards only if the scan has told the store which keys a write may replace.
  await store.write(STATEMENTS.slice(1).map(({ key }) => ({ table: 'statements', key })))
  await store.close()
  expect(await loadedFrom((await open(folder)).store)).toEqual([fieldsOf(STATEMENTS[0])])
})

test('the thread sees a revocation that is only in the log, as after a kill', async () => {
  const folder = await largeStore()
  const revocation = ben.revokes(1)
  await (await open(folder)).store.write([storing(revocation)])
  const copy = join(scratch(), 'copy')
  cpSync(folder, copy, { recursive: true })
  const { store, readers } = await open(copy)
  expect(await loadedFrom(store)).toContainEqual(fieldsOf(revocation))
  expect(readers()).toEqual({ thread: 1, main: 0 })
})

test('a revocation that has gone missing is damage', async () => {
  const folder = await largeStore()
  await behindItsBack(folder, (db) => db.del(keyIn('statements', cy.revokes(1).key)))
  const { store, readers } = await open(folder)
  const message = expect.stringContaining('is not as it was written')
  await expect(loadStatements(store)).rejects.toMatchObject({ code: 'DAMAGED', message })
  expect(readers()).toEqual({ thread: 1, main: 0 })
})

test('so is an altered statement, though the table adds up', async () => {
  const changes = STATEMENTS.map(storing)
  changes[1500].value![100] ^= 1
  const { store, readers } = await open(await largeStore(changes))
  const message = expect.stringContaining('does not match its checksum')
  await expect(loadStatements(store)).rejects.toMatchObject({ code: 'DAMAGED', message })
  expect(readers()).toEqual({ thread: 1, main: 0 })
})
