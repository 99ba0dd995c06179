// Hosts that are rebuilt, retired or passed on, on real nodes. A real ssh and sshd judge each login.
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { lowerLimits } from '../messages/support.js'
import { IN, OUT, WAIT } from '../support/sshd-team.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { ME, newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { MovableClock, until } from '../support/swarm.js'

const REPLACE = { host: true, replace: true }

test("a rebuilt host gets the name's rules and ssh's trust, and the old machine gets removals until it is retired", async () => {
  const [{ swarm, ana }, folder] = [await acme(), strictFolder()]
  const [ben, cy] = [await newSshKey(folder, 'ben'), await newSshKey(folder, 'cy')]
  await ana.team.add('ben', { keys: ben.line, roles: ['ops'] })
  await ana.team.add('cy', { keys: cy.line, roles: ['ops'] })
  const knownHosts = join(folder, 'known_hosts')
  await ana.outputs.add('known-hosts', knownHosts)
  async function machine(label: string, token: string) {
    const path = join(folder, `${label}.keys`)
    const sshd = await startSshd({ folder, settings: { AuthorizedKeysFile: path } })
    const node = await swarm.start(label, { name: 'web-1' })
    await node.join(token)
    await node.addKey(textOf(`${sshd.hostKeyPath}.pub`), { uses: ['host'] })
    await node.outputs.add('authorized-keys', path, { account: ME.username })
    async function login(key: { path: string }, asLaptop = false) {
      await swarm.converged()
      await Promise.all([ana, node].map((one) => one.outputs.list()))
      return (await sshd.login(key.path, asLaptop ? { knownHosts, host: 'web-1' } : {})).code
    }
    return { key: node.id().key, login }
  }
  const old = await machine('old', (await ana.invite('web-1', { host: true })).token)
  await ana.access.apply(`[[allow]]\nwho = ["ops"]\non = ["web-1"]\nas = ["${ME.username}"]\n`)
  await ana.team.spare(join(folder, 'another-spare'))

  const { token, warnings } = await ana.invite('web-1', REPLACE)
  expect([warnings, await old.login(ben, true)]).toEqual([[], IN])
  const rebuilt = await machine('rebuilt', token)
  expect([await rebuilt.login(ben, true), await old.login(ben, true)]).toEqual([IN, OUT])
  await expect((await swarm.start('third', { name: 'web-1' })).join(token)).rejects.toThrow('used already')
  await swarm.stop('third')

  const { effects } = await ana.team.remove('ben', { dryRun: true })
  expect(effects.map(({ text }) => text)).toContain(`ben loses the login as ${ME.username} on web-1`)
  expect(await ana.team.remove('ben', WAIT)).toMatchObject({
    confirmed: ['web-1', 'web-1'],
    notes: expect.arrayContaining([
      { name: 'web-1', text: expect.stringContaining('kith host retire web-1') },
    ]),
  })
  expect([await old.login(ben), await old.login(cy), await rebuilt.login(ben)]).toEqual([OUT, IN, OUT])
  await swarm.stop('old')
  // The wait runs out, and by then only the rebuilt machine has answered.
  expect(await ana.team.remove('ben', { waitMs: 2000 })).toMatchObject({ confirmed: [], waiting: ['web-1'] })
  await ana.hosts.retire('web-1')
  expect(ana.hosts.list().map(({ key }) => key)).toEqual([rebuilt.key])
  expect((await ana.team.remove('ben', WAIT)).waiting).toEqual([])
})

test('at quorum 2 the second admin is shown a replacement or a lease, and the name moves only after their approval', async () => {
  const { swarm, ana, enrol, twoOfThree } = await acme()
  const old = await enrol('web-1', { host: true })
  const { ben } = await twoOfThree()
  const { token, done } = await ana.invite('web-1', { ...REPLACE, ephemeral: '90m' })
  const rebuilt = await swarm.start('rebuilt', { name: 'web-1' })
  await expect(rebuilt.join(token)).rejects.toThrow('waits for approval')
  const [item] = await until(() => ben.team.pending().length > 0 && ben.team.pending())
  expect(item.effects[0].text).toContain('in place of the machine that has that name, ephemeral after 1h30m')
  expect([done, ben.get('web-1')[0].key]).toEqual([false, old.id().key])

  await ben.team.approve('web-1')
  await until(() => ana.team.pending().length === 0)
  await rebuilt.join(token)
  await swarm.converged()
  expect(ben.get('web-1').map(({ key }) => key)).toEqual([rebuilt.id().key])
})

