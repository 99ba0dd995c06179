// What the thread of scan-aside.ts runs. It only reads, from a LevelDB that the main thread has open.
import { parentPort, workerData } from 'node:worker_threads'
import { KeyFilter } from './key-filter.js'
import { levelAt } from './leveldb/level.js'
import { pageOf } from './page.js'
import type { Scanned, ScanOrder } from './scan-aside.js'
import { scanTable } from './scan.js'

/** How many pages may wait to be read. For the most part each is a third of a megabyte. */
const AHEAD = 64

const { folder, trailerBytes } = workerData as ScanOrder
/** One for each page that may be sent. The memory of each comes back once it has been read. */
const spares = Array.from({ length: AHEAD }, () => new ArrayBuffer(0))
let wake: (() => void) | undefined
parentPort?.on('message', (memory: ArrayBuffer) => {
  spares.push(memory)
  wake?.()
})

const filter = new KeyFilter()
const db = levelAt(folder, false, true)
// Joining the open database ignores this option. It makes sure that the thread never opens one of its own.
await db.open({ errorIfExists: true })
const totals = await scanTable(db, 'statements', filter, async (records) => {
  if (spares.length === 0) await new Promise<void>((resolve) => (wake = resolve))
  const page = pageOf(records, trailerBytes, spares.pop())
  parentPort?.postMessage(page, [page.memory, page.ends.buffer])
}).finally(() => db.close())
parentPort?.postMessage({ ...totals, marks: filter.words } satisfies Scanned, [filter.words.buffer])
