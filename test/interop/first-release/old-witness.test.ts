// A node on the first release as the witness of a new admin's tokens.
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { currentHosts, mixedTeam, untilEqual, WAIT } from '../../support/mixed-team.js'

test("an old witness enrols old and new nodes by a new admin's tokens, while she is away", async () => {
  const { ana, settled, member, host, listKey } = await mixedTeam('new')
  await member('hub', 'old')
  await settled()
  const servers = await ana.do('invite', 'web-*', '--host', '--uses', '5', '--via', 'hub')
  const people = await ana.do('invite', 'dee', '--role', 'ops', '--via', 'hub')
  await settled()
  await ana.stop()

  const hosts = [await host('web-1', 'old', servers.token), await host('web-2', 'new', servers.token)]
  const dee = await member('dee', 'new', people.token)
  await listKey(dee)
  // This one never says that it keeps a file. The token alone makes it a host.
  const silent = await member('web-3', 'old', servers.token)
  await settled()
  await Promise.all([dee.stop(), silent.stop()])
  for (const one of hosts) expect(await one.letsIn('dee')).toEqual(['dee'])

  await ana.start()
  await untilEqual(() => currentHosts(ana), ['web-1', 'web-2'])
  expect((await ana.do('host', 'list')).map(({ name }) => name)).toEqual(['web-1', 'web-2', 'web-3'])
  await ana.do('host', 'retire', 'web-3')
  expect(await ana.attempt('team', 'remove', 'dee', ...WAIT)).toMatchObject({
    code: 0,
    confirmed: ['web-1', 'web-2'],
  })
  for (const one of hosts) expect(await one.letsIn('dee')).toEqual([])
})

test('an old witness cannot bring a removed name back on a new host', async () => {
  const { ana, settled, invite, member, host, grant, listKey } = await mixedTeam('new')
  const web = await host('web-1', 'new')
  const hub = await member('hub', 'old')
  await settled()
  const token = await invite('b*', { roles: ['ops'], uses: 5, via: 'hub' })
  await grant(ana, 'ben')
  await ana.ask('team-remove', { name: 'ben' })
  await settled()
  await ana.stop()

  // Ben never used this token, so it is still open, and the witness sees nothing against his new identity.
  for (const name of ['ben', 'bea']) await listKey(await member(name, 'old', token), `${name}-new`)
  await settled()
  expect((await hub.ask('team-why', { name: 'ben' })).roles).toContain('ops')
  expect(await web.letsIn('ben', 'ben-new', 'bea-new')).toEqual(['bea-new'])
})

test('in a team with many charters, an old witness serves a new host, and a new witness an old host', async () => {
  const { ana, folder, settled, invite, member, host, grant } = await mixedTeam('new')
  await member('hub', 'old')
  for (const name of ['ben', 'cy', 'dee', 'eve', 'fay']) {
    await grant(ana, name)
    await ana.ask('team-spare', { file: join(folder, `spare after ${name}`) })
  }
  await ana.ask('team-remove', { name: 'ben' })
  await settled()
  const token = await invite('web-1', { host: true, via: 'hub' })
  await settled()
  for (const one of [await host('web-1', 'new', token), await host('web-2', 'old')])
    expect(await one.letsIn('ben', 'fay')).toEqual(['fay'])
})
