// A policy in a team where an admin and a host run the first release.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { mixedTeam, untilEqual } from '../../support/mixed-team.js'
import { ME } from '../../support/sshd.js'

test("a policy outlives an old admin's charter, an old host takes its people, and a downgrade widens nothing", async () => {
  const { ana, key, settled, admin, host } = await mixedTeam('new')
  const [olga, web, old] = [
    await admin('olga', 'old'),
    await host('web-1', 'new'),
    await host('old-1', 'old'),
  ]
  const person = async (name: string, role: string) =>
    `[people.${name}]\nroles = ["${role}"]\nkeys = ["${readFileSync(await key(name), 'utf8').trim()}"]\n`
  const people = (await person('ben', 'ops')) + (await person('cy', 'dev'))
  const file = Buffer.from(`${people}[[allow]]\nwho = ["dev"]\non = ["*"]\nas = ["${ME.username}"]\n`)
  expect(await ana.ask('access-apply', { wait: '60s' }, { file })).toMatchObject({ done: true, waiting: [] })
  await web.ask('output-add', { format: 'authorized-keys', path: web.keys, account: ME.username })

  await settled()
  await olga.ask('team-admin-remove', { name: 'ana' })
  await untilEqual(async () => (await web.ask('team-status')).admins.length, 1)
  await settled()
  expect(await web.ask('output-list')).toMatchObject([{ error: null }, { error: null }])
  expect((await web.ask('team-status')).pending).toBe(0)
  expect([await web.letsIn('ben', 'cy'), await old.letsIn('ben', 'cy')]).toEqual([['cy'], ['ben']])

  await web.restartOn('old')
  expect(await web.letsIn('ben', 'cy')).toEqual(['cy'])
  expect((await web.ask('output-list'))[0].error).toMatch(/added for another team/)
})
