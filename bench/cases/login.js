import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { median } from '../support/figures.js'
import { requireProgram } from '../support/programs.js'
import { foundTeam } from '../support/signed-team.js'

const FULL = { members: 50, rounds: 101 }
const TINY = { members: 5, rounds: 2 }
const SERVER = fileURLToPath(new URL('../login/server.js', import.meta.url))
/** With its own processes too, so that the root service sees no connection but this case's. */
const NAMESPACES = ['--mount', '--net', '--pid', '--fork', '--mount-proc', '--kill-child']

const precisely = (ms) => `${ms.toFixed(1)} ms`

export default async function measure({ rig, tiny }) {
  assert(process.getuid() === 0, 'this case makes namespaces and runs sshd, so it must run as root')
  const { members, rounds } = tiny ? TINY : FULL
  const openssh = await requireProgram(rig, 'ssh', 'openssh-server', ['-Q', 'key']).then(
    async () => /OpenSSH_[\d.]+/.exec((await rig.launch('ssh', ['-V']).exited).stderr)[0],
  )
  const [key, keysFile] = [rig.path('key'), rig.path('keys')]
  await rig.run('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', key])
  const ana = await rig.newPerson('ana')
  await foundTeam(ana, { members: members - 1, hosts: 0 })
  // By its name, this key's line comes last.
  await ana.api.call('team-add', { name: 'zoe' }, { keys: readFileSync(`${key}.pub`) })
  await ana.api.call('output-add', { format: 'authorized-keys', path: keysFile })
  await ana.api.close()

  const job = JSON.stringify({ folder: rig.path('server'), key, keysFile, rounds })
  const { plain, hooked } = JSON.parse(
    await rig.run('unshare', [...NAMESPACES, process.execPath, SERVER, job]),
  )
  return [
    {
      work: `A login to ${openssh} with Kith's ${members} keys, its hook and its root service (median of ${rounds})`,
      kith: precisely(median(hooked)),
      against: `the same keys in authorized_keys, ${precisely(median(plain))}`,
      ratio: median(hooked) / median(plain),
      atMost: 1.05,
    },
  ]
}
