export const MiB = 2 ** 20
/** What Node and Kith's modules take before any input, the stacks of their threads included. */
export const BASE_BYTES = 384 * MiB

/**
 * Runs Node under two limits of the kernel's. RLIMIT_DATA counts all private writable memory on Linux, so
 * buffers as well as the heap. RLIMIT_CPU counts work, so a busy machine does not trip it.
 * `feed` is a shell command whose output is piped in.
 */
export function runCapped(rig, args, { bytes, cpuSeconds, feed = ':' }) {
  const script = `${feed} | { ulimit -c 0 && ulimit -d ${Math.ceil(bytes / 1024)} && ulimit -t ${cpuSeconds} && exec "$@"; }`
  return rig.launch('sh', ['-c', script, 'sh', process.execPath, ...args], { cwd: rig.folder }).exited
}

export async function requireCapWorks(rig) {
  const fill = (bytes) =>
    runCapped(rig, ['-e', `Buffer.alloc(${bytes}, 1)`], { bytes: BASE_BYTES, cpuSeconds: 20 })
  const [small, large] = await Promise.all([fill(MiB), fill(BASE_BYTES)])
  if (small.code !== 0 || large.code === 0)
    throw new Error(
      `this case needs Linux, where "ulimit -d" caps all of a process's memory. ${small.stderr}`,
    )
}
