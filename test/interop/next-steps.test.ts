// Messages whose advice must work.
import { readFileSync, rmSync, symlinkSync } from 'node:fs'
import { expect, test } from 'vitest'
import { acme, publicKey } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'

test('only a command that takes several roles advises giving --role again', async () => {
  const { ana } = await acme()
  await expect(ana.team.add('gus', { keys: publicKey().line, roles: ['ops,db'] })).rejects.toMatchObject({
    hint: expect.stringContaining('once for each role'),
  })
  await expect(ana.team.remove('ana', { role: 'ops,db' })).rejects.toMatchObject({
    hint: expect.stringContaining('one role at a time'),
  })
})

test('a host that cannot write its files comes with a next step', async () => {
  const { ana, host } = await acme()
  const { node, path } = await host('web')
  rmSync(path)
  symlinkSync('elsewhere', path)
  await node.outputs.list()
  await until(() => ana.team.status().hosts[0].failing)
  expect(ana.team.status().hosts[0].problems[0].text).toContain('run "kith doctor" there')
})

test('after a recovery, the old laptop says that its seat has moved', async () => {
  const { swarm, spare, host } = await acme()
  const { node: web } = await host('web')
  await swarm.stop('ana')
  const fresh = await swarm.start('fresh', { name: 'ana' })
  await fresh.team.recover(readFileSync(spare), { connect: web.id().addresses })
  await until(() => web.team.status().admins[0].key === fresh.id().key)
  const old = await swarm.start('ana')
  // It is refused if it is known by then as the lost key, and gets the charter either way.
  await swarm.connect('ana', 'web').catch(() => undefined)
  await until(() => swarm.runtimeOf('ana').components.teamState.charter?.parents.length > 0)
  const moved = 'the seat of ana in acme has moved to another key'
  expect(() => old.team.status()).toThrow(moved)
  await expect(old.team.remove('web')).rejects.toThrow(moved)
  expect((await old.doctor()).find(({ check }) => check === 'team').message).toBe(moved)
})
