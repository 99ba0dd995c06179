import { expect, test } from 'vitest'
import { readTokenArgument } from '../../src/cli/support/input.js'
import { fileWith } from '../cli/support.js'
import { commandsFor } from '../support/in-process.js'
import { acme, publicKey } from '../support/ssh-team.js'

async function setUp() {
  const { swarm, ana } = await acme()
  const keys = [publicKey(), publicKey(), publicKey()]
  // The first ends with no line end, and the second is as Windows saves it.
  const files = [
    keys[0].line,
    Buffer.from(`\ufeff${keys[1].line} desk\r\n`, 'utf16le'),
    `${keys[2].line}\n`,
  ].map((content, at) => fileWith(content, `key ${at}.pub`))
  const keysOf = async (name: string) =>
    (await ana.get(name)).flatMap(({ key, type }) => (type === 'ssh' ? key : [])).sort()
  const lines = keys.map(({ line }) => line)
  return { ana, keys, lines, files, keysOf, ...(await commandsFor(swarm.runtimeOf('ana'))) }
}

test('every command that takes KEY... takes several files', async () => {
  const { ok, files, keys, lines, keysOf } = await setUp()
  await ok('add', 'ben', ...files)
  expect(await keysOf('ben')).toEqual(lines.toSorted())
  await ok('remove', 'ben', files[0], keys[1].fingerprint)
  expect(await keysOf('ben')).toEqual([lines[2]])
  await ok('remove', 'ben')

  await ok('key', 'add', ...files)
  expect(await keysOf('ana')).toEqual(lines.toSorted())
  expect((await ok('key', 'retire', files[0], files[1])).stdout).toContain('Retired 2 keys')
  expect((await ok('key', 'remove', ...keys.map((one) => one.fingerprint))).stdout).toContain(
    'Removed 3 keys',
  )

  await ok('team', 'add', 'cy', ...files, '--role', 'ops')
  const { stdout } = await ok('export', 'authorized-keys', '--role', 'ops')
  for (const line of lines) expect(stdout).toContain(line)
  const owners = JSON.parse((await ok('--json', 'access', 'whois', keys[0].fingerprint, files[1])).stdout)
  expect(owners.filter(({ name }) => name === 'cy')).toHaveLength(2)
})

test('a pasted key works with or without quotes, alone or after files', async () => {
  const { ok, files, lines, keysOf } = await setUp()
  await ok('add', 'ben', ...`${lines[0]} ben at /tmp`.split(' '))
  expect(await keysOf('ben')).toEqual([lines[0]])
  await ok('add', 'cy', `${lines[0]} one`, `${lines[1]} two`)
  expect(await keysOf('cy')).toEqual(lines.slice(0, 2).sort())
  await ok('add', 'dee', files[0], files[0], lines[1], ...lines[2].split(' '))
  expect(await keysOf('dee')).toEqual(lines.toSorted())
  // A comment may name the key's own file.
  await ok('add', 'eve', ...lines[0].split(' '), files[0])
  expect(await keysOf('eve')).toEqual([lines[0]])
})

test('one file that cannot be used is named, and none of the others is taken', async () => {
  const { kith, ok, files, lines, keysOf } = await setUp()
  const failure = async (...words: string[]) => (await kith(...words)).error?.message
  expect(await failure('add', 'ben', files[0], 'missing.pub')).toContain('"missing.pub" is neither')
  expect(await failure('add', 'ben', lines[0], 'missing.pub')).toContain('"missing.pub" is neither')
  expect(await failure('team', 'add', 'ben', files[0], fileWith('', 'empty.pub'))).toContain(
    'empty.pub holds no',
  )
  expect(await failure('team', 'add', 'ben', files[0], fileWith(`restrict ${lines[1]}`))).toContain(
    'has options',
  )
  expect(await failure('add', 'ben', ...lines[0].split(' '), files[1])).toContain('comment or another file')
  expect(await keysOf('ben')).toEqual([])

  await ok('key', 'add', files[0])
  expect(await failure('key', 'remove', files[0], files[1])).toContain(
    'key 1.pub has no key that your profile',
  )
  expect(await keysOf('ana')).toEqual([lines[0]])
})

test('a second token is refused, and one that is wrapped over words is not', async () => {
  const files = [fileWith('one'), fileWith('two')]
  for (const words of [files, ['kithinvite1aa', 'kithinvite1bb']])
    await expect(readTokenArgument(words)).rejects.toThrow('more than one token')
  expect(String(await readTokenArgument(['kithinvite1aa', 'bb']))).toBe('kithinvite1aa bb')
})
