import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { createNode, rebuild } from '../../src/node/index.js'
import { sshKey } from '../cli/support.js'
import { scratch } from '../support/cli.js'
import { until } from '../support/swarm.js'
import { smallTeam, textOf } from './support.js'

function lose(home: string, pattern: RegExp) {
  for (const name of fs.readdirSync(join(home, 'store')))
    if (pattern.test(name)) fs.rmSync(join(home, 'store', name))
}

async function open(home: string) {
  const options = { home, name: 'ana', passphrase: null, offline: true, settings: { listen: [] } }
  const node = await createNode(options)
  onTestFinished(() => node.stop())
  return node
}

test.each([
  ['its log', /\.log$/],
  ['every file of LevelDB', /^(?!TALLY|LOCAL)/],
])('a host that has lost %s lets nobody back in, and catches up by itself', async (_title, lost) => {
  const { swarm, ana, web, file, bobsKey } = await smallTeam()
  const [id, home] = [web.id(), swarm.homeOf('web')]
  await swarm.stop('bob')
  await swarm.stop('web')
  await swarm.start('web')
  await ana.team.remove('bob')
  await until(() => !textOf(file).includes(bobsKey))
  await swarm.stop('web')
  lose(home, lost)
  await expect(open(home)).rejects.toMatchObject({ code: 'DAMAGED' })

  expect(await rebuild({ home })).toMatchObject({ complete: false, held: true })
  const alone = await open(home)
  expect(() => alone.get('bob')).toThrow('was rebuilt from a damaged store')
  await expect(alone.add('cy', sshKey())).rejects.toMatchObject({ code: 'HELD' })
  expect(await alone.outputs.list()).toMatchObject([{ error: expect.stringContaining('held') }])
  await alone.stop()

  const again = await swarm.start('web')
  await until(() => !swarm.runtimeOf('web').components.recoveryGate.isOn)
  expect(again.id()).toMatchObject({ name: 'web', key: id.key, peerId: id.peerId })
  expect(again.get('bob')).toEqual([])
  expect(await again.outputs.list()).toMatchObject([{ error: null }])
  expect(textOf(file)).not.toContain(bobsKey)
})

test('a store that has lost only its list of files is rebuilt whole, and nothing is held', async () => {
  const home = scratch()
  const node = await open(home)
  await node.add('ben', sshKey())
  await node.add('cy', sshKey(), { local: true })
  const before = await node.list()
  await expect(rebuild({ home })).rejects.toMatchObject({ code: 'HOME_IN_USE' })
  await node.stop()
  await (await open(home)).stop()
  lose(home, /^(CURRENT|MANIFEST)/)
  await expect(open(home)).rejects.toMatchObject({ code: 'DAMAGED' })

  const { previousStore, ...result } = await rebuild({ home })
  expect(result).toEqual({ statements: 3, complete: true, held: false, warnings: [] })
  expect(fs.readdirSync(previousStore)).toContain('TALLY')
  expect(await (await open(home)).list()).toEqual(before)
})

test('a local vouch whose removal was lost does not come back', async () => {
  const home = scratch()
  const first = await open(home)
  await first.add('cy', sshKey(), { local: true })
  await first.stop()
  const copy = fs.readFileSync(join(home, 'store', 'LOCAL'))
  const second = await open(home)
  await second.remove('cy')
  await second.stop()
  fs.writeFileSync(join(home, 'store', 'LOCAL'), copy)
  lose(home, /\.log$/)

  expect((await rebuild({ home })).warnings).toContainEqual(expect.stringContaining('local vouches'))
  const third = await open(home)
  await third.resume()
  expect(third.get('cy')).toEqual([])
})

test('a store that another process holds is not set aside, even if a table of it is damaged', async () => {
  const home = scratch()
  await (await open(home)).stop()
  await (await open(home)).stop()
  const store = join(home, 'store')
  const script = `import { Level } from 'level'
    await new Level(process.argv[1]).open()
    console.log('open')
    process.stdin.resume()`
  const holder = spawn(process.execPath, ['--input-type=module', '-e', script, store])
  onTestFinished(() => void holder.kill())
  await once(holder.stdout, 'data')
  const table = join(store, fs.readdirSync(store).find((name) => name.endsWith('.ldb')) ?? 'none')
  fs.writeFileSync(table, 'noise', { flag: 'r+' })

  await expect(rebuild({ home })).rejects.toMatchObject({ code: 'HOME_IN_USE' })
  holder.kill()
  await once(holder, 'exit')
  await expect(open(home)).rejects.toThrow('does not match its checksums')
})
