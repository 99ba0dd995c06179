// Journals and reasons, where a host runs the first release for a while.
import { expect, test } from 'vitest'
import { mixedTeam, untilEqual, WAIT } from '../../support/mixed-team.js'
import { ME } from '../../support/sshd.js'

test('an old host is named as having no journal, and takes up its journal again after a downgrade', async () => {
  const { ana, settled, host, grant } = await mixedTeam('new')
  const web = await host('web-1', 'old')
  const history = () => ana.ask('access-history', { since: '1h', account: ME.username })
  const names = async () => (await history()).logins.map(({ name, causes }) => `${name} ${causes[0].reason}`)
  await grant(ana, 'ben', 'ben', { reason: 'first' })
  await settled()
  expect(await web.letsIn('ben')).toEqual(['ben'])
  expect(await history()).toMatchObject({
    logins: [],
    gaps: [{ text: "web-1's journal is missing: it runs a release that keeps none" }],
  })

  await web.restartOn('new')
  await untilEqual(names, ['ben first'])
  await web.restartOn('old')
  await grant(ana, 'cy', 'cy', { reason: 'second' })
  expect(await ana.attempt('team', 'remove', 'ben', '--reason', 'third', ...WAIT)).toMatchObject({ code: 0 })
  expect(await web.letsIn('ben', 'cy')).toEqual(['cy'])

  await web.restartOn('new')
  await untilEqual(names, ['ben first', 'cy second'])
  expect((await history()).logins[0].endedBy).toMatchObject([{ kind: 'ban', signer: 'ana', reason: 'third' }])
})
