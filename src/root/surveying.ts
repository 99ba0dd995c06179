// Tells the daemon which keys are in accounts' own files, which it may not read. Which files those are comes from
// sshd's settings and the list of accounts. Of the daemon's folder of keys, only the names count, as accounts.
import { readdir } from 'node:fs/promises'
import { Mutex } from '../base/async.js'
import { isAccountName } from '../core/names.js'
import { Surveyor, type Survey } from '../openssh/key-survey.js'
import type { LoadedSettings } from './loaded-settings.js'
import type { Places } from './places.js'

/** In the folder of logins. */
export const SURVEY_SOCKET = 'sources'

const DAEMON_HOME = '/var/lib/kith'

/** Gives a function that takes a fresh survey. */
export function surveysOf({ sshdConfig, keys }: Places, loaded?: LoadedSettings): () => Promise<Survey> {
  const surveyor = new Surveyor(sshdConfig, [DAEMON_HOME, keys])
  const mutex = new Mutex()
  return () =>
    mutex.run(async () => {
      const names = await readdir(keys).catch(() => [])
      const survey = await surveyor.take(names.filter(isAccountName), Date.now())
      return { ...survey, outdatedFrom: await loaded?.outdatedFrom() }
    })
}
