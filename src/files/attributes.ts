// Node has no call for access control lists, extended attributes or SELinux labels, and GNU cp has all three.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { LIMITS } from '../base/limits.js'

const FLAGS = ['--attributes-only', '--preserve=all', '--no-preserve=timestamps,ownership,links']

/**
 * Copies them between open files, so that no path can be swapped meanwhile. It copies what it can, and
 * nothing without GNU cp: a removal must be written all the same.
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
