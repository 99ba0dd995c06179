import { expect, test } from 'vitest'
import { mixedTeam, untilEqual } from '../../support/mixed-team.js'

test('a host of the first release carries secrets unread and takes removals, and reads its own once upgraded', async () => {
  const { ana, key, host, member } = await mixedTeam('new')
  const [old, web] = [await host('web-1', 'old'), await member('web-2', 'new')]
  const file = Buffer.from('[[secrets]]\nnames = "prod/*"\nread = ["web-1", "web-2"]\nwrite = "ana"')
  await ana.do('team', 'add', 'ben', await key('ben'), '--role', 'ops')
  await ana.ask('access-apply', {}, { file })
  await web.stop()
  for (const value of ['first', 'second'])
    await ana.ask('secret-set', { name: 'prod/DB' }, { value: Buffer.from(value) })
  await untilEqual(() => old.letsIn('ben'), ['ben'])
  await ana.ask('team-remove', { name: 'ben' })
  const digestOf = async (one) => (await one.ask('status')).digest
  await untilEqual(async () => (await digestOf(old)) === (await digestOf(ana)), true)
  expect(await old.letsIn('ben')).toEqual([])

  await ana.stop()
  await web.start()
  expect(await web.do('secret', 'get', 'prod/DB')).toEqual({ name: 'prod/DB', value: 'second' })
  await web.stop()
  await old.restartOn('new')
  expect(await old.do('secret', 'get', 'prod/DB')).toEqual({ name: 'prod/DB', value: 'second' })
})
