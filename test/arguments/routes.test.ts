import { expect, test } from 'vitest'
import { openPage } from '../../src/api/page/index.js'
import { ROUTES } from '../../src/api/routes.js'
import { clientOf } from '../page/support.js'
import { ask, post } from '../support/api.js'
import { commandsFor } from '../support/in-process.js'
import { acme, publicKey } from '../support/ssh-team.js'

test('no route ignores a query or the first of two fields', async () => {
  const { swarm, ana } = await acme()
  const { home } = await commandsFor(swarm.runtimeOf('ana'))
  await ana.team.add('cy', { keys: publicKey().line, roles: ['ops', 'dev'] })
  for (const [name, { operation, input }] of Object.entries(ROUTES)) {
    if (operation.permission === 'read' && Object.keys(input.shape).length === 0) continue
    expect((await ask(home, `${name}?dryRun=true`)).error.message, name).toContain('takes no query')
  }
  for (const body of ['{"name":"cy","role":"ops","role":"dev"}', '{"name":"ana", "n\\u0061me" : "cy"}'])
    expect((await ask(home, 'team-remove', body)).error.message).toContain('a field twice')
  expect(ana.team.why('cy').roles).toEqual(['dev', 'member', 'ops'])

  const reason = 'a \\" "reason": {"x":1,"x":2} \\'
  expect((await post(home, 'team-add', { name: 'cy', roles: ['db', 'db'], reason })).status).toBe(200)
  expect((await post(home, 'status?at=1')).status).toBe(200)
})

test('the page refuses two values for one parameter', async () => {
  const { swarm, ana } = await acme()
  const { status } = clientOf((await openPage({ node: ana, runtime: swarm.runtimeOf('ana') })).url)
  for (const path of ['show', 'access', 'access.csv', 'logins'])
    expect(await status(`/api/${path}?name=ana&name=ben`), path).toBe(400)
  expect(await status('/api/show?name=ana&name=ana')).toBe(200)
})
