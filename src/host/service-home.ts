// Lets root's plain `kith status` work on the node of `kith host setup`.
import { existsSync, lstatSync } from 'node:fs'
import { defaultHomePath, homeAt, type Home } from '../base/home.js'
import { SERVICE_HOME, SETUP_FOLDER } from './places.js'

/** The service's home for root on a server that is set up, unless root has named a home or has its own identity. */
export function usualHomePath(env: NodeJS.ProcessEnv): string {
  const own = defaultHomePath(env)
  const isServers = !env.KITH_HOME && process.geteuid?.() === 0 && existsSync(SETUP_FOLDER)
  return isServers && !existsSync(homeAt(own).identityKey) ? SERVICE_HOME : own
}

export const isRootInServiceHome = (home: Home): boolean =>
  home.path === SERVICE_HOME && process.geteuid?.() === 0

/**
 * Call it before touching a home's files. In the service's home, root would leave files that the daemon cannot
 * open, and follow any link that the daemon had planted. So it becomes the home's owner, for good.
 */
export function becomeOwnerOf(home: Home): void {
  const owner = isRootInServiceHome(home) ? lstatSync(home.path, { throwIfNoEntry: false }) : undefined
  if (!owner || owner.uid === 0) return
  process.setgroups?.([])
  process.setgid?.(owner.gid)
  process.setuid?.(owner.uid)
}
