// An admin on the first release, in a team whose hosts have upgraded. Their real sshd judges every login.
import { expect, test } from 'vitest'
import { currentHosts, mixedTeam, untilEqual, WAIT, type Machine } from '../../support/mixed-team.js'

const CONFIRMED = { code: 0, confirmed: ['web-1'], waiting: [] }

/** Ana and the host web-1 are new. Olga, the second admin, is old. */
async function teamWithOlga() {
  const team = await mixedTeam('new')
  return { ...team, web: await team.host('web-1', 'new'), olga: await team.admin('olga', 'old') }
}

const hostNames = async (machine: Machine) => (await machine.do('host', 'list')).map(({ name }) => name)

test("an old admin's removals land on a new host, and she sees them confirmed", async () => {
  const { ana, olga, web, settled, invite, member, grant, listKey } = await teamWithOlga()
  const dee = await member('dee', 'new', await invite('dee', { roles: ['ops'] }))
  await listKey(dee)
  for (const name of ['ben', 'eve']) await grant(ana, name)
  await grant(olga, 'cy', 'cy', { roles: ['ops', 'dev'] })
  await settled()
  expect(await web.letsIn('ben', 'cy', 'dee', 'eve')).toEqual(['ben', 'cy', 'dee', 'eve'])
  await dee.stop()

  // She must agree with the host on the team's state even when that has a removal of the new sort.
  await ana.ask('team-remove', { name: 'ben' })
  await settled()
  for (const removal of [['dee'], ['cy', '--role', 'ops']])
    expect(await olga.attempt('team', 'remove', ...removal, ...WAIT)).toMatchObject(CONFIRMED)
  expect(await web.letsIn('ben', 'cy', 'dee', 'eve')).toEqual(['eve'])
})

test("an old admin's charter undoes neither a removal nor a host's retirement", async () => {
  const { ana, olga, web, settled, host, grant } = await teamWithOlga()
  const [oldWeb, gone] = [await host('web-2', 'old'), await host('web-3', 'new')]
  for (const name of ['ben', 'cy', 'dee']) await grant(ana, name)
  await gone.stop()
  await ana.do('host', 'retire', 'web-3')
  await ana.ask('team-remove', { name: 'ben' })
  await settled()

  // Olga has heard of all that, but not of Cy's removal, when she takes away Ana's seat.
  await olga.stop()
  await ana.ask('team-remove', { name: 'cy' })
  await settled()
  await ana.stop()
  await olga.do('team', 'admin', 'remove', 'ana')
  await olga.start()
  await settled()
  const { charter } = await olga.ask('team-status')
  await untilEqual(async () => (await web.ask('team-status')).charter, charter)
  expect(await web.letsIn('ben', 'cy', 'dee')).toEqual(['dee'])
  expect(await hostNames(web)).toEqual(['web-1', 'web-2'])

  // An old host goes by the charter alone, so there the ban needs a seated admin's signature again.
  expect(await oldWeb.letsIn('ben', 'cy', 'dee')).toEqual(['cy', 'dee'])
  await olga.do('team', 'remove', 'cy')
  await untilEqual(() => currentHosts(olga), ['web-1', 'web-2'])
  expect(await oldWeb.letsIn('ben', 'cy', 'dee')).toEqual(['dee'])
})

test("an old admin's charter does not lock out those who were let back", async () => {
  const { ana, olga, web, settled, invite, member, grant, listKey } = await teamWithOlga()
  for (const name of ['ben', 'cy', 'dee']) {
    await grant(ana, name)
    await ana.ask('team-remove', { name })
  }
  await grant(ana, 'ben')
  await grant(ana, 'cy', 'cy-new')
  const dee = await member('dee', 'new', await invite('dee', { roles: ['ops'] }))
  await listKey(dee, 'dee-new')
  await settled()
  const everyone = ['ben', 'cy', 'cy-new', 'dee', 'dee-new']
  expect(await web.letsIn(...everyone)).toEqual(['ben', 'cy-new', 'dee-new'])

  // The second charter is made from the first one's checkpoint, with none of the original votes.
  for (let charters = 0; charters < 2; charters++) {
    await olga.do('team', 'quorum', '1')
    await settled()
    expect(await web.letsIn(...everyone)).toEqual(['ben', 'cy-new', 'dee-new'])
  }
  expect(await olga.attempt('team', 'remove', 'cy', ...WAIT)).toMatchObject(CONFIRMED)
  expect(await web.letsIn(...everyone)).toEqual(['ben', 'dee-new'])

  // Her vote for a rotation does not name the removal, and need not.
  const { key: successor } = await dee.ask('rotate')
  await untilEqual(async () => (await olga.ask('team-pending')).length, 1)
  await olga.ask('team-approve', { what: 'dee' })
  await settled(olga, ana, web)
  expect(await web.letsIn('dee-new')).toEqual(['dee-new'])
  const { members } = await web.ask('team-status')
  expect(members.find(({ name }) => name === 'dee').grants).toMatchObject([{ key: successor }])
})

