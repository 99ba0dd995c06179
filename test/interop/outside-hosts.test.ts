// A host keeps getting removals and keeps reporting, whatever has become of its membership.
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { DAY_MS } from '../../src/base/time.js'
import { ENVELOPE } from '../../src/modules/messages/channel.js'
import { restore } from '../../src/node/restore.js'
import { kithAt } from '../support/cli.js'
import { serveLogins, sshKey } from '../support/servers.js'
import { acme, textOf } from '../support/ssh-team.js'
import { MovableClock, until } from '../support/swarm.js'

const WAIT = { waitMs: 60_000 }

/** The server web-1, which lets ben in, and which ana has heard from. */
async function teamWithServer({ invitation = {}, member = {} } = {}) {
  const clock = new MovableClock()
  const [team, ben] = [await acme({ clock }), await sshKey('ben')]
  const web = await team.enrol('web-1', invitation, member)
  await team.ana.team.add('ben', { keys: ben.line, roles: ['ops'] })
  await team.swarm.converged()
  const server = await serveLogins(web)
  await team.swarm.converged()
  expect(await server.letsIn(ben)).toBe(true)
  return { ...team, clock, web, server, ben }
}

test.each(['removed', 'expired'])(
  'a host that is %s, and only dials out, takes a charter, a grant and a removal, and confirms',
  async (manner) => {
    const { swarm, ana, clock, server, ben } = await teamWithServer({
      invitation: { accessExpires: '1d' },
      member: { settings: { listen: [] } },
    })
    await swarm.stop('web-1')
    if (manner === 'removed') await ana.team.remove('web-1')
    else clock.advance(2 * DAY_MS)
    await ana.team.setQuorum(1)
    const cy = await sshKey('cy')
    await ana.team.add('cy', { keys: cy.line, roles: ['ops'] })
    await swarm.start('web-1')

    expect(await ana.team.remove('ben', WAIT)).toMatchObject({ confirmed: ['web-1'], waiting: [] })
    expect([await server.letsIn(ben), await server.letsIn(cy)]).toEqual([false, true])
  },
)

test('an admin with no daemon reaches a host that has been removed', async () => {
  const { swarm, ana, server, ben } = await teamWithServer()
  await ana.team.remove('web-1')
  await swarm.stop('ana')
  const kith = kithAt(swarm.homeOf('ana'), { env: { KITH_TARGET_PEERS: '8' } })
  expect(await kith.json('--yes', 'team', 'remove', 'ben', '--wait', '60s')).toMatchObject({
    confirmed: ['web-1'],
  })
  expect(await server.letsIn(ben)).toBe(false)
})

test('a host that a charter has left out still takes removals', async () => {
  const { swarm, ana, enrol } = await acme()
  const [ben, hub] = [await sshKey('ben'), await enrol('hub')]
  await ana.team.add('ben', { keys: ben.line, roles: ['ops'] })
  await ana.team.addAdmin('hub')
  await swarm.converged()
  await swarm.stop('ana')
  const { token } = await hub.invite('web-1')
  const web = await swarm.start('web-1')
  await web.join(token)
  const server = await serveLogins(web)
  await swarm.converged()
  await swarm.stop('hub')
  const behind = await swarm.start('ana')
  await behind.team.setQuorum(1)
  await swarm.start('hub')
  await swarm.converged()
  expect([behind.team.why('web-1').roles, await server.letsIn(ben)]).toEqual([[], true])

  expect(await behind.team.remove('ben', WAIT)).toMatchObject({ confirmed: ['web-1'] })
  expect(await server.letsIn(ben)).toBe(false)
})

test('a removed host is not trusted, relayed for or listened to, and a block ends even its session', async () => {
  const { swarm, ana, web } = await teamWithServer()
  await ana.team.remove('web-1')
  const { sessions } = swarm.runtimeOf('ana').online
  const { link } = await until(() => sessions.withHosts().find(({ footing }) => footing === 'host'))
  expect([link.mayRelay, sessions.all(), ana.get('web-1'), ana.status().peers]).toEqual([false, [], [], 0])

  const itsLink = await until(() => swarm.runtimeOf('web-1').online.sessions.all()[0]?.link)
  await expect(itsLink.request(ENVELOPE, Uint8Array.of(0))).rejects.toMatchObject({ code: 'UNREACHABLE' })

  await ana.block(web.id().key)
  await until(() => sessions.withHosts().length === 0)
  await expect(swarm.connect('web-1', 'ana')).rejects.toMatchObject({ code: 'REFUSED' })
})

