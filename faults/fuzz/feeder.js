import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { Progress } from './progress.js'

const HEAP_MIB = 256
/** One input that takes this much of the process's CPU time hangs. A busy machine does not count against it. */
const HANG_CPU_S = 10
/** So does one that waits for this long. */
const HANG_S = 300

function cpuSeconds() {
  const { user, system } = process.cpuUsage()
  return (user + system) / 1e6
}

/** A thread that feeds parsers, and the watchdog over it. */
export class Feeder {
  #progress = new Progress()
  #thread

  constructor(seed, folder) {
    this.#thread = new Worker(new URL('thread.js', import.meta.url), {
      workerData: { seed, folder, memory: this.#progress.memory },
      resourceLimits: { maxOldGenerationSizeMb: HEAP_MIB, maxYoungGenerationSizeMb: 64 },
    })
    /** The names of all parsers. */
    this.ready = once(this.#thread, 'message').then(([names]) => names)
  }

  /** Throws, and names the input, if the parser hangs or runs out of memory. The thread is then of no use. */
  async feed(name, inputs) {
    const hung = new AbortController()
    let last = {}
    const watchdog = setInterval(() => {
      const now = { number: this.#progress.number, cpu: cpuSeconds(), time: performance.now() / 1000 }
      if (now.number !== last.number) last = now
      else if (now.cpu - last.cpu > HANG_CPU_S || now.time - last.time > HANG_S) hung.abort()
    }, 500)
    // A thread that is stopped because another has failed never answers.
    watchdog.unref()
    try {
      this.#thread.postMessage({ name, inputs })
      return (await once(this.#thread, 'message', { signal: hung.signal }))[0]
    } catch (cause) {
      const what = hung.signal.aborted ? 'hangs' : `ended its thread (${cause.message})`
      throw new Error(`${name} ${what} at ${this.#progress}`, { cause })
    } finally {
      clearInterval(watchdog)
    }
  }

  stop() {
    return this.#thread.terminate()
  }
}