test("an old admin's --undo-bans reaches a new host once she has upgraded, and signed a pardon", async () => {
  const { ana, olga, web, settled, grant } = await teamWithOlga()
  await grant(ana, 'ben')
  await ana.ask('team-remove', { name: 'ben' })
  await settled()
  await ana.stop()
  await olga.do('team', 'admin', 'remove', 'ana', '--undo-bans')
  await settled()
  expect((await olga.ask('team-why', { name: 'ben' })).roles).toContain('ops')
  expect(await web.letsIn('ben')).toEqual([])

  await olga.restartOn('new')
  await olga.do('team', 'pardon', 'ana')
  await settled()
  expect(await web.letsIn('ben')).toEqual(['ben'])
})

test("old and new admins approve each other's grants, invitations and charters", async () => {
  const { ana, olga, web, settled, member, grant, listKey } = await teamWithOlga()
  await grant(ana, 'eve')
  await ana.ask('team-remove', { name: 'eve' })
  await ana.ask('team-quorum', { quorum: 2 })
  await settled()
  async function approve(by: Machine, name?: string) {
    await settled()
    const [{ id }] = await by.ask('team-pending')
    expect(await by.do('team', 'approve', name ?? id)).toMatchObject({ done: true })
    await settled()
  }

  for (const [proposer, approver, granted, invited] of [
    [ana, olga, 'ben', 'web-2'],
    [olga, ana, 'cy', 'dee'],
  ] as const) {
    expect(await grant(proposer, granted)).toMatchObject({ done: false })
    await settled()
    expect(await web.letsIn(granted)).toEqual([])
    await approve(approver, granted)

    const flags = proposer === ana ? ['--host'] : []
    const { token } = await proposer.do('invite', invited, '--role', 'ops', ...flags)
    await approve(approver, invited)
    const newcomer = await member(invited, 'new', token)
    await listKey(newcomer)
    await settled()
    await newcomer.stop()

    expect(await proposer.do('team', 'spare', '--out', `${proposer.folder}/spare`)).toMatchObject({
      done: false,
    })
    await approve(approver)
    expect(await web.letsIn(granted, invited)).toEqual([granted, invited])
  }
  expect(await hostNames(ana)).toEqual(['web-1', 'web-2'])

  // A re-admission under a new key names the removal, and Olga's vote must say the same.
  await grant(ana, 'eve', 'eve-new')
  await approve(olga, 'eve')
  expect(await web.letsIn('eve', 'eve-new')).toEqual(['eve-new'])
})

test('an old admin lets a removed person back by their old key, or by an invitation in their name', async () => {
  const { ana, olga, web, key, settled, invite, member, grant, listKey } = await teamWithOlga()
  const dee = await member('dee', 'new', await invite('dee', { roles: ['ops'] }))
  await listKey(dee)
  for (const name of ['ben', 'cy']) await grant(ana, name)
  await settled()
  for (const name of ['ben', 'cy', 'dee']) await ana.ask('team-remove', { name })
  await settled(ana, olga, web)
  expect(await web.letsIn('ben', 'cy', 'dee')).toEqual([])

  await olga.do('team', 'add', 'ben', await key('ben'), '--role', 'ops')
  await dee.do('join', (await olga.do('invite', 'dee', '--role', 'ops')).token)
  // Her grant to a new key does not name the removal, so it cannot be told from one made in ignorance.
  await olga.do('team', 'add', 'cy', await key('cy-new'), '--role', 'ops')
  await settled(ana, olga, web)
  expect(await web.letsIn('ben', 'cy', 'cy-new', 'dee')).toEqual(['ben', 'dee'])

  await ana.do('team', 'add', 'cy', await key('cy-new'), '--role', 'ops')
  await settled(ana, olga, web)
  expect(await web.letsIn('cy', 'cy-new')).toEqual(['cy-new'])
})
