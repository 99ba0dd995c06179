import { chmodSync, mkdirSync, mkdtempSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { isolated, requireNamespaces, type HostOptions } from './netns.js'

/**
 * Accounts that exist only for the programs that are run through `within`, by a mount namespace with its own
 * /etc/passwd. `ids` gives each account's id, beside root and those that sshd needs.
 */
export function ownAccounts(folder: string, ids: Record<string, number>, mounts: HostOptions['mounts'] = []) {
  requireNamespaces()
  const etc = mkdtempSync(join(folder, 'etc-'))
  chmodSync(etc, 0o755)
  const home = join(etc, 'home')
  mkdirSync(home, { mode: 0o755 })
  const all = Object.entries({ root: 0, sshd: 74, nobody: 65534, ...ids })
  const files = {
    passwd: all.map(([name, id]) => `${name}:x:${id}:${id}::${home}:/bin/sh\n`),
    shadow: all.map(([name]) => `${name}:*:::::::\n`),
    group: all.map(([name, id]) => `${name}:x:${id}:\n`),
  }
  const own = Object.entries(files).map(([name, lines]) => {
    writeFileSync(join(etc, name), lines.join(''), { mode: 0o644 })
    return { source: join(etc, name), target: `/etc/${name}` }
  })
  return {
    within: (command: string[], cwd?: string) => [
      'unshare',
      ...isolated(command, { mounts: [...own, ...mounts], cwd }),
    ],
  }
}