describe('servers that joined through a hub while the admin was behind', () => {
  test.each(['in reach', 'out of reach'])(
    'drop a removed key, if the hub was %s when the first of them was removed',
    async (manner) => {
      const { swarm, ana, enrol } = await acme()
      const ben = await sshKey('ben')
      await enrol('hub')
      await ana.team.add('ben', { keys: ben.line, roles: ['ops'] })
      const { token } = await ana.invite('web-*', { uses: 20, via: 'hub' })
      await swarm.connect('ana', 'hub')
      const servers = []
      for (const name of ['web-1', 'web-2', 'web-3']) {
        const node = await swarm.start(name)
        await node.join(token)
        servers.push(await serveLogins(node))
        await swarm.converged()
        if (name === 'web-1') await swarm.stop('ana')
      }
      expect(servers.map(({ path }) => textOf(path).includes(ben.line))).toEqual([true, true, true])

      if (manner === 'out of reach') await swarm.stop('hub')
      const behind = await swarm.start('ana')
      await behind.team.remove('web-1')
      if (manner === 'out of reach') await swarm.start('hub')
      await swarm.converged()
      expect(await behind.team.remove('ben', WAIT)).toMatchObject({
        confirmed: ['web-1', 'web-2', 'web-3'],
        waiting: [],
      })
      for (const server of servers) expect(await server.letsIn(ben)).toBe(false)
      expect(behind.team.status().members.map(({ name }) => name)).toEqual(['ana', 'hub', 'web-2', 'web-3'])
    },
  )
})

test('hosts that a rogue admin has removed hear of the charter that undoes it, from each other', async () => {
  const { swarm, ana, enrol, server, ben } = await teamWithServer()
  const [other, dee] = [await enrol('web-2'), await enrol('dee')]
  await serveLogins(other)
  await ana.team.addAdmin('dee')
  await swarm.connect('web-1', 'web-2')
  await swarm.converged()
  for (const name of ['web-1', 'web-2', 'ben']) await dee.team.remove(name)
  await swarm.converged()
  await swarm.stop('dee')
  await swarm.stop('web-1')
  await ana.team.removeAdmin('dee', { undoBans: true })
  await swarm.converged()
  await swarm.stop('ana')
  expect(await server.letsIn(ben)).toBe(false)

  await swarm.start('web-1')
  await until(() => textOf(server.path).includes(ben.line))
  expect(await server.letsIn(ben)).toBe(true)
})

test('an admin finds a server that she has only heard of, once its witness is gone', async () => {
  const { swarm, ana, enrol } = await acme()
  await enrol('hub')
  const { token } = await ana.invite('web-1', { via: 'hub' })
  await swarm.converged()
  const web = await swarm.start('web-1')
  await web.join(token)
  await swarm.converged()
  for (const label of ['hub', 'ana']) await swarm.stop(label)
  const back = await swarm.start('ana', { settings: { peerExchange: true, targetPeers: 8 } })
  await until(() => back.status().peers > 0)
  expect(back.peers().filter(({ connected }) => connected)).toMatchObject([{ name: 'web-1' }])
})

test.each(['revoked', 'rotated'])(
  'a host that has %s its key, and is restored from before that, takes removals and confirms none',
  async (manner) => {
    const { swarm, ana, folder, web, server, ben } = await teamWithServer()
    const [file, passphrase] = [join(folder, 'backup'), 'a long enough passphrase']
    await web.backup(file, passphrase)
    if (manner === 'revoked') {
      await web.revoke()
      await until(() => ana.hosts.list()[0].problems.some(({ reason }) => reason === 'revoked'))
    } else {
      await web.rotate()
      await until(() => ana.team.pending().length > 0)
      await ana.team.approve('web-1')
    }
    await swarm.stop('web-1')
    await ana.team.setQuorum(1)
    await ana.team.remove('ben')
    await restore({ home: swarm.homeOf('web-1'), file, passphrase, replace: true })
    await swarm.start('web-1')
    await until(() => !textOf(server.path).includes(ben.line))
    expect(await server.letsIn(ben)).toBe(false)
    expect(await ana.team.remove('ben', { waitMs: 500 })).toMatchObject({ confirmed: [], waiting: ['web-1'] })
  },
)

test('a restored host catches up from an admin who was seated after its backup', async () => {
  const { swarm, ana, enrol, folder, web, server, ben } = await teamWithServer()
  const [file, passphrase] = [join(folder, 'backup'), 'a long enough passphrase']
  await web.backup(file, passphrase)
  await swarm.stop('web-1')
  const dee = await enrol('dee')
  await ana.team.addAdmin('dee')
  await swarm.converged()
  await swarm.stop('ana')
  await restore({ home: swarm.homeOf('web-1'), file, passphrase, replace: true })
  await swarm.start('web-1')
  await swarm.connect('web-1', 'dee')
  expect(await dee.team.remove('ben', WAIT)).toMatchObject({ confirmed: ['web-1'] })
  expect(await server.letsIn(ben)).toBe(false)
})
