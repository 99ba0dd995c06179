// A change to the team first pulls from its nodes, and hands over what it signs, with or without a daemon.
import { once } from 'node:events'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { kithAt } from '../support/cli.js'
import { acme, publicKey } from '../support/ssh-team.js'
import { newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { until } from '../support/swarm.js'

const BEHIND = expect.stringContaining('no other node of the team answered')
/** A swarm's nodes dial only the addresses that they are given. A user's dials others too. */
const USUAL = { env: { KITH_TARGET_PEERS: '8' } }

test("with no daemon, a charter keeps another admin's grant, and a removal reaches the host", async () => {
  const [{ swarm, ana, enrol, host }, folder] = [await acme(), strictFolder()]
  const { node: web, path } = await host('web-1', join(folder, 'authorized_keys'))
  const sshd = await startSshd({ folder, settings: { AuthorizedKeysFile: path } })
  const [dee, key] = [await enrol('dee'), await newSshKey(folder, 'ben')]
  await ana.team.addAdmin('dee')
  await swarm.converged()
  await swarm.connect('dee', 'web-1')
  await swarm.stop('ana')
  await dee.team.add('ben', { keys: key.line, roles: ['ops'] })
  await swarm.converged()
  await swarm.stop('dee')
  const login = () => web.outputs.list().then(async () => (await sshd.login(key.path)).code)

  const kith = kithAt(swarm.homeOf('ana'), USUAL)
  const { warnings } = await kith.json('--yes', 'team', 'spare', '--out', join(folder, 'spare.key'))
  expect(warnings.join()).not.toMatch(/answered|no daemon/)
  expect([web.team.status().charter, await login()]).toEqual([(await kith.json('team', 'status')).charter, 0])
  await kith.json('--yes', 'team', 'remove', 'ben')
  expect(await login()).toBe(255)

  const rotated = await kith.json('--yes', 'rotate')
  expect(web.team.status().admins.map((admin) => admin.key)).toContain(rotated.key)
})

test('with no daemon, a token is handed to its witness, or else there is a warning', async () => {
  const { swarm, enrol } = await acme()
  await enrol('hub')
  await swarm.converged()
  await swarm.stop('ana')
  const kith = kithAt(swarm.homeOf('ana'))
  const { token, warnings } = await kith.json('invite', 'ben', '--via', 'hub')
  expect(warnings).toEqual([])
  expect(await (await swarm.start('ben')).join(token)).toMatchObject({ name: 'ben', via: 'hub' })

  await swarm.stop('hub')
  expect((await kith.json('invite', 'cy', '--via', 'hub')).warnings).toEqual([
    expect.stringContaining('hub does not know this token yet'),
  ])
})

test('a daemon that has just started asks the witness of an open token before it drafts', async () => {
  const { swarm, ana, enrol } = await acme()
  const hub = await enrol('hub')
  const { token } = await ana.invite('web-*', { via: 'hub', uses: 5 })
  await swarm.converged()
  await hub.disconnect(ana.id().addresses[0])
  await swarm.stop('ana')
  await (await swarm.start('web-1')).join(token)

  const behind = await swarm.start('ana', { settings: { targetPeers: 1 } })
  const { effects } = await behind.team.remove('web-1', { dryRun: true })
  expect(effects.map(({ text }) => text).join()).toContain('web-1')
})

test('a peer that never answers is waited for once, and a team of one node gets no warning', async () => {
  const { swarm, ana, enrol } = await acme({ settings: { targetPeers: 8 } })
  const add = (options) => ana.team.add('cy', { keys: publicKey().line, ...options })
  expect((await add({ dryRun: true })).warnings).toEqual([])
  const port = Number(/tcp\/(\d+)/.exec((await enrol('ben')).id().addresses[0])[1])
  await swarm.converged()
  await swarm.node('ben').stop()
  await until(() => ana.status().peers === 0)
  expect((await add({ dryRun: true })).warnings).toEqual([BEHIND])

  const sockets = []
  const mute = createServer((socket) => sockets.push(socket.on('error', () => undefined)))
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy()
    mute.close()
  })
  await once(mute.listen(port, '127.0.0.1'), 'listening')
  await until(() => sockets.length > 0)
  expect((await add({ dryRun: true })).warnings).toEqual([BEHIND])
  const startMs = performance.now()
  expect(await add()).toMatchObject({ done: true, warnings: [BEHIND] })
  expect(performance.now() - startMs).toBeLessThan(LIMITS.catchUpMs)
})
