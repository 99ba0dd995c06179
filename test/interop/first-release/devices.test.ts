// What a host on the first release does with a device's keys, and with its removal. Its real sshd is the judge.
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { mixedTeam, WAIT } from '../../support/mixed-team.js'

test("an old host takes no device's key, and does not confirm a removal that it cannot know of", async () => {
  const { ana, folder, machine, key, settled, invite, member, host, listKey } = await mixedTeam('new')
  const web = await host('web-1', 'old')
  const ben = await member('ben', 'new', await invite('ben', { roles: ['ops'] }))
  await listKey(ben)
  await settled()
  const { token, warnings } = await ben.ask('device-invite', { label: 'desk' })
  expect(warnings).toEqual([expect.stringMatching(/the host web-1 may be on an earlier release/)])
  writeFileSync(join(folder, 'token'), token)
  const refused = await machine('old-desk', 'old').attempt('join', join(folder, 'token'), '--no-passphrase')
  expect(refused.error.code).toBe('NEWER_FORMAT')

  const desk = await member('ben', 'new', token)
  await listKey(desk, 'desk')
  await settled(ana, ben, desk)
  expect(await web.letsIn('ben', 'desk')).toEqual(['ben'])

  // Someone lets the desk in there by hand.
  appendFileSync(web.keys, readFileSync(await key('desk')))
  const own = await ben.attempt('device', 'remove', 'desk', ...WAIT)
  expect(own).toMatchObject({
    code: 1,
    hosts: { confirmed: [], reasons: [{ name: 'web-1', reason: 'needs-ban' }] },
  })
  expect(await web.letsIn('ben', 'desk')).toEqual(['ben', 'desk'])

  const banned = await ana.attempt('team', 'remove', 'ben', '--device', 'desk', ...WAIT)
  expect(banned).toMatchObject({ code: 1, stillSees: [{ name: 'web-1' }] })
  expect(await web.letsIn('ben', 'desk')).toEqual(['ben'])
})

test("nor does it confirm a person's removal past a device that they had removed themselves", async () => {
  const { ana, key, settled, invite, member, host, listKey } = await mixedTeam('new')
  const web = await host('web-1', 'old')
  const ben = await member('ben', 'new', await invite('ben', { roles: ['ops'] }))
  const desk = await member('ben', 'new', (await ben.ask('device-invite', { label: 'desk' })).token)
  await listKey(desk, 'desk')
  await settled(ana, ben, desk)
  appendFileSync(web.keys, readFileSync(await key('desk')))
  await ben.attempt('device', 'remove', 'desk', ...WAIT)

  const whole = await ana.attempt('team', 'remove', 'ben', ...WAIT)
  expect(whole).toMatchObject({ code: 1, confirmed: [], reasons: [{ name: 'web-1', reason: 'needs-ban' }] })
  expect(await web.letsIn('desk')).toEqual(['desk'])
  const [, advised] = /"kith (.*)"/.exec(whole.reasons[0].text)
  expect(await ana.attempt(...advised.split(' '), ...WAIT)).toMatchObject({
    code: 1,
    stillSees: [{ name: 'web-1' }],
  })
  expect(await web.letsIn('desk')).toEqual([])
})
