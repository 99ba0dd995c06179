// A witness that is restored elsewhere has a new node key. The old one may still be running, in anyone's hands.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { signStatement } from '../../src/crypto/statements.js'
import { createNode } from '../../src/node/index.js'
import { restore } from '../../src/node/restore.js'
import { serveLogins, sshKey } from '../support/servers.js'
import { acme } from '../support/ssh-team.js'

const passphrase = 'a long passphrase for the backup of the hub'

async function teamWithHub() {
  const team = await acme()
  const { swarm, ana, enrol, folder } = team
  const [hub, web] = [await enrol('hub'), await enrol('web-1')]
  const server = await serveLogins(web)
  const { token } = await ana.invite('dev-*', { via: 'hub', uses: 5, roles: ['ops'] })
  await swarm.converged()
  const { file } = await hub.backup(join(folder, 'backup'), passphrase)

  /** Joins by the token, and lists an SSH key. */
  async function newcomer(name: string) {
    const [node, key] = [await swarm.start(name), await sshKey(name)]
    await node.addKey(key.line)
    await node.join(token)
    return { node, key }
  }
  async function letsIn(...keys: { path: string }[]) {
    await web.outputs.list()
    return Promise.all(keys.map((key) => server.letsIn(key)))
  }
  return { ...team, hub, web, token, file, newcomer, letsIn }
}

test("a restored witness's old node enrols nobody, and those that it had enrolled stay", async () => {
  const { swarm, ana, web, token, file, newcomer, letsIn } = await teamWithHub()
  const early = await newcomer('dev-early')
  await swarm.converged()
  for (const label of ['dev-early', 'hub']) await swarm.stop(label)

  await swarm.start('moved')
  await swarm.stop('moved')
  rmSync(swarm.homeOf('moved'), { recursive: true })
  const { warnings } = await restore({ home: swarm.homeOf('moved'), file, passphrase })
  expect(warnings).toContainEqual(expect.stringMatching(/invitation for dev-\*.* ends .* stays/))
  await swarm.start('moved')
  await swarm.converged()
  expect(ana.team.status().invitations).toEqual([])
  for (const label of ['moved', 'ana']) await swarm.stop(label)

  // The old node has no peer to hear from, so it says yes. Nobody else takes its word.
  await swarm.start('hub')
  const late = await newcomer('dev-late')
  await web.import((await late.node.export('bundle')).text)
  expect(await letsIn(early.key, late.key)).toEqual([true, false])

  // Refused by a peer, it still gets the news.
  await expect(swarm.connect('hub', 'web-1')).rejects.toMatchObject({ code: 'REFUSED' })
  await expect((await swarm.start('dev-last')).join(token)).rejects.toMatchObject({ code: 'TOKEN_WITHDRAWN' })
})

test('a node whose identity was restored elsewhere says so, makes no token, and takes it back by a restart', async () => {
  const { swarm, ana, enrol, folder } = await acme()
  await enrol('web-1')
  await swarm.converged()
  const { file } = await ana.backup(join(folder, 'backup'), passphrase)
  const home = join(folder, 'elsewhere')
  await restore({ home, file, passphrase })
  const copy = await createNode({ home, offline: true })
  const { text } = await copy.export('bundle').finally(() => copy.stop())
  await ana.import(text)
  await swarm.stop('web-1')

  const says = expect.stringMatching(/names another node.*restart/)
  expect(ana.status().warnings).toContainEqual(says)
  expect((await ana.team.add('cy', { keys: (await sshKey('cy')).line })).warnings).toContainEqual(says)
  expect(await ana.doctor()).toContainEqual(
    expect.objectContaining({ check: 'identity', status: 'error', hint: expect.stringContaining('restart') }),
  )
  await expect(ana.invite('dee')).rejects.toThrow('names another node')

  await swarm.stop('ana')
  const { token } = await (await swarm.start('ana')).invite('dee')
  expect(await (await swarm.start('dee')).join(token)).toMatchObject({ name: 'dee' })
})

test('a witness puts nobody out by naming another node key with an early date', async () => {
  const { swarm, token, newcomer, letsIn } = await teamWithHub()
  const { key } = await newcomer('dev-1')
  await swarm.converged()
  await swarm.stop('dev-1')

  const { identity, ledger } = swarm.runtimeOf('hub').components
  const last = ledger.index.issuedBy(identity.id).find(({ content }) => content.type === 'node')
  const nodeKey = swarm.runtimeOf('ana').components.nodeKey.publicKey
  const wire = await identity.use(async (signer) =>
    signStatement(signer, { type: 'node', nodeKey, addresses: [] }, last.sequence + 1),
  )
  for (const label of ['web-1', 'hub'])
    await swarm.runtimeOf(label).components.ledger.submit([wire], 'import')
  expect(await letsIn(key)).toEqual([true])
  await expect((await swarm.start('dev-2')).join(token)).rejects.toMatchObject({ code: 'TOKEN_WITHDRAWN' })
})
