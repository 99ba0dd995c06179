// After "output remove", sshd goes on reading a file's lines. No removal is confirmed while they are there.
import { appendFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { restore } from '../../src/node/restore.js'
import { Records } from '../../src/store/records.js'
import { lowerLimits } from '../messages/support.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { IN, OUT, WAIT } from '../support/sshd-team.js'
import { newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { until } from '../support/swarm.js'

const passphrase = 'a long passphrase for the backup of web'

/** Fay has the roles db and wiki. web keeps `kept` for ops, and `drop` has it stop keeping `dropped`, for db. */
async function teamWithFay({ readsKept = true } = {}) {
  const [{ swarm, ana, enrol }, folder] = [await acme(), strictFolder()]
  const [kept, dropped, key] = [join(folder, 'kept'), join(folder, 'dropped'), await newSshKey(folder, 'fay')]
  const sshd = await startSshd({
    folder,
    settings: { AuthorizedKeysFile: `${dropped} ${readsKept ? kept : ''}` },
  })
  const options = { settings: { sshdConfig: sshd.configPath } }
  await ana.team.add('fay', { keys: key.line, roles: ['db', 'wiki'] })
  await enrol('web', {}, options)
  await swarm.converged()
  const web = () => swarm.node('web')
  await web().outputs.add('authorized-keys', kept, { role: 'ops' })
  return {
    ...{ swarm, ana, web, folder, dropped },
    login: async () => (await sshd.login(key.path)).code,
    async drop() {
      await web().outputs.add('authorized-keys', dropped, { role: 'db' })
      return web().outputs.remove(dropped)
    },
    async restart(backup?: string) {
      await swarm.stop('web')
      if (backup) await restore({ home: swarm.homeOf('web'), file: backup, passphrase, replace: true })
      await swarm.start('web', options)
      await swarm.connect('web', 'ana')
    },
    /** The sources that hold a removal back. */
    async remove(role?: string) {
      const { confirmed, reasons } = await ana.team.remove('fay', { ...WAIT, role })
      expect(confirmed).toEqual(reasons.length > 0 ? [] : ['web'])
      return reasons.map(({ reason, source }) => (reason === 'unseen-source' ? source : reason))
    },
    deleteLines: () => writeFileSync(dropped, `${publicKey().line} break-glass\n`),
  }
}

test('a dropped file holds a removal back, across a restart, until its lines are deleted', async () => {
  const { ana, web, dropped, drop, restart, remove, login, deleteLines } = await teamWithFay({
    readsKept: false,
  })
  expect((await drop()).warnings).toEqual([expect.stringContaining('confirms no removal')])
  await restart()
  expect([await remove(), await login()]).toEqual([[dropped], IN])
  const told = `${dropped} is no longer kept current`
  expect(ana.team.status().hosts[0].problems[0].text).toContain(told)
  expect((await web().doctor()).filter(({ check }) => check === 'removed-keys')).toContainEqual(
    expect.objectContaining({ status: 'warning', message: expect.stringContaining(told) }),
  )
  deleteLines()
  expect([await remove(), await login()]).toEqual([[], OUT])
})

test('the loss of a role waits for its dropped file, until that is kept again for the same role', async () => {
  const { web, dropped, drop, remove, login } = await teamWithFay()
  await drop()
  expect([await remove('db'), await login()]).toEqual([[dropped], IN])
  await web().outputs.add('authorized-keys', dropped, { role: 'ops' })
  expect([await remove('db'), await login()]).toEqual([[dropped], IN])
  await web().outputs.add('authorized-keys', dropped, { role: 'db' })
  expect([await remove('db'), await login()]).toEqual([['stray'], IN])
})

test('a dropped file that is adopted again holds nothing back', async () => {
  const { web, dropped, drop, remove, login } = await teamWithFay()
  await drop()
  await web().outputs.add('authorized-keys', dropped, { role: 'db', adopt: true })
  expect([await remove('db'), await login()]).toEqual([[], OUT])
})

test('an admin may acknowledge a dropped file, which is then a note', async () => {
  const { ana, dropped, drop, remove } = await teamWithFay()
  await drop()
  expect(await remove('db')).toEqual([dropped])
  await ana.hosts.acknowledge('web', dropped)
  expect(await remove('db')).toEqual([])
  expect(ana.team.status().hosts[0].warnings.join()).toContain(`${dropped} is no longer kept`)
})

test.each(['before', 'after'])('a dropped file outlasts a restore from a backup made %s it', async (when) => {
  const { ana, web, folder, dropped, drop, restart, remove, login } = await teamWithFay()
  const file = join(folder, 'backup')
  if (when === 'before') await web().backup(file, passphrase)
  await drop()
  if (when === 'after') await web().backup(file, passphrase)
  await until(() => ana.team.status().hosts[0]?.problems.some(({ source }) => source === dropped))
  await restart(file)
  expect([await remove('db'), await login()]).toEqual([[dropped], IN])
  rmSync(dropped)
  expect([await remove('db'), await login()]).toEqual([[], OUT])
})

test("any key counts in a dropped file whose own keys are not known, and a host's memory is bounded", async () => {
  lowerLimits({ droppedFiles: 2, droppedFileKeys: 1 })
  const { swarm, ana, folder } = await acme()
  await ana.team.add('ben', { keys: publicKey().line, roles: ['ops'] })
  await ana.team.add('cy', { keys: publicKey().line })
  const [damaged, large, third] = ['damaged', 'large', 'third'].map((name) => join(folder, name))
  for (const path of [damaged, large, third])
    await ana.outputs.add('authorized-keys', path, path === large ? {} : { role: 'ops' })
  const left = async () => {
    await ana.outputs.list()
    return swarm.runtimeOf('ana').components.outputs.leftBehind.map(({ source }) => source)
  }
  appendFileSync(damaged, '# END KITH BLOCK\n')
  for (const path of [damaged, large]) {
    await ana.outputs.remove(path)
    writeFileSync(path, publicKey().line)
  }
  expect(await left()).toEqual([damaged, large])

  await expect(ana.outputs.remove(third)).rejects.toMatchObject({ code: 'TOO_LARGE' })
  expect(textOf(third)).toContain('KITH BLOCK')
  rmSync(large)
  await ana.outputs.remove(third)
  expect(await left()).toEqual([damaged, third])
})

test('version 1 of the record of dropped files can be read', async () => {
  const { swarm } = await acme()
  const { store } = swarm.runtimeOf('ana').components.context
  const value = readFileSync(join(import.meta.dirname, '../fixtures/formats/dropped-v1/record.json'))
  await store.write([{ table: 'team', key: 'droppedFiles', value }])
  const records = new Records(store, 'team')
  await records.load()
  expect(records.get('droppedFiles').files.map(({ role }) => role)).toEqual(['db', 'member'])
})
