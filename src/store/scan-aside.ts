// Taking records from LevelDB, summing them and hashing them is half of a large start. A thread does that half.
import { Worker } from 'node:worker_threads'
import { packageFile } from '../base/package.js'
import type { Page, PageReader } from './page.js'
import type { Totals } from './scan.js'

/** The compiled file, even when this one runs from source. */
const SCRIPT = packageFile('dist/store/scan-thread.js')

export interface ScanOrder {
  readonly folder: string
  /** See `pageOf`. */
  readonly trailerBytes: number
}

export interface Scanned extends Totals {
  /** The words of a `KeyFilter` that has every key. */
  readonly marks: Int32Array
}

/**
 * Reads the table of statements on a thread, which has ended when this settles. Undefined if the thread could not
 * start or finish, for whatever reason. Only what `reader` throws is thrown.
 */
export async function scanAside(order: ScanOrder, reader: PageReader): Promise<Scanned | undefined> {
  let worker: Worker
  try {
    const resourceLimits = { maxYoungGenerationSizeMb: 8 }
    worker = new Worker(SCRIPT, { execArgv: [], workerData: order, resourceLimits })
  } catch {
    // The system or Node's permission model allows none.
    return undefined
  }
  let refusal: { error: unknown } | undefined
  const scanned = await new Promise<Scanned | undefined>((resolve) => {
    for (const end of ['error', 'messageerror', 'exit']) worker.on(end, () => resolve(undefined))
    worker.on('message', (message: Page | Scanned) => {
      if ('marks' in message) return resolve(message)
      try {
        if (!refusal) reader.read(message)
      } catch (error) {
        // The thread goes on to its end, so that it is never stopped in the middle of a call to LevelDB.
        refusal = { error }
      }
      worker.postMessage(message.memory, [message.memory])
    })
  })
  await worker.terminate()
  if (refusal) throw refusal.error
  return scanned
}
