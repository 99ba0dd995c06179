import { availableParallelism } from 'node:os'
import { Worker } from 'node:worker_threads'
import { inSlices, Mutex } from '../base/async.js'
import { packageFile } from '../base/package.js'
import { pack, verifySignature, type Signed } from './verify.js'

/** The compiled file, even when this one runs from source. */
const SCRIPT = packageFile('dist/crypto/verify-thread.js')
/** More would not help: the main thread can store statements only as fast as about four threads verify them. */
const THREADS = Math.min(availableParallelism(), 4)
/** How many signatures a thread is sent at once. Fewer than this in all are not worth starting one. */
const SHARE = 128
/** Each thread holds some megabytes, so an idle node has none. */
const IDLE_MS = 2_000

/** Shared by every node in the process. */
const threads = new Set<Thread>()
const here = new Mutex()

class Thread {
  /** Called in order, with nothing if the thread has failed. */
  readonly waiting: ((verdicts?: Uint8Array) => void)[] = []
  readonly #worker = new Worker(SCRIPT, { execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 2 } })
  readonly #idle = setTimeout(() => this.waiting.length > 0 || this.#end(), IDLE_MS).unref()

  constructor() {
    threads.add(this)
    this.#worker.on('error', () => this.#end()).on('exit', () => this.#end())
    this.#worker.on('message', (verdicts: Uint8Array) => {
      this.waiting.shift()?.(verdicts)
      if (this.waiting.length > 0) return
      this.#worker.unref()
      this.#idle.refresh()
    })
  }

  verify(all: readonly Signed[]): Promise<Uint8Array | undefined> {
    const packed = pack(all)
    this.#worker.ref()
    this.#worker.postMessage(packed, [packed.bytes.buffer, packed.ends.buffer])
    return new Promise((resolve) => this.waiting.push(resolve))
  }

  #end(): void {
    threads.delete(this)
    clearTimeout(this.#idle)
    for (const resolve of this.waiting.splice(0)) resolve()
    void this.#worker.terminate()
  }
}

async function verifyHere(all: readonly Signed[]): Promise<boolean[]> {
  const verdicts: boolean[] = []
  await inSlices(all, (signed) => verdicts.push(verifySignature(...signed)))
  return verdicts
}

function leastBusy(): Thread | undefined {
  try {
    if (threads.size < THREADS) return new Thread()
  } catch {
    // The system or Node's permission model allows no more.
  }
  return [...threads].sort((a, b) => a.waiting.length - b.waiting.length)[0]
}

async function verifyShare(share: readonly Signed[]): Promise<boolean[]> {
  const verdicts = await leastBusy()?.verify(share)
  return verdicts ? Array.from(verdicts, Boolean) : here.run(() => verifyHere(share))
}

/** Whether each signature is valid. Many are checked on other threads, or on this one where those cannot run. */
export async function verifyAll(all: readonly Signed[]): Promise<boolean[]> {
  if (all.length < SHARE) return verifyHere(all)
  const shares: Promise<boolean[]>[] = []
  for (let start = 0; start < all.length; start += SHARE)
    shares.push(verifyShare(all.slice(start, start + SHARE)))
  return (await Promise.all(shares)).flat()
}
