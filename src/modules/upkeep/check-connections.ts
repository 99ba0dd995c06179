import { plural } from '../../base/text.js'
import type { Settings } from '../../kernel/settings/schema.js'
import { askStatus } from '../../root/status.js'
import { error, ok, warning } from './checks.js'
import type { Check } from './views.js'

/** Checks the root service and its hook, on a host that has them. */
export async function checkConnections({ loginsFolder, endConnections }: Settings): Promise<Check[]> {
  if (loginsFolder === '') return []
  const root = await askStatus(loginsFolder)
  if (!root) {
    const message = 'the root service does not answer, so no connection is ended'
    return [error('connections', message, 'run "systemctl restart kith-root", and "journalctl -u kith-root"')]
  }
  if (!root.hasHook) {
    const message =
      'sshd does not run the login hook, so no key of a login is recorded, and no connection is ended'
    return [warning('connections', message, 'run "kith host setup", and see that sshd has "UsePAM yes"')]
  }
  const unrecorded = root.connections.filter(({ state }) => state === 'unrecorded' || state === 'in-doubt')
  if (unrecorded.length > 0 && endConnections) {
    const message = `${plural(unrecorded.length, 'connection')} from before the login hook may hold a removal back`
    const pids = unrecorded.map(({ pid }) => pid).join(' ')
    return [warning('connections', message, `log out and in again, or run "kill ${pids}"`)]
  }
  const ending = endConnections ? 'connections end with their access' : 'end_connections is off'
  return [ok('connections', `logins are recorded, and ${ending}`)]
}
