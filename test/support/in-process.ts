import { vi } from 'vitest'
import { serveApi } from '../../src/api/server.js'
import { asKithError } from '../../src/base/errors.js'
import { buildProgram } from '../../src/cli/program.js'
import type { Runtime } from '../../src/node/runtime.js'

/** Runs the real commands in this process, one at a time, on a node of a swarm. They have no terminal. */
export async function commandsFor(runtime: Runtime) {
  await serveApi({ runtime })
  const home = runtime.components.home.path
  async function kith(...words: string[]) {
    const output = { stdout: '', stderr: '' }
    const spies = (['stdout', 'stderr'] as const).map((stream) =>
      vi.spyOn(process[stream], 'write').mockImplementation((text, done) => {
        output[stream] += Buffer.from(text).toString()
        if (typeof done === 'function') (done as () => void)()
        return true
      }),
    )
    try {
      await buildProgram().parseAsync(['--home', home, ...words], { from: 'user' })
      return { ...output, error: undefined }
    } catch (error) {
      return { ...output, error: asKithError(error) }
    } finally {
      for (const spy of spies) spy.mockRestore()
      process.exitCode = undefined
    }
  }
  /** Must succeed. */
  async function ok(...words: string[]) {
    const { error, ...output } = await kith(...words)
    if (error) throw error
    return output
  }
  return { home, kith, ok }
}
