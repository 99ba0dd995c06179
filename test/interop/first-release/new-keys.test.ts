// Keys of types that the first release does not know must cost a host on it no login and no removal.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { mixedTeam, WAIT } from '../../support/mixed-team.js'

const fixture = (path: string) => readFileSync(new URL(`../../fixtures/${path}`, import.meta.url))

test('an old host follows profiles, grants, charters and removals that hold new types of key', async () => {
  const { ana, settled, invite, member, host, grant, listKey } = await mixedTeam('new')
  const web = await host('web-1', 'old')
  const ben = await member('ben', 'new', await invite('ben', { roles: ['ops'] }))
  const { keys } = JSON.parse(fixture('formats/stand-ins-v1/keys.json').toString())
  const [mlDsa, ...recipients] = keys.map(({ text }) => text)
  await listKey(ben)
  await ben.ask('key-add', {}, { keys: Buffer.from([mlDsa, ...recipients].join('\n')) })
  await grant(ana, 'cy')
  await grant(ana, 'dee')
  await ana.ask('team-add', { name: 'dee', roles: ['ops'] }, { keys: Buffer.from(mlDsa) })
  await ana.ask('team-add', { name: 'web-1', hostnames: ['[2001:db8::2]:2222', '::1'] })
  await settled()
  await ana.ask('team-admin-add', { name: 'ben' })
  await settled()
  expect(await web.letsIn('ben', 'cy', 'dee')).toEqual(['ben', 'cy', 'dee'])

  expect(await ana.attempt('team', 'remove', 'dee', ...WAIT)).toMatchObject({ code: 0 })
  await ana.ask('team-admin-remove', { name: 'ben' })
  expect(await ana.attempt('team', 'remove', 'ben', ...WAIT)).toMatchObject({ code: 0 })
  expect(await web.letsIn('ben', 'cy', 'dee')).toEqual(['cy'])
})
