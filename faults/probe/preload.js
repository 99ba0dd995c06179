// Loaded into a daemon with `node --import`. It answers the parent's questions from inside the process.
import { readdirSync } from 'node:fs'
import { setImmediate } from 'node:timers/promises'
import { getHeapCodeStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { isMainThread } from 'node:worker_threads'

const MiB = 2 ** 20

/**
 * Node lists only the timers that keep it alive, and an async hook would slow every promise. But each
 * timer, whichever API made it, is given an `_idleTimeout` as it is built.
 */
function trackTimers() {
  const made = new Set()
  const live = () => {
    for (const timer of made) if (timer._destroyed) made.delete(timer)
    return [...made]
  }
  const first = setTimeout(() => undefined)
  clearTimeout(first)
  let total = 0
  Object.defineProperty(Object.getPrototypeOf(first), '_idleTimeout', {
    set(value) {
      Object.defineProperty(this, '_idleTimeout', { value, writable: true, enumerable: true })
      if (++total % 256 === 0) live()
      made.add(this)
    },
  })
  const before = live().length
  const trial = setTimeout(() => undefined, 1000).unref()
  const during = live().length
  clearTimeout(trial)
  if (during !== before + 1 || live().length !== before)
    throw new Error('timers cannot be counted on this Node')
  return live
}

/** The deadline of a request is at most 30 s away, so such timers rise and fall with the traffic. */
const isLasting = (timer) => timer._repeat !== null || timer._idleTimeout > 30_000

const tcpSockets = () => process._getActiveHandles().filter((one) => one.remotePort && !one.destroyed)

function answerQuestions() {
  const timers = trackTimers()
  setFlagsFromString('--expose-gc')
  const collect = runInNewContext('gc')
  const answers = {
    async measure() {
      // Buffers are freed a turn after the collection that finds them dead.
      collect()
      await setImmediate()
      collect()
      const { heapUsed, external, rss } = process.memoryUsage()
      const code = getHeapCodeStatistics()
      return {
        // Less compiled code, which comes and goes for as long as a process runs.
        heap: (heapUsed + external - code.code_and_metadata_size - code.bytecode_and_metadata_size) / MiB,
        native: (rss - getHeapStatistics().total_physical_size) / MiB,
        resident: rss / MiB,
        descriptors: readdirSync('/dev/fd').length,
        resources: process.getActiveResourcesInfo().filter((kind) => kind !== 'Timeout').length,
        timers: timers().length,
        lastingTimers: timers().filter(isLasting).length,
      }
    },
    /** Resets one TCP connection, as a router that lost its state would. */
    dropLink(choice) {
      const sockets = tcpSockets()
      return sockets[choice % sockets.length]?.resetAndDestroy() !== undefined
    },
  }
  process.on('message', async ({ id, question, argument }) => {
    process.send({ id, answer: await answers[question](argument) })
  })
  process.channel.unref()
}

if (isMainThread && process.send) answerQuestions()
