// The doctor's checks of the files in a node's home.
import { readdir, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import type { Home } from '../../base/home.js'
import { quote } from '../../base/text.js'
import { beginsWith } from '../../store/backup-draft.js'
import { error, faultsOrOk, warning } from './checks.js'
import type { Check } from './views.js'

const SPARE_MAGIC = Buffer.from('kith-key spare\0')
const [OTHERS_WRITE, OTHERS_ANYTHING] = [0o022, 0o077]

export async function checkPermissions(home: Home): Promise<Check[]> {
  const { uid: owner } = await stat(home.path)
  const secrets = [home.identityKey, home.nextIdentityKey, home.nodeKey, home.socket]
  const folders = [home.path, home.store, home.vault, dirname(home.socket)]
  const faults: Check[] = []
  for (const path of [...folders, ...secrets, home.settings]) {
    const stats = await stat(path).catch(() => undefined)
    if (!stats) continue
    const { mode, uid } = stats
    const shown = `${quote(path)} has mode ${(mode & 0o777).toString(8)}`
    const hint = `run: chmod ${stats.isDirectory() ? 700 : 600} ${quote(path, 4096)}`
    if (mode & OTHERS_WRITE) faults.push(error('permissions', `${shown}, so others may write to it`, hint))
    else if (mode & OTHERS_ANYTHING && path !== home.settings) {
      const report = secrets.includes(path) ? error : warning
      faults.push(report('permissions', `${shown}, so others may read it`, hint))
    }
    if (uid !== owner && !(path === home.settings && uid === 0)) {
      const message = `${quote(path)} has another owner than the home`
      faults.push(error('permissions', message, `run: chown -R ${owner} ${quote(path, 4096)}`))
    }
  }
  return faultsOrOk(faults, 'permissions', "the home, its keys and its socket are their owner's alone")
}

/**
 * Warns of revocation certificates and admins' spare keys in the home. They are for the day when the home is
 * lost or stolen, and would be lost or stolen with it.
 */
export async function checkOfflineFiles(home: Home): Promise<Check[]> {
  const faults: Check[] = []
  for (const entry of await readdir(home.path, { withFileTypes: true })) {
    if (!entry.isFile()) continue
    const path = join(home.path, entry.name)
    const report = (what: string): number =>
      faults.push(
        warning('offline-files', `${what} is still in the home`, `move ${quote(path, 4096)} offline`),
      )
    if (/^revocation-.*\.pem$/.test(entry.name)) report('a revocation certificate')
    else if (await beginsWith(path, SPARE_MAGIC).catch(() => false))
      report("an admin's spare, which has no passphrase,")
  }
  return faultsOrOk(faults, 'offline-files', 'no revocation certificate or spare lies in the home')
}
