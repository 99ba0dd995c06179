import { expect, test } from 'vitest'
import { mixedTeam, WAIT } from '../../support/mixed-team.js'

test('an old host that has been removed still takes a charter, a grant and a removal, and confirms', async () => {
  const { ana, host, grant } = await mixedTeam('new')
  const web = await host('web-1', 'old')
  await grant(ana, 'ben')
  await ana.ask('team-remove', { name: 'web-1' })
  await ana.ask('team-quorum', { quorum: 1 })
  await grant(ana, 'cy')
  expect(await ana.do('team', 'remove', 'ben', ...WAIT)).toMatchObject({ confirmed: ['web-1'] })
  expect(await web.letsIn('ben', 'cy')).toEqual(['cy'])
})
