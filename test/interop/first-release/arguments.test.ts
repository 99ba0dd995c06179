// What the first release makes of a file for several roles, and of someone who joins beside their imported key.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { mixedTeam, WAIT } from '../../support/mixed-team.js'

test('a host that goes back leaves a file for two roles alone, and still removes someone who joined late', async () => {
  const { ana, folder, settled, member, host, grant, listKey } = await mixedTeam('new')
  const web = await host('web-1', 'new')
  await grant(ana, 'ben')
  await grant(ana, 'cy', 'cy', { roles: ['dev'] })
  await grant(ana, 'dee', 'dee', { roles: ['db'] })
  await ana.ask('team-spare', { file: `${folder}/second.spare` })
  await listKey(
    await member('ben', 'new', (await ana.ask('invite', { name: 'ben', roles: ['ops'] })).token),
    'desk',
  )
  await settled()
  const everyone = ['ben', 'desk', 'cy', 'dee']
  await web.do('output', 'add', 'authorized-keys', web.keys, '--role', 'ops', '--role', 'dev')
  expect(await web.letsIn(...everyone)).toEqual(['ben', 'desk', 'cy'])

  const written = readFileSync(web.keys, 'utf8')
  await web.restartOn('old')
  expect((await web.ask('output-list')).find(({ path }) => path === web.keys).error).toContain('another team')
  expect(readFileSync(web.keys, 'utf8')).toBe(written)
  await web.ask('output-add', { format: 'authorized-keys', path: web.keys, role: 'ops' })
  expect(await web.letsIn(...everyone)).toEqual(['ben'])
  expect(await ana.attempt('team', 'remove', 'ben', ...WAIT)).toMatchObject({ code: 0, confirmed: ['web-1'] })
  expect(await web.letsIn(...everyone)).toEqual([])
})
