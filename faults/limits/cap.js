import { execFileSync } from 'node:child_process'

export const MiB = 2 ** 20
/** What Kith's modules and threads take before any input. */
export const BASE_BYTES = 320 * MiB

let bareKiB

/** What Node has set aside before it runs anything. That differs by half a gigabyte between its releases. */
function kibOfBareNode() {
  const script = "/VmData:\\s+(\\d+)/.exec(require('fs').readFileSync('/proc/self/status', 'utf8'))[1]"
  return (bareKiB ??= Number(execFileSync(process.execPath, ['-p', script])))
}

/**
 * Runs Node under two limits of the kernel's. RLIMIT_DATA counts all private writable memory on Linux, so
 * buffers as well as the heap, and is set `bytes` above what a bare Node has. RLIMIT_CPU counts work, so a
 * busy machine does not trip it. `feed` is a shell command whose output is piped in.
 */
export function runCapped(rig, args, { bytes, cpuSeconds, feed = ':' }) {
  const kib = kibOfBareNode() + Math.ceil(bytes / 1024)
  const script = `${feed} | { ulimit -c 0 && ulimit -d ${kib} && ulimit -t ${cpuSeconds} && exec "$@"; }`
  return rig.launch('sh', ['-c', script, 'sh', process.execPath, ...args], { cwd: rig.folder }).exited
}

export async function requireCapWorks(rig) {
  const cap = { bytes: BASE_BYTES, cpuSeconds: 20 }
  const fill = (bytes) => runCapped(rig, ['-e', `Buffer.alloc(${bytes}, 1)`], cap)
  const [small, large] = await Promise.all([fill(MiB), fill(BASE_BYTES + 64 * MiB)])
  if (small.code === 0 && large.code !== 0) return
  throw new Error(`this case needs Linux, where "ulimit -d" caps all of a process's memory. ${small.stderr}`)
}
