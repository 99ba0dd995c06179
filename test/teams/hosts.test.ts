import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'

const waitMs = 60_000

async function withDee() {
  const [team, dee] = [await acme(), publicKey()]
  await team.ana.team.add('dee', { keys: dee.line, roles: ['ops'] })
  return { ...team, dee, ...(await team.host('web')) }
}

const faults: Record<string, (path: string) => void> = {
  'symbolic link': (path) => {
    fs.renameSync(path, `${path}.other`)
    fs.symlinkSync(`${path}.other`, path)
  },
  'hard link': (path) => fs.linkSync(path, `${path}.other`),
  marker: (path) => fs.writeFileSync(path, textOf(path).replace('# END KITH BLOCK\n', '')),
}

test.each(Object.keys(faults))(
  'a bad %s leaves the file whole and withholds the receipt, until mended',
  async (fault) => {
    const { ana, dee, node, path } = await withDee()
    const good = textOf(path)
    faults[fault](path)
    const damaged = textOf(path)
    await ana.team.remove('dee')
    await until(() => node.team.why('dee').roles.length === 0 && ana.team.status().hosts[0].failing)
    await node.outputs.list()
    expect(node.status().errors).toEqual([expect.stringContaining(fault)])
    expect(await ana.team.remove('dee')).toMatchObject({ confirmed: [], waiting: ['web'] })
    expect(textOf(path)).toBe(damaged)

    fs.writeFileSync(`${path}.new`, good)
    fs.renameSync(`${path}.new`, path)
    await node.outputs.list()
    expect(await ana.team.remove('dee', { waitMs })).toMatchObject({ confirmed: ['web'], waiting: [] })
    expect(textOf(path)).not.toContain(dee.line)
    expect(node.status().errors).toEqual([])
  },
)

test('an old copy of the home does not rewind a file, and catches up', async () => {
  const { swarm, ana, folder, dee, path } = await withDee()
  const [home, copy] = [swarm.homeOf('web'), join(folder, 'copy')]
  await swarm.stop('web')
  fs.cpSync(home, copy, { recursive: true })
  await swarm.start('web')
  expect((await ana.team.remove('dee', { waitMs })).confirmed).toEqual(['web'])
  await swarm.stop('web')
  await swarm.stop('ana')
  fs.rmSync(home, { recursive: true })
  fs.renameSync(copy, home)

  const web = await swarm.start('web')
  expect(await web.outputs.list()).toMatchObject([{ error: expect.stringContaining('later state') }])
  expect(textOf(path)).not.toContain(dee.line)
  await swarm.start('ana')
  await until(() => web.status().errors.length === 0)
  expect(textOf(path)).not.toContain(dee.line)
})

test('an edit inside the block is undone, and a deleted file comes back', async () => {
  const { dee, node, path } = await withDee()
  const good = textOf(path)
  for (const spoil of [
    () => fs.writeFileSync(path, good.replace(dee.line, publicKey().line)),
    () => fs.rmSync(path),
  ]) {
    spoil()
    await node.outputs.list()
    expect(textOf(path)).toBe(good)
  }
})

test('a removal warns of the ways in that it leaves: a shared key, and a namesake', async () => {
  const { ana, enrol } = await acme()
  const shared = publicKey()
  for (const name of ['ben', 'cy']) await (await enrol(name)).addKey(shared.line)
  await ana.team.add('ben@laptop', { keys: publicKey().line })
  await until(() => ['ben', 'cy'].every((name) => ana.team.why(name).reasons.join().includes('logs in')))
  const { warnings, confirmed } = await ana.team.remove('ben', { dryRun: true })
  expect(warnings).toEqual([
    expect.stringContaining(`"kith team remove cy --key ${shared.fingerprint}"`),
    expect.stringContaining('this leaves ben@laptop'),
  ])
  expect(confirmed).toEqual([])
})

test('removing a server warns that ssh will refuse its host keys, and removing a role of it does not', async () => {
  const { ana } = await acme()
  await ana.team.add('web-1', { keys: publicKey().line, uses: ['host'], roles: ['web'] })
  const warningsOf = async (options = {}) =>
    (await ana.team.remove('web-1', { dryRun: true, ...options })).warnings
  expect(await warningsOf()).toEqual([expect.stringContaining("refuse web-1's host keys")])
  expect(await warningsOf({ role: 'web' })).toEqual([])
})

test('a token whose witness is out of reach says how to go through ssh', async () => {
  const { ana, swarm } = await acme()
  const { token } = await ana.invite('ben')
  await expect((await swarm.start('ben')).join(token, { connect: '127.0.0.1:1' })).rejects.toMatchObject({
    code: 'UNREACHABLE',
    hint: expect.stringContaining('--connect ssh://USER@ana'),
  })
})
