import { join } from 'node:path'
import { expect, test } from 'vitest'
import { newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { until } from '../support/swarm.js'
import { backupOf, smallTeam, textOf } from '../upkeep/support.js'

test('restoring an old backup of a host lets no banned key past sshd, and locks nobody out', async () => {
  const folder = strictFolder()
  const [bobs, carols] = [await newSshKey(folder, 'bob'), await newSshKey(folder, 'carol')]
  const file = join(folder, 'authorized_keys')
  const { swarm, ana, web, goBack, sync } = await smallTeam({ file, bobsKey: bobs.line })
  const sshd = await startSshd({ folder })
  const logins = async () => [(await sshd.login(bobs.path)).code, (await sshd.login(carols.path)).code]
  expect(await logins()).toEqual([0, 255])

  const backup = await backupOf(web)
  await swarm.stop('bob')
  await ana.team.add('carol', { keys: carols.line })
  await ana.team.remove('bob', { waitMs: 30_000 })
  await swarm.stop('ana')
  const before = textOf(file)

  const restored = await goBack('web', backup)
  await swarm.start('bob')
  await sync('web', 'bob')
  await restored.outputs.list()
  expect(textOf(file)).toBe(before)
  expect(await logins()).toEqual([255, 0])

  await swarm.start('ana')
  await sync('web', 'ana')
  await until(async () => (await restored.outputs.list())[0].error === null)
  expect(await logins()).toEqual([255, 0])

  await swarm.stop('web')
  const host = await swarm.start('web', { settings: { sshdConfig: sshd.configPath } })
  await host.outputs.add('authorized-keys', join(folder, 'unread'))
  const verdicts = (await host.doctor()).filter(({ check }) => check === 'sshd')
  expect(verdicts.map(({ status }) => status)).toEqual(['ok', 'warning'])
})
