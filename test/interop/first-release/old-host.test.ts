// A host on the first release, in a team whose admins have upgraded. Its real sshd judges every login.
import { expect, test } from 'vitest'
import { currentHosts, mixedTeam, untilEqual, WAIT } from '../../support/mixed-team.js'

const CONFIRMED = { code: 0, confirmed: ['web-1'], waiting: [] }

test('an old host follows grants, a change of charter and removals, and confirms them', async () => {
  const { ana, key, settled, invite, member, host, grant, listKey } = await mixedTeam('new')
  const web = await host('web-1', 'old')
  const dee = await member('dee', 'new', await invite('dee', { roles: ['ops'] }))
  await listKey(dee)
  await listKey(dee, 'dee-laptop')
  await ana.do('team', 'add', 'ben', await key('ben'), '--role', 'ops', '--expires', '90d')
  await grant(ana, 'cy', 'cy', { roles: ['ops', 'dev'] })
  await grant(ana, 'far', 'far', { options: 'from="192.0.2.7"' })
  await settled()
  const everyone = ['ben', 'cy', 'dee', 'dee-laptop']
  expect(await web.letsIn(...everyone, 'far')).toEqual(everyone)
  expect(await ana.attempt('team', 'remove', 'ben', ...WAIT)).toMatchObject(CONFIRMED)
  expect(await web.letsIn(...everyone)).toEqual(['cy', 'dee', 'dee-laptop'])

  await ana.do('team', 'admin', 'add', 'dee')
  await settled()
  await grant(dee, 'eve')
  await settled()
  expect(await web.letsIn(...everyone, 'eve')).toEqual(['cy', 'dee', 'dee-laptop', 'eve'])

  for (const removal of [['eve'], ['cy', '--role', 'ops'], ['dee', '--key', await key('dee-laptop')]])
    expect(await dee.attempt('team', 'remove', ...removal, ...WAIT)).toMatchObject(CONFIRMED)
  expect(await web.letsIn(...everyone, 'eve')).toEqual(['dee'])

  await host('web-2', 'new')
  await untilEqual(() => currentHosts(ana), ['web-1', 'web-2'])
  expect(await ana.do('host', 'list')).toMatchObject([
    { name: 'web-1', version: '0.1.0', abilities: [], current: true },
    { name: 'web-2', version: expect.not.stringMatching(/^0\.1\./), current: true },
  ])
})

test('a re-admission and a pardon reach an old host', async () => {
  const { ana, key, settled, invite, member, admin, host, grant, listKey } = await mixedTeam('new')
  const web = await host('web-1', 'old')
  const mal = await admin('mal', 'new')
  const dee = await member('dee', 'new', await invite('dee', { roles: ['ops'] }))
  await listKey(dee)
  for (const name of ['ben', 'cy', 'eve']) await grant(ana, name)
  await settled()
  for (const name of ['ben', 'cy', 'dee']) await ana.ask('team-remove', { name })
  await mal.ask('team-remove', { name: 'eve' })
  await settled(ana, mal, web)
  expect(await web.letsIn('ben', 'cy', 'dee', 'eve')).toEqual([])

  await ana.do('team', 'add', 'ben', await key('ben'), '--role', 'ops')
  await ana.do('team', 'add', 'cy', await key('cy-new'), '--role', 'ops')
  await dee.do('join', await invite('dee', { roles: ['ops'] }))
  await settled(ana, web)
  const everyone = ['ben', 'cy', 'cy-new', 'dee', 'eve']
  expect(await web.letsIn(...everyone)).toEqual(['ben', 'cy-new', 'dee'])

  await ana.do('team', 'admin', 'remove', 'mal', '--undo-bans')
  await settled(ana, web)
  expect(await web.letsIn(...everyone)).toEqual(['ben', 'cy-new', 'dee', 'eve'])
  expect(await ana.attempt('team', 'remove', 'eve', ...WAIT)).toMatchObject(CONFIRMED)
  expect(await web.letsIn('eve')).toEqual([])
})

test('an old host stays listed, and keeps taking removals, after its own membership ends', async () => {
  const { ana, settled, host, grant } = await mixedTeam('new')
  const web = await host('web-1', 'old')
  for (const name of ['ben', 'cy', 'dee']) await grant(ana, name)
  await settled()
  await ana.do('team', 'remove', 'web-1')
  await untilEqual(async () => (await web.ask('team-why', { name: 'web-1' })).roles, [])

  await web.stop()
  const unheard = await ana.attempt('team', 'remove', 'ben', '--wait', '1s')
  expect(unheard).toMatchObject({ code: 1, confirmed: [], waiting: ['web-1'] })
  expect(await web.letsIn('ben')).toEqual(['ben'])
  await web.start()
  await untilEqual(() => web.letsIn('ben', 'cy', 'dee'), ['cy', 'dee'])

  await ana.do('team', 'quorum', '1')
  expect(await ana.attempt('team', 'remove', 'cy', ...WAIT)).toMatchObject(CONFIRMED)
  expect(await web.letsIn('ben', 'cy', 'dee')).toEqual(['dee'])
  expect(await ana.do('host', 'list')).toMatchObject([{ name: 'web-1' }])
})

test('a key that the remover had not seen ends on an old host once an admin is unlocked', async () => {
  const team = await mixedTeam('new', { passphrase: 'seven slow herons' })
  const { ana, passphraseFile, settled, admin, host, grant } = team
  const [web, dee] = [await host('web-1', 'old'), await admin('dee', 'new')]
  await grant(ana, 'ben')
  await settled()
  await ana.stop()
  await grant(dee, 'ben', 'ben-unseen')
  await settled()
  await Promise.all([dee.stop(), web.stop()])

  // Ana's daemon is locked, and her command unlocks the key only to sign.
  await ana.start()
  const unlocking = ['--passphrase-file', passphraseFile]
  const removing = ana.kith.launch(...unlocking, '--yes', 'team', 'remove', 'ben', '--wait', '4m')
  await untilEqual(async () => (await ana.ask('team-why', { name: 'ben' })).roles, [])
  await web.start()
  await settled()
  // The host has written all that it can understand, and has said so. That is not enough.
  await untilEqual(() => currentHosts(ana), ['web-1'])
  expect(await web.letsIn('ben', 'ben-unseen')).toEqual(['ben-unseen'])
  expect([removing.child.exitCode, removing.output.stdout]).toEqual([null, ''])

  await ana.do(...unlocking, 'unlock')
  expect(await removing.exited).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Confirmed by web-1'),
  })
  expect(await web.letsIn('ben', 'ben-unseen')).toEqual([])
})
