import { join } from 'node:path'
import { serveApi } from '../../src/api/server.js'
import { kithAt } from './cli.js'
import { acme } from './ssh-team.js'
import { newSshKey, startSshd, strictFolder } from './sshd.js'

export const [IN, OUT] = [0, 255]
export const WAIT = { waitMs: 60_000 }

/** The team acme with the host web-1, whose sshd lets in the role ops and refuses the team's revoked keys. */
export async function teamWithSshd(options?: Parameters<typeof acme>[0]) {
  const [team, folder] = [await acme(options), strictFolder()]
  const [path, revoked] = [join(folder, 'authorized_keys'), join(folder, 'revoked_keys')]
  const { node: web } = await team.host('web-1', path)
  await web.outputs.add('revoked-keys', revoked)
  const sshd = await startSshd({ folder, settings: { AuthorizedKeysFile: path, RevokedKeys: revoked } })
  return {
    ...{ ...team, web, path, revoked },
    newKey: (name: string) => newSshKey(folder, name),
    /** sshd's answer, once the host has written all that the running nodes know. */
    async login(key: { path: string }) {
      await team.swarm.converged()
      await team.swarm.node('web-1').outputs.list()
      return (await sshd.login(key.path)).code
    },
    /** The command, served by a node of the swarm. */
    async commandOn(label: string) {
      await serveApi({ runtime: team.swarm.runtimeOf(label) })
      return kithAt(team.swarm.homeOf(label))
    },
  }
}
