import { cpSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { rebuild } from '../../src/node/index.js'
import { sshKey } from '../cli/support.js'
import { scratch } from '../support/cli.js'
import { until } from '../support/swarm.js'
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

/** Puts back the files of LevelDB that are in `earlier`, so that the store has lost its later writes. */
async function rebuildFrom(home: string, earlier: string) {
  const store = join(home, 'store')
  const ofLevel = (folder: string) => readdirSync(folder).filter((name) => !/^(TALLY|LOCAL)$/.test(name))
  for (const name of ofLevel(store)) rmSync(join(store, name))
  for (const name of ofLevel(earlier)) cpSync(join(earlier, name), join(store, name))
  expect(await rebuild({ home })).toMatchObject({ held: true })
}

test.each(['the ban', 'everything'])(
  'a banned member cannot end the hold of a rebuilt store that has lost %s, and an admin can',
  async (lost) => {
    const { swarm, ana, sync } = await smallTeam()
    const [home, earlier] = [swarm.homeOf('web'), scratch()]
    await swarm.stop('bob')
    await swarm.stop('web')
    if (lost === 'the ban') cpSync(join(home, 'store'), earlier, { recursive: true })
    await swarm.start('web')
    await ana.team.remove('bob')
    await swarm.converged()
    await swarm.stop('ana')
    await swarm.stop('web')
    await rebuildFrom(home, earlier)

    const web = await swarm.start('web')
    await (await swarm.start('bob')).outputs.add('authorized-keys', join(scratch(), 'bobs'))
    await sync('web', 'bob')
    expect(() => web.get('bob')).toThrow('was rebuilt from a damaged store')
    await swarm.start('ana')
    await sync('web', 'ana')
    expect(web.get('bob')).toEqual([])
  },
)

test('a rebuilt store waits for the hosts that it knows, not for those of an earlier restore', async () => {
  const { swarm, ana, bob, goBack, sync } = await smallTeam()
  await goBack('web', await backupOf(swarm.node('web')))
  await until(() => !swarm.runtimeOf('web').components.recoveryGate.isOn)
  await bob.outputs.add('authorized-keys', join(scratch(), 'bobs'))
  await until(() => ana.team.status().hosts.length === 2)
  await swarm.converged()
  const [home, earlier] = [swarm.homeOf('web'), scratch()]
  await swarm.stop('web')
  cpSync(join(home, 'store'), earlier, { recursive: true })
  await (await swarm.start('web')).add('cy', sshKey())
  await swarm.stop('ana')
  await swarm.stop('web')
  await rebuildFrom(home, earlier)

  const web = await swarm.start('web')
  await sync('web', 'bob')
  expect(web.get('bob')).not.toEqual([])
})
