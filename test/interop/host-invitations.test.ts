// The laptop's part in "host add", short of ssh.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { scratch } from '../support/cli.js'
import { swarmOf } from '../support/swarm.js'

test("a server's invitation is made once, is good again after a join that broke off, and shows a removal that it would lift", async () => {
  const swarm = await swarmOf({ nodes: ['ana', 'web-1'] })
  const [ana, web] = swarm.nodes
  const { key } = web.id()
  const token = () => readFileSync(join(swarm.homeOf('ana'), 'host-tokens/web-1.token'), 'utf8')
  await ana.team.create('acme', { recoveryDir: scratch() })
  await expect(ana.hosts.invite('ana', { key })).rejects.toMatchObject({ code: 'ALREADY_EXISTS' })
  await ana.hosts.invite('web-1')
  const first = token()
  expect(await ana.hosts.invite('web-1')).toMatchObject({ state: 'invited', token: null })

  await web.join(first)
  expect(await ana.hosts.invite('other', { key })).toMatchObject({ name: 'web-1', state: 'member' })
  expect(await ana.hosts.invite('web-1', { key, unjoined: true })).toMatchObject({ state: 'invited' })
  expect(token()).toBe(first)

  await ana.team.remove('web-1')
  const { state, warnings } = await ana.hosts.invite('web-1', { key, dryRun: true })
  expect([state, warnings.join()]).toEqual(['new', expect.stringContaining('web-1 was removed before')])
})
