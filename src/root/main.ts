// The program of kith-root.service: all of Kith that runs as root on a server. It loads neither libp2p nor the store.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { settingOn } from '../openssh/config-words.js'
import { readConfig } from '../openssh/sshd-config.js'
import { serveAnswers } from './answering.js'
import { Connections } from './connections.js'
import { repeat, say, type Job } from './job.js'
import { LoadedSettings } from './loaded-settings.js'
import { PLACES } from './places.js'
import { SYSTEM } from './processes.js'
import { statusSocket } from './status.js'
import { SURVEY_SOCKET, surveysOf } from './surveying.js'

/** OpenSSH's own default is no. Where files disagree, the answer is no too. */
async function usesPam(): Promise<boolean> {
  const { texts } = await readConfig(PLACES.sshdConfig)
  const values = texts
    .flatMap((text) => text.split('\n').map(settingOn))
    .flatMap((setting) => (setting?.keyword === 'usepam' ? setting.value : []))
  return values.length > 0 && values.every((value) => /^"?yes\b/i.test(value))
}

const connections = new Connections({
  places: PLACES,
  processes: SYSTEM,
  bootId: readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'),
  now: Date.now,
  usesPam,
  say,
})

const loaded = new LoadedSettings(PLACES)
const jobs: Job[] = [connections, loaded]

await serveAnswers(statusSocket(PLACES.logins), () => connections.status())
await serveAnswers(join(PLACES.logins, SURVEY_SOCKET), surveysOf(PLACES, loaded))
await Promise.all(jobs.map(repeat))
