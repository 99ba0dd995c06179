import { access, constants, stat } from 'node:fs/promises'
import { quote } from '../../base/text.js'
import { error, ok } from './checks.js'
import type { Check } from './views.js'

/** Otherwise a slip in the setting shows only once the first alert has been lost. */
export async function checkAlertCommand([program]: readonly string[]): Promise<Check[]> {
  if (program === undefined) return []
  const canRun = await access(program, constants.X_OK)
    .then(async () => (await stat(program)).isFile())
    .catch(() => false)
  const [named, hint] = [
    quote(program, 200),
    'mend the path in alert_command, or let this user execute that file',
  ]
  return [
    canRun
      ? ok('alerts', `${named} can be run`)
      : error('alerts', `${named} cannot be run, so alerts would be lost`, hint),
  ]
}
