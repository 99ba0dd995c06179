import { execFileSync } from 'node:child_process'
import { existsSync, lstatSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { GAPS, START_HOLD } from '../../src/kernel/recovery-gate.js'
import { Store } from '../../src/store/store.js'
import { hideVault, revealFromText } from '../../src/vault/index.js'
import { failure, fileWith } from '../cli/support.js'
import { bytesUnder, friends } from '../messages/support.js'
import { kithAt, scratch } from '../support/cli.js'
import { bytes, contents, fixture, login, newStore, passwords } from './support.js'

const kithWith = (home: string, passphrase: string) =>
  kithAt(home, { env: { KITH_PASSPHRASE_FILE: fileWith(passphrase) } })

async function homeWithStore(home = scratch()) {
  return { ...(await newStore(join(home, 'vault'))), home, kith: kithWith(home, 'real') }
}

test('a store needs no identity, and its entries come from stdin exactly', async () => {
  const kith = kithWith(join(scratch(), 'home'), 'real')
  expect(await failure(kith, ['vault', 'list'])).toMatchObject({ exit: 2, code: 'NO_VAULT' })
  await kith.json('vault', 'init')
  await kith.json('vault', '--store', 'work', 'init')
  expect(await kith.json('vault', 'stores')).toEqual([{ name: 'main' }, { name: 'work' }])
  await kith.run(['vault', 'set', 'mail', '--user', 'ana'], { input: ' a:b é \r\n' })
  await kith.json('--store', 'work', 'vault', 'set', 'web', '--generate')
  expect(await failure(kith, ['--store', 'work', 'list'])).toMatchObject({ exit: 2, code: 'BAD_USAGE' })
  const entry = { service: 'mail', username: 'ana' }
  expect(await kith.json('vault', 'get', 'mail')).toMatchObject({ ...entry, password: ' a:b é ' })
  expect(await kith.text('vault', 'get', 'web', '--store', 'work')).toMatch(/^[A-Za-z0-9]{24}\n$/)
  expect(await kith.json('vault', 'list')).toMatchObject([entry])
  expect(await failure(kith, ['vault', 'get', 'web'])).toMatchObject({ exit: 1, code: 'NOT_FOUND' })
  expect(await failure(kith, ['vault', 'set', 'web'])).toMatchObject({ exit: 2, code: 'BAD_USAGE' })
  expect((await failure(kithAt(kith.home), ['vault', 'list'])).hint).toContain('--passphrase-file')
})

test('twins from an import are told apart by the id that the error gives', async () => {
  const { kith } = await homeWithStore()
  const result = await kith.json('vault', 'import', fixture('vault/03-keepassxc.csv'))
  expect(result).toMatchObject({ imported: 3, skipped: 0, warnings: [expect.stringContaining('--id')] })
  const { hint } = await failure(kith, ['vault', 'get', 'Database', '--user', 'app'])
  await kith.json('vault', 'remove', 'Database', '--id', /--id (\w+) \("app, Root\/Staging/.exec(hint)[1])
  const exported = await kith.json('vault', 'export', '--format', 'json')
  expect(exported).toMatchObject([{ password: 'reed""moss' }, { password: '  spaced pebble  ' }])
  const input = await kith.text('vault', 'export', '--format', 'csv')
  const other = await homeWithStore()
  await other.kith.run(['vault', 'import', '-'], { input })
  expect(await contents(other.vault)).toEqual(exported)
})

test('a dry run shows the mapping and no value, and the same flags then import', async () => {
  const { kith, vault } = await homeWithStore()
  const words = ['vault', 'import', fileWith('Site;Who;Key\nmail;ana;hunter2\n')]
  expect((await failure(kith, words)).hint).toContain('--columns')
  words.push('--columns', 'username=Who', '--columns', 'password=Key')
  const shown = await kith.text(...words, '--dry-run')
  expect(shown).toMatch(/service +Site\nusername +Who\npassword +Key\n[^]*Found 1 login/)
  expect(shown).not.toMatch(/hunter2|\bana\b/)
  expect(await contents(vault)).toEqual([])
  await kith.json(...words)
  expect(await contents(vault)).toMatchObject([{ service: 'mail', username: 'ana', password: 'hunter2' }])
})

test('either side, and a store with no decoy, answer in the same words', async () => {
  const [both, alone] = [await homeWithStore(), await homeWithStore()]
  await both.vault.set(login('mail', 'real one'))
  await both.kith.json('vault', 'decoy', '--decoy-passphrase-file', fileWith('decoy'), '--yes')
  await (await both.open('decoy')).set(login('mail', 'decoy one'))
  await alone.vault.set(login('mail', 'only one'))
  const transcripts = []
  for (const [i, kith] of [both.kith, kithWith(both.home, 'decoy'), alone.kith].entries()) {
    const next = fileWith(`next ${i}`)
    transcripts.push([
      await kith.run(['vault', 'decoy', '--decoy-passphrase-file', next]),
      await kith.run(['vault', 'passphrase', '--new-passphrase-file', next]),
    ])
  }
  expect(transcripts[0]).toMatchObject([
    { code: 2, stderr: expect.stringMatching(/lost[^]*--yes/) },
    { code: 0 },
  ])
  expect(transcripts.slice(1)).toEqual([transcripts[0], transcripts[0]])
  expect(await passwords(await both.open('next 0'))).toEqual(['real one'])
  expect(await passwords(await both.open('next 1'))).toEqual(['decoy one'])
})

test('hide, destroy and reveal bring a store back, and none overwrites unasked', async () => {
  const { kith, vault, folder, path, file } = await homeWithStore()
  await vault.set(login('mail', 'one'))
  const [before, cover, out] = [
    file(),
    fileWith('Dear all, the ferry is late.\n'),
    join(scratch(), 'out.txt'),
  ]
  expect((await failure(kith, ['vault', 'hide', cover, '--out', cover])).code).toBe('CONFIRMATION_NEEDED')
  await kith.json('vault', 'hide', cover, '--out', out)
  expect(readFileSync(out, 'utf8').replace(/\p{Cf}/gu, '')).toBe(readFileSync(cover, 'utf8'))
  expect((await failure(kith, ['vault', 'reveal', out])).code).toBe('ALREADY_EXISTS')
  expect((await failure(kith, ['vault', 'destroy'])).message).toContain('backups')
  expect((await failure(kithWith(kith.home, 'no'), ['vault', 'destroy', '--yes'])).code).toBe(
    'WRONG_PASSPHRASE',
  )
  expect(existsSync(path)).toBe(true)
  await kithAt(kith.home).json('vault', 'destroy', '--yes')
  expect(await failure(kith, ['vault', 'reveal', cover])).toMatchObject({ exit: 2, code: 'NOTHING_HIDDEN' })
  expect(readdirSync(folder)).toEqual([])
  await kith.json('vault', 'reveal', out)
  expect(file()).toEqual(before)
})

test('hide puts no file in the place of a pipe or a link', async () => {
  const { kith } = await homeWithStore()
  const [cover, pipe, link] = [fileWith('Dear all\n'), join(scratch(), 'pipe'), join(scratch(), 'link')]
  execFileSync('mkfifo', [pipe])
  symlinkSync(cover, link)
  for (const out of [pipe, link]) {
    expect((await failure(kith, ['vault', 'hide', cover, '--out', out, '--yes'])).code).toBe('BAD_USAGE')
    expect(lstatSync(out).isFile()).toBe(false)
  }
})

test('the longest hidden text, saved with CRLF, can be revealed and can be a cover again', async () => {
  const { kith, folder, file } = await homeWithStore()
  const text = join(scratch(), 'text.txt')
  const largest = await newStore(undefined, 4000 * 1024)
  const marks = await hideVault(largest.vault, bytes('word'))
  writeFileSync(text, Buffer.concat([marks, Buffer.alloc(2 * (LIMITS.coverTextBytes - 4), '\r\n')]))
  await kith.json('vault', 'reveal', text, '--store', 'back')
  expect(readFileSync(join(folder, 'back.vault')).equals(largest.file())).toBe(true)

  writeFileSync(text, marks)
  await kith.json('vault', 'hide', text, '--out', text, '--yes')
  expect(revealFromText(readFileSync(text)).equals(file())).toBe(true)
})

test('one entry goes to a trusted name and into their store, and is never on disk in the clear', async () => {
  const { swarm, ana: anaNode, ben: benNode } = await friends(bytes('identity'))
  const [anaHome, benHome] = ['ana', 'ben'].map((name) => swarm.runtimeOf(name).components.home.path)
  await swarm.stop('ana')
  const [ana, ben] = [await homeWithStore(anaHome), await homeWithStore(benHome)]
  const fields = [{ name: 'totp', value: 'seed' }]
  await ana.vault.add([login('wifi', 'otter "lamp" nine', { fields }), login('bank', 'not this')])
  expect(await failure(ana.kith, ['vault', 'send', 'wifi', 'cy'])).toMatchObject({ exit: 1 })
  expect(await ana.kith.json('vault', 'send', 'wifi', 'ben')).toMatchObject({ to: 'ben', fieldsLeftOut: 1 })
  await swarm.start('ana')
  await swarm.connect('ana', 'ben')
  await expect.poll(() => anaNode().outbox(), { timeout: 60_000 }).toEqual([])
  const [{ id }] = await benNode().inbox()
  const attachment = fileWith((await benNode().attachment(id)).bytes)
  await swarm.stop('ben')

  expect((await failure(ben.kith, ['vault', 'receive'])).hint).toContain('--identity-passphrase-file')
  const receive = ['vault', 'receive', '--identity-passphrase-file', fileWith('identity')]
  const store = await Store.open(join(benHome, 'store'))
  await store.write([START_HOLD, GAPS]).finally(() => store.close())
  expect(await failure(ben.kith, receive)).toMatchObject({ exit: 3, code: 'HELD' })
  await ben.kith.json('resume', '--yes')
  expect(await ben.kith.json(...receive)).toMatchObject({ imported: 1, from: 'ana' })
  expect(await contents(ben.vault)).toMatchObject([
    { service: 'wifi', password: 'otter "lamp" nine', fields: [] },
  ])
  expect((await failure(ben.kith, receive)).code).toBe('NOT_FOUND')
  expect(await ben.kith.json('vault', 'import', attachment)).toMatchObject({ imported: 0, known: 1 })
  for (const home of [anaHome, benHome]) expect((await bytesUnder(home)).includes('otter')).toBe(false)
})
