import { watch } from 'node:fs'

const PATIENCE_MS = 180_000

/** Kills a process just after the `count`th change to a file in `folder` whose name fits `pattern`. */
export async function killOnChange({ child, exited }, { folder, pattern, count, lateMs }) {
  const watcher = watch(folder, (_event, name) => {
    if (!pattern.test(name) || --count !== 0) return
    // A timer is too coarse.
    for (const endMs = performance.now() + lateMs; performance.now() < endMs;);
    child.kill('SIGKILL')
  })
  const timer = setTimeout(() => child.kill('SIGKILL'), PATIENCE_MS)
  const ended = await exited.finally(() => {
    clearTimeout(timer)
    watcher.close()
  })
  if (count > 0 || ended.signal !== 'SIGKILL')
    throw new Error(`it ended with ${ended.code ?? ended.signal} before it wrote enough: ${ended.stderr}`)
  return ended
}
