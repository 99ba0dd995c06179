import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { BEGIN_MARKER, END_MARKER, linesOf, splitBlock } from '../../src/files/block.js'
import { blockNameFor, swapBlocks, withoutNamedBlocks } from '../../src/files/named-blocks.js'
import { commandsFor } from '../support/in-process.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'

async function threeRoles() {
  const { swarm, ana, folder } = await acme()
  const keys = { ops: publicKey().line, dev: publicKey().line, db: publicKey().line }
  for (const [role, line] of Object.entries(keys))
    await ana.team.add(`${role}-person`, { keys: line, roles: [role] })
  const path = join(folder, 'file')
  const rolesIn = (text = textOf(path)) => Object.keys(keys).filter((role) => text.includes(keys[role]))
  return { swarm, ana, path, keys, rolesIn, ...(await commandsFor(swarm.runtimeOf('ana'))) }
}

test.each(['authorized-keys', 'age'])('%s for two roles has both, also after a restart', async (format) => {
  const { swarm, ana, ok, path, rolesIn } = await threeRoles()
  const flags = ['--role', 'ops', '--role', 'DEV', '--role', 'ops']
  await ok('output', 'add', format, path, ...flags)
  expect(rolesIn()).toEqual(['ops', 'dev'])
  expect(rolesIn((await ok('export', format, ...flags)).stdout)).toEqual(['ops', 'dev'])
  await ana.team.remove('dev-person', { role: 'dev' })
  await swarm.stop('ana')
  const again = await swarm.start('ana')
  expect(await again.outputs.list()).toMatchObject([{ role: 'dev,ops', roles: ['dev', 'ops'], error: null }])
  expect(rolesIn()).toEqual(['ops'])
  await expect(again.outputs.add(format, path, { roles: [] })).rejects.toThrow('is empty')
})

test('a host reports each role of a file, and a line outside that outlives either', async () => {
  const { ana, path, keys } = await threeRoles()
  writeFileSync(path, `${keys.ops}\n`)
  await ana.outputs.add('authorized-keys', path, { roles: ['ops', 'dev'] })
  const [host] = await until(async () =>
    (await ana.hosts.list())[0]?.files.length ? ana.hosts.list() : undefined,
  )
  expect(host.files).toMatchObject([{ role: 'dev,ops' }])
  await ana.team.remove('ops-person', { role: 'ops' })
  expect((await ana.outputs.list())[0].strays).toMatchObject([{ line: 1 }])
})

test('a file is widened by a flag that was left out only after a yes', async () => {
  const { kith, ok, path, rolesIn } = await threeRoles()
  await ok('output', 'add', 'age', path, '--role', 'ops')
  await ok('output', 'add', 'age', path, '--role', 'ops')
  const { error, stderr } = await kith('output', 'add', 'age', path)
  expect(error?.code).toBe('CONFIRMATION_NEEDED')
  expect(stderr).toMatch(
    /without that it has everyone who is trusted[^]*gains 2 keys, of db-person and dev-person/,
  )
  expect(rolesIn()).toEqual(['ops'])

  const replaced = await ok('output', 'add', 'age', path, '--role', 'dev')
  expect(replaced.stderr).toMatch(/gains 1 key, of dev-person[^]*no longer kept for ops/)
  await ok('output', 'add', 'age', path, '--yes')
  expect(rolesIn()).toEqual(['ops', 'dev', 'db'])

  const logins = ['output', 'add', 'authorized-keys', `${path}-2`]
  await ok(...logins, '--role', 'ops', '--role', 'dev', '--options', 'no-pty')
  expect((await kith(...logins)).error?.hint).toContain('give --role dev --role ops again')
  expect((await kith(...logins, '--role', 'ops', '--role', 'dev')).stderr).toContain('lose those limits')
})

async function twoTeams() {
  const [one, two] = [await acme(), await acme()]
  const nodes = [one.ana, two.ana]
  const keys = [publicKey().line, publicKey().line]
  for (const [at, node] of nodes.entries())
    await node.team.add('web', { keys: keys[at], uses: ['host', 'login'] })
  return { nodes, keys, path: join(one.folder, 'file') }
}

test("two teams' nodes keep a block each in one known_hosts, and a removal reaches only its own", async () => {
  const { nodes, keys, path } = await twoTeams()
  writeFileSync(path, '\ufeff# mine\r\n')
  await nodes[0].outputs.add('known-hosts', path)
  expect((await nodes[1].outputs.add('known-hosts', path)).warnings.join()).toContain("another team's block")
  const settled = textOf(path)
  for (const key of keys) expect(settled).toContain(`\nweb ${key}\n`)
  for (const node of nodes) expect(await node.outputs.list()).toMatchObject([{ error: null, warnings: [] }])
  expect(textOf(path)).toBe(settled)

  await nodes[1].team.remove('web')
  await nodes[1].outputs.list()
  expect(textOf(path)).toContain(`@revoked web ${keys[1]}`)
  expect(textOf(path)).not.toContain(`@revoked web ${keys[0]}`)
  await nodes[1].outputs.remove(path)
  expect(textOf(path).match(/^# (BEGIN|END) .*/gm)).toEqual([BEGIN_MARKER, END_MARKER])
  expect(textOf(path)).toMatch(/^\ufeff# mine\r\n/)
})

test('two nodes that each had the one block settle on two', async () => {
  const { nodes, keys, path } = await twoTeams()
  await nodes[0].outputs.add('known-hosts', path)
  await nodes[1].outputs.add('known-hosts', `${path}-2`)
  // As if the other had just written it.
  writeFileSync(path, textOf(`${path}-2`))
  expect(await nodes[0].outputs.list()).toMatchObject([{ block: expect.stringMatching(/^TEAM /) }])
  for (const key of keys) expect(textOf(path)).toContain(key)
})

test('a file of logins has one team, and the node that loses it says so', async () => {
  const { nodes, keys, path } = await twoTeams()
  await nodes[0].outputs.add('authorized-keys', path)
  expect((await nodes[1].outputs.add('authorized-keys', path)).warnings.join()).toContain('takes it over')
  expect((await nodes[0].outputs.list())[0].error).toContain('another team has taken over')
  expect(keys.map((key) => textOf(path).includes(key))).toEqual([false, true])
})

test('version 1 of a named block is still read, and one with no end hides nothing', () => {
  const file = readFileSync(new URL('../fixtures/formats/files-v1/known_hosts-of-two-teams', import.meta.url))
  const name = blockNameFor('ab'.repeat(16))
  expect(splitBlock(swapBlocks(file, name), 'f').inside).toEqual([
    `# team ${'ab'.repeat(16)}, charter 2, bans 0`,
  ])
  const odd = Buffer.from(`a\xff\n${String(file).trim()}`.replaceAll('\n', '\r\n'), 'latin1')
  expect(swapBlocks(swapBlocks(odd, name), name)).toEqual(odd)
  expect(withoutNamedBlocks(linesOf(odd)).map(({ number }) => number)).toEqual([1, 2, 3, 4])
  expect(withoutNamedBlocks(linesOf(file.subarray(0, file.lastIndexOf('# END'))))).toHaveLength(5)
})
