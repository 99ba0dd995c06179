// Keeps a file's access control list, extended attributes and SELinux label when the file is replaced. Node
// has no call for any of them, so this runs GNU cp.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { LIMITS } from '../base/limits.js'

const FLAGS = ['--attributes-only', '--preserve=all', '--no-preserve=timestamps,ownership,links']

/**
 * Copies those attributes from one open file to another. It takes descriptors so that nobody can swap a path
 * meanwhile. It never fails, and without GNU cp copies nothing: taking away a removed key matters more than
 * keeping a label.
 */
export async function copyAttributes(fromFd: number, toFd: number): Promise<void> {
  if (process.platform !== 'linux') return
  try {
    const child = spawn('/bin/cp', [...FLAGS, '/proc/self/fd/3', '/proc/self/fd/4'], {
      stdio: ['ignore', 'ignore', 'ignore', fromFd, toFd],
      env: {},
      cwd: '/',
      timeout: LIMITS.sshdTimeoutMs,
      killSignal: 'SIGKILL',
    })
    await once(child, 'exit')
  } catch {
    // There is no cp, or no room for another process.
  }
}
