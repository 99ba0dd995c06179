import { rmSync, existsSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { sshKey } from '../cli/support.js'
import { scratch } from '../support/cli.js'
import { until } from '../support/swarm.js'
import { backupOf, smallTeam, textOf } from './support.js'

const HELD = { code: 'HELD' }

test('a restored host writes nothing on the word of a banned member, and catches up from an admin', async () => {
  const { swarm, ana, web, file, bobsKey, goBack, sync } = await smallTeam()
  const [backup, oldPeerId, carolsKey] = [await backupOf(web), web.id().peerId, sshKey()]
  await swarm.stop('bob')
  await ana.team.add('carol', { keys: carolsKey })
  expect(await ana.team.remove('bob', { waitMs: 30_000 })).toMatchObject({ confirmed: ['web'] })
  await swarm.stop('ana')
  // As on a new machine, where no file remembers how far the team had come.
  await swarm.stop('web')
  rmSync(file)

  const restored = await goBack('web', backup)
  await swarm.start('bob')
  await sync('web', 'bob')
  expect(await restored.outputs.list()).toMatchObject([{ error: expect.stringContaining('restored') }])
  expect(existsSync(file)).toBe(false)
  for (const format of ['authorized-keys', 'revoked-keys', 'known-hosts', 'allowed-signers', 'age'] as const)
    await expect(restored.export(format)).rejects.toMatchObject(HELD)
  await expect(restored.addKey(sshKey())).rejects.toMatchObject(HELD)
  await expect(restored.rotate()).rejects.toMatchObject(HELD)
  await expect(backupOf(restored)).resolves.toMatch(/backup\.kith$/)
  expect(await restored.doctor()).toContainEqual(
    expect.objectContaining({ check: 'hold', status: 'warning' }),
  )

  const written: string[] = []
  restored.watch((event) => event.event === 'output' && event.error === null && written.push(textOf(file)))
  const admin = await swarm.start('ana')
  await sync('web', 'ana')
  await until(() => written.length > 0 && admin.team.status().hosts[0]?.current)
  expect(written.join()).not.toContain(bobsKey)
  expect(textOf(file)).toContain(carolsKey)
  expect(restored.id().peerId).not.toBe(oldPeerId)
  expect(admin.peers()).toContainEqual(
    expect.objectContaining({ name: 'web', peerId: restored.id().peerId, connected: true }),
  )
  await expect(restored.addKey(sshKey())).resolves.toHaveLength(1)
})

test('a restored admin grants and carries nothing until a host has told her of her own ban', async () => {
  const { swarm, ana, file, bobsKey, goBack, sync } = await smallTeam()
  const backup = await backupOf(ana)
  await swarm.stop('bob')
  await ana.team.remove('bob', { waitMs: 30_000 })
  await swarm.stop('web')

  const restored = await goBack('ana', backup)
  await swarm.start('bob')
  await sync('ana', 'bob')
  expect(restored.team.why('bob').roles).toEqual(['member'])
  await expect(restored.team.add('bob', { roles: ['deploy'] })).rejects.toMatchObject(HELD)
  await expect(restored.team.spare(join(scratch(), 'spare'))).rejects.toMatchObject(HELD)
  await expect(restored.invite('bob2')).rejects.toMatchObject(HELD)
  await expect(restored.export('authorized-keys')).rejects.toMatchObject(HELD)

  await swarm.start('web')
  await sync('ana', 'web')
  expect(restored.team.why('bob').roles).toEqual([])
  await restored.team.spare(join(scratch(), 'spare'))
  await until(() => textOf(file).includes('charter 2'))
  expect(textOf(file)).not.toContain(bobsKey)
})

test('even after resume, a file that has seen a ban is not written from a backup that has not', async () => {
  const { swarm, ana, web, file, bobsKey, goBack } = await smallTeam()
  const backup = await backupOf(web)
  await swarm.stop('bob')
  await ana.team.remove('bob', { waitMs: 30_000 })
  await swarm.stop('ana')
  const before = textOf(file)
  const restored = await goBack('web', backup)
  await restored.resume()
  expect((await restored.export('authorized-keys')).text).toContain(bobsKey)
  expect(textOf(file)).toBe(before)
  expect(before).not.toContain(bobsKey)
})
