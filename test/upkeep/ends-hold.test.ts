import { join } from 'node:path'
import { expect, test } from 'vitest'
import { scratch } from '../support/cli.js'
import { backupOf, smallTeam } from './support.js'

test('a banned member cannot end the hold by making itself a host', async () => {
  const { swarm, ana, web, goBack, sync } = await smallTeam()
  const backup = await backupOf(web)
  await swarm.stop('bob')
  await ana.team.remove('bob', { waitMs: 30_000 })
  await swarm.stop('ana')
  const restored = await goBack('web', backup)
  await (await swarm.start('bob')).outputs.add('authorized-keys', join(scratch(), 'bobs'))
  await sync('web', 'bob')
  await expect(restored.export('authorized-keys')).rejects.toMatchObject({ code: 'HELD' })
})

test('a banned member cannot end the hold of an only admin whose backup knows no host', async () => {
  const { swarm, ana, web, file, goBack, sync } = await smallTeam()
  await web.outputs.remove(file)
  await swarm.converged()
  const backup = await backupOf(ana)
  await swarm.stop('bob')
  await ana.team.remove('bob')
  await swarm.converged()
  await swarm.stop('web')
  const restored = await goBack('ana', backup)
  await swarm.start('bob')
  await sync('ana', 'bob')
  await expect(restored.export('authorized-keys')).rejects.toMatchObject({ code: 'HELD' })
})