test('--replace takes no name of a person, lifts no removal, and is for one name and one use', async () => {
  const { swarm, ana, enrol, host } = await acme()
  await ana.team.add('cy', { keys: publicKey().line })
  await enrol('dee')
  const { node: ben } = await host('ben')
  await ben.addKey(publicKey().line)
  for (const name of ['web-1', 'web-2']) await enrol(name, { host: true, roles: ['backup'] })
  await swarm.converged()
  await ana.team.remove('web-1', { role: 'backup' })
  await ana.team.remove('web-2')

  const refusals = [
    ...['ana', 'ben', 'cy', 'dee'].map((name) => [name, REPLACE, 'may be a person']),
    ['web-2', REPLACE, 'lifts no removal'],
    ['web-1', { ...REPLACE, roles: ['backup'] }, 'lifts no removal'],
    ['web-3', REPLACE, 'nothing to replace'],
    ['web-*', REPLACE, 'one exact name and one use'],
    ['web-1', { ...REPLACE, uses: 2 }, 'one exact name and one use'],
    ['web-1', { replace: true }, 'are for hosts'],
    ['ci-*', { ephemeral: '1h' }, 'are for hosts'],
    ['ci-*', { host: true, ephemeral: '1s' }, 'from 2 seconds to a year'],
    ['ci-*', { host: true, ephemeral: 'soon' }, 'is not a duration'],
  ] as const
  for (const [name, options, words] of refusals)
    await expect(ana.invite(name, options)).rejects.toThrow(words)
  expect(ana.team.status().invitations).toEqual([])
})

test("retiring or replacing a host leaves its group's token open", async () => {
  const { swarm, ana } = await acme()
  const { token } = await ana.invite('web-*', { host: true, uses: 5, roles: ['backup'] })
  for (const name of ['web-1', 'web-2']) await (await swarm.start(name)).join(token)
  const hostKey = publicKey().line
  await swarm.node('web-2').addKey(hostKey, { uses: ['host'] })
  await ana.hosts.retire('web-1')
  const replacement = await ana.invite('web-2', REPLACE)
  expect(replacement.warnings).toEqual([expect.stringContaining('does not get the role backup')])
  await (await swarm.start('rebuilt', { name: 'web-2' })).join(replacement.token)
  // Ana's daemon bans the old key, for the sake of the first release.
  await until(() => swarm.runtimeOf('ana').components.teamState.require().roster.bans.all.length === 2)
  // This one was rebuilt with the host key that it had.
  await swarm.node('rebuilt').addKey(hostKey, { uses: ['host'] })
  await swarm.converged()
  expect((await ana.export('known-hosts')).text).toBe(`web-2 ${hostKey}\n`)

  expect(await (await swarm.start('web-3')).join(token)).toMatchObject({ name: 'web-3', team: 'acme' })
  expect(ana.team.status().invitations).toMatchObject([{ name: 'web-*', usesLeft: 2 }])
  expect(ana.hosts.list().map(({ name }) => name)).toEqual(['web-2', 'web-2', 'web-3'])
})

test('a full witness takes a newcomer in, and passes it on to another peer, by which removals reach it', async () => {
  const clock = new MovableClock()
  const { swarm, ana, enrol, folder } = await acme({ clock, settings: { peerExchange: true } })
  await ana.team.add('ben', { keys: publicKey().line })
  for (const name of ['web-1', 'web-2']) await enrol(name)
  lowerLimits({ connections: 2, newcomerConnections: 1 })
  const late = await enrol('web-3', { host: true }, { settings: { targetPeers: 2 } })
  await late.outputs.add('authorized-keys', join(folder, 'keys'))
  const peers = () => late.peers().flatMap(({ name, connected }) => (connected ? name : []))
  await until(() => peers().some((name) => name.startsWith('web-')))

  clock.advance(LIMITS.newcomerMs)
  await until(() => !peers().includes('ana'))
  const { book } = swarm.runtimeOf('web-3').components
  expect(book.entries().filter(([, { chosenMs }]) => chosenMs !== undefined)).toEqual([])
  expect(await ana.team.remove('ben', WAIT)).toMatchObject({ confirmed: ['web-3'], waiting: [] })
})
