import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { restore, type KithNode } from '../../src/node/index.js'
import { sshKey } from '../cli/support.js'
import { scratch } from '../support/cli.js'
import { swarmOf, until } from '../support/swarm.js'

export const PASSPHRASE = Buffer.from('correct horse')

export const textOf = (path: string) => readFileSync(path, 'utf8')

export async function backupOf(node: KithNode) {
  return (await node.backup(join(scratch(), 'backup.kith'), PASSPHRASE)).file
}

/** Ana is the admin, web is a host that keeps `file`, and Bob is a member who logs in with `bobsKey`. */
export async function smallTeam({ file = join(scratch(), 'authorized_keys'), bobsKey = sshKey() } = {}) {
  const swarm = await swarmOf({ nodes: ['ana', 'web', 'bob'], topology: 'none' })
  const [ana, web, bob] = swarm.nodes
  await ana.team.create('ops', { recoveryDir: scratch() })
  for (const node of [web, bob]) await node.join((await ana.invite(node.id().name)).token)
  await bob.addKey(bobsKey)
  await web.outputs.add('authorized-keys', file)
  await until(() => textOf(file).includes(bobsKey) && ana.team.status().hosts[0]?.current)
  await swarm.converged()

  return {
    ...{ swarm, ana, web, bob, file, bobsKey },
    /** Stops a node, restores its home, and starts it again. */
    async goBack(label: string, backup: string) {
      await swarm.stop(label)
      await restore({ home: swarm.homeOf(label), file: backup, passphrase: PASSPHRASE, replace: true })
      return swarm.start(label)
    },
    /** Connects two nodes, and waits until the first has pulled all that the second has. */
    async sync(from: string, to: string) {
      await until(() =>
        swarm.connect(from, to).then(
          () => true,
          () => false,
        ),
      )
      const { peerId } = swarm.node(to).id()
      const { online } = swarm.runtimeOf(from)
      let isDone = false
      const unwatch = swarm.node(from).watch((event) => {
        isDone ||= event.event === 'sync' && event.peerId === peerId
      })
      await until(() => {
        const session = online?.sessions.get(peerId)
        if (session) online?.sync.pullSoon(session)
        return isDone
      })
      unwatch()
    },
  }
}
