// A host that hears of two rival charters at once cannot tell which is the honest one.
import { expect, test } from 'vitest'
import { serveLogins, sshKey } from '../support/servers.js'
import { acme, textOf } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'

const AT_FORK = expect.stringContaining('waits at a fork')
const adminsOf = (node) => node.team.status().admins.map(({ name }) => name)

/** Ana and ben have each removed the other, and ben has let mal in. The host gets it all in one bundle. */
async function hostAtFork() {
  const { swarm, ana, enrol } = await acme()
  const [old, mal] = [await sshKey('old'), await sshKey('mal')]
  for (const name of ['ben', 'cy']) await enrol(name)
  for (const name of ['ben', 'cy']) await ana.team.addAdmin(name)
  await ana.team.add('old', { keys: old.line, roles: ['ops'] })
  await enrol('peer')
  const server = await serveLogins(await enrol('web-1'))
  await swarm.converged()
  for (const label of ['web-1', 'ben']) await swarm.stop(label)
  await ana.team.removeAdmin('ben')
  await swarm.converged()
  const honest = await ana.export('bundle')
  for (const label of ['ana', 'cy', 'peer']) await swarm.stop(label)
  const ben = await swarm.start('ben')
  await ben.team.add('mal', { keys: mal.line, roles: ['ops'] })
  await ben.team.removeAdmin('ana')
  const rival = await ben.export('bundle')
  await swarm.stop('ben')
  const web = await swarm.start('web-1')
  await web.import(honest.text + rival.text)
  await web.outputs.list()
  return { swarm, web, server, old, mal }
}

test('a host at a fork takes bans but no new grants, says so, and follows only an admin of every branch', async () => {
  const { swarm, web, server, old, mal } = await hostAtFork()
  expect([await server.letsIn(old), await server.letsIn(mal)]).toEqual([true, false])
  expect(web.status().warnings).toContainEqual(AT_FORK)
  expect(JSON.stringify(await web.doctor())).toContain('waits at a fork')

  for (const label of ['ben', 'peer', 'ana']) {
    await swarm.start(label)
    await swarm.connect('web-1', label)
    if (label !== 'ana') await swarm.stop(label)
  }
  await swarm.node('ana').team.remove('old')
  await until(() => !textOf(server.path).includes(old.line))
  await swarm.stop('web-1')
  const restarted = await swarm.start('web-1')
  await restarted.outputs.list()
  expect(adminsOf(restarted)).toEqual(['ana', 'ben', 'cy'])
  expect([await server.letsIn(old), await server.letsIn(mal)]).toEqual([false, false])

  await swarm.start('cy')
  await swarm.connect('web-1', 'cy')
  await restarted.outputs.list()
  expect([adminsOf(restarted), await server.letsIn(mal)]).toEqual([['ana', 'cy'], false])
  expect(restarted.status().warnings).not.toContainEqual(AT_FORK)
})

test('a join on the host chooses a branch, and its grants then count', async () => {
  const { swarm, web, server, mal } = await hostAtFork()
  const [ana, dee] = [await swarm.start('ana'), await sshKey('dee')]
  await ana.team.add('dee', { keys: dee.line, roles: ['ops'] })
  await web.join((await ana.invite('web-1')).token, { reanchor: true })
  await web.outputs.list()
  expect([await server.letsIn(dee), await server.letsIn(mal)]).toEqual([true, false])
})

test('a host that was off while a fork was healed follows any peer past it', async () => {
  const { swarm, ana, enrol } = await acme()
  for (const name of ['ben', 'peer', 'web-1']) await enrol(name)
  await ana.team.addAdmin('ben')
  await swarm.converged()
  for (const label of ['web-1', 'peer', 'ana']) await swarm.stop(label)
  await swarm.node('ben').team.removeAdmin('ana')
  const rival = await swarm.node('ben').export('bundle')
  await swarm.stop('ben')
  const honest = await swarm.start('ana')
  await honest.team.removeAdmin('ben')
  await honest.import(rival.text)
  await honest.team.heal()
  const peer = await swarm.start('peer')
  await swarm.converged()
  await swarm.stop('ana')

  const web = await swarm.start('web-1')
  await swarm.connect('web-1', 'peer')
  await until(() => swarm.runtimeOf('web-1').components.teamState.team)
  expect([adminsOf(web), web.team.status().charter]).toEqual([['ana'], peer.team.status().charter])
})

test('a server that joined on the other branch of a healed fork is listed, and takes removals', async () => {
  const { swarm, ana, enrol } = await acme()
  const ben = await sshKey('ben')
  await ana.team.add('ben', { keys: ben.line, roles: ['ops'] })
  const [dee] = [await enrol('dee'), await enrol('eve')]
  await ana.team.addAdmin('dee')
  await swarm.converged()
  await swarm.connect('eve', 'dee')
  await swarm.stop('ana')
  await dee.team.addAdmin('eve')
  await swarm.converged()
  const rival = await dee.export('bundle')
  await swarm.stop('dee')
  const web = await swarm.start('web-1')
  await web.join((await swarm.node('eve').invite('web-1', { host: true })).token)
  const server = await serveLogins(web)
  await swarm.stop('eve')

  const behind = await swarm.start('ana')
  await behind.team.setQuorum(1)
  await behind.import(rival.text)
  await behind.team.heal()
  expect([await server.letsIn(ben), behind.hosts.list()]).toEqual([true, []])
  await swarm.connect('web-1', 'ana')
  expect(await behind.team.remove('ben', { waitMs: 60_000 })).toMatchObject({ confirmed: ['web-1'] })
  expect(await server.letsIn(ben)).toBe(false)
})
