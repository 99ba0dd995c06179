// Loaded into a daemon. At each SIGUSR2 it prints the longest turn of the event loop since the last.
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { isMainThread } from 'node:worker_threads'

if (isMainThread) {
  const delays = monitorEventLoopDelay({ resolution: 1 })
  delays.enable()
  process.on('SIGUSR2', () => {
    console.log(JSON.stringify({ stallMs: delays.max / 1e6 }))
    delays.reset()
  })
}
