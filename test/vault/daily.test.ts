// Searching, single fields, running a command, and unlocking for a while.
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { serveApi } from '../../src/api/server.js'
import { MINUTE_MS } from '../../src/base/time.js'
import { fieldOf, findHiddenStore, hideInText } from '../../src/vault/index.js'
import { failure, fileWith } from '../cli/support.js'
import { friends } from '../messages/support.js'
import { ask, post } from '../support/api.js'
import { kithAt, scratch } from '../support/cli.js'
import { until } from '../support/swarm.js'
import { contents, login, newStore } from './support.js'

const failsWith = (work: Promise<unknown>, code: string) => expect(work).rejects.toMatchObject({ code })

test('a search wants every word, in any case and with or without accents, and never reads secrets', async () => {
  const { vault } = await newStore()
  await vault.add([
    login('GitHub', 'hidden', { username: 'Ana', notes: 'hidden' }),
    login('Straße', 'x', { address: 'https://Café.example', fields: [{ name: 'folder', value: 'ΟΔΟΣ' }] }),
    login('git.example', 'x', { username: 'ben', fields: [{ name: 'totp', value: 'hidden' }] }),
  ])
  const found = async (words: string) => (await vault.search(words)).map(({ service }) => service)
  expect(await found('GIT')).toEqual(['GitHub', 'git.example'])
  expect(await found(' ana  git ')).toEqual(['GitHub'])
  for (const words of ['STRASSE', 'cafe\u0301', 'CAFE', 'οδοσ'])
    expect(await found(words)).toEqual(['Straße'])
  for (const words of ['hidden', 'g.t']) expect(await found(words)).toEqual([])
  await expect(vault.remove({ service: 'github' })).rejects.toMatchObject({ hint: 'did you mean "GitHub"?' })
})

test('a login with no title goes by its address, unless another has that as its service', async () => {
  const { vault } = await newStore()
  const service = 'https://shop.example/login'
  const read = () => vault.get({ service }, (entry) => Buffer.from(entry.password).toString())
  await vault.add([login('', 'untitled', { address: service }), login('Shop', 'other', { address: service })])
  expect(await read()).toBe('untitled')
  await vault.setField({ service }, 'password', 'changed')
  expect([await read(), (await vault.list()).length]).toEqual(['changed', 2])
  await vault.add([login(service, 'titled')])
  expect(await read()).toBe('titled')
})

test('one field is read, set or removed, and the rest stay as they were', async () => {
  const { vault } = await newStore()
  const fields = ['PIN', 'Password', 'tag', 'tag'].map((name, i) => ({ name, value: `${i}` }))
  await vault.set(login('mail', 'secret', { username: 'ana', fields }))
  const mail = { service: 'mail' }
  const read = (name: string) => vault.get(mail, (entry) => Buffer.from(fieldOf(entry, name)).toString())
  expect(await Promise.all(['pin', 'password', 'Password', 'USERNAME'].map(read))).toEqual([
    '0',
    'secret',
    '1',
    'ana',
  ])
  await failsWith(read('tag'), 'AMBIGUOUS')
  await expect(read('colour')).rejects.toMatchObject({
    code: 'NOT_FOUND',
    message: expect.stringContaining('"PIN"'),
  })

  await vault.setField(mail, 'pin', '4711')
  await vault.setField(mail, 'Folder', 'Home')
  await vault.setField(mail, 'Password', null)
  await vault.setField(mail, 'service', 'post')
  await failsWith(vault.setField(mail, 'notes', null), 'NOT_FOUND')
  await failsWith(vault.setField({ service: 'post' }, 'TOTP', '123456'), 'BAD_KEY')
  await failsWith(vault.setField({ service: 'post' }, 'service', null), 'BAD_USAGE')
  await failsWith(vault.setField({ service: 'post' }, 'pin', Buffer.of(0xff)), 'BAD_USAGE')
  const after = [{ name: 'PIN', value: '4711' }, ...fields.slice(2), { name: 'folder', value: 'Home' }]
  expect(await contents(vault)).toMatchObject([
    { service: 'post', username: 'ana', password: 'secret', fields: after },
  ])
})

test('a text tells whose marks it has, and joiners of its own are none', () => {
  const hidden = hideInText('a cover', 'x').toString()
  expect([hidden, Buffer.from(hidden, 'utf16le')].map(findHiddenStore)).toEqual(['kith', 'kith'])
  expect(findHiddenStore(`a cover${'\u200c\u200d'.repeat(64)}\n`)).toBe('ghostpass')
  expect(['', 'plain', '👩‍👩‍👧 می‌خواهم f\u2061(x)'].map(findHiddenStore)).toEqual([null, null, null])
})

test('"vault run" gives a command what it names and no passphrase file, and passes on signals and the status', async () => {
  const home = scratch()
  const { vault } = await newStore(join(home, 'vault'))
  await vault.add([login('db', ' a "b" $c', { username: 'app' }), login('c#', 'sharp')])
  await vault.set(login('twin', 'one', { username: 'ana' }))
  const { id } = await vault.set(login('twin', 'two', { username: 'ben' }))
  const kith = kithAt(home, { env: { KITH_PASSPHRASE_FILE: fileWith('real') } })
  const flags = ['A=db', 'B=db#username', 'C=c#', `D=${id}`].flatMap((one) => ['--env', one])
  const script = `process.on('SIGTERM', () => process.exit(7))
    const { A, B, C, D, KITH_PASSPHRASE_FILE } = process.env
    console.log(JSON.stringify([A, B, C, D, KITH_PASSPHRASE_FILE, process.argv[1]]))
    setTimeout(() => undefined, 60_000)`
  const { child, output, exited } = kith.launch(
    'vault',
    'run',
    ...flags,
    '--',
    process.execPath,
    '-e',
    script,
    '--',
    '--json',
  )
  await until(() => output.stdout.includes('\n') || child.exitCode !== null, { timeoutMs: 60_000 })
  expect(JSON.parse(output.stdout)).toEqual([' a "b" $c', 'app', 'sharp', 'two', null, '--json'])
  child.kill('SIGTERM')
  expect(await exited).toMatchObject({ code: 7, stderr: '' })
  expect(await failure(kith, ['vault', 'run', '--env', 'A=db#notes', '--', 'echo', 'ran'])).toMatchObject({
    code: 'NOT_FOUND',
    message: expect.stringContaining('is empty'),
  })
  const refused = await failure(kith, ['vault', 'run', '--env', 'A=twin', '--', 'echo', 'ran'])
  expect(refused).toMatchObject({ code: 'AMBIGUOUS', stdout: '' })
})

test('a seed that was saved as UTF-16, with CRLF and a blank line, is stored clean', async () => {
  const home = scratch()
  const { vault } = await newStore(join(home, 'vault'))
  const input = Buffer.from('\ufeffMFRGGZDFMZTWQ2LK\r\n\r\n', 'utf16le')
  const kith = kithAt(home, { env: { KITH_PASSPHRASE_FILE: fileWith('real') } })
  await kith.run(['vault', 'set', 'mail', '--field', 'TOTP'], { input })
  expect(await contents(vault)).toMatchObject([{ fields: [{ name: 'totp', value: 'MFRGGZDFMZTWQ2LK' }] }])
})

async function daemonWithStore() {
  const story = await friends()
  const home = story.swarm.homeOf('ana')
  const store = await newStore(join(home, 'vault'))
  await store.vault.set(login('mail', 'secret'))
  await serveApi({ runtime: story.swarm.runtimeOf('ana') })
  const unlock = (input = {}, passphrase = 'real') => ask(home, 'vault-unlock', input, { passphrase })
  const isUnlocked = async () => (await post(home, 'vault-key')).status === 200
  return { ...story, ...store, home, unlock, isUnlocked }
}

test('an unlock ends at its time, with either lock, and when the node stops', async () => {
  const { swarm, clocks, ana, home, unlock, isUnlocked } = await daemonWithStore()
  expect(await unlock({}, 'wrong')).toMatchObject({ error: { code: 'WRONG_PASSPHRASE' } })
  expect(await isUnlocked()).toBe(false)
  await unlock()
  await unlock({ for: '1h' })
  clocks.ana.advance(59 * MINUTE_MS)
  expect(await isUnlocked()).toBe(true)
  clocks.ana.advance(MINUTE_MS)
  expect(await isUnlocked()).toBe(false)
  for (const lock of [() => ask(home, 'vault-lock'), () => ana().lock()]) {
    await unlock()
    await lock()
    expect(await isUnlocked()).toBe(false)
  }
  await unlock()
  const { unlockedStores } = swarm.runtimeOf('ana').components
  await swarm.stop('ana')
  expect(() => unlockedStores.keyOf('main')).toThrow('is locked')
})

test('an unlocked store needs no passphrase, except to export or rekey it', async () => {
  const { home, vault } = await daemonWithStore()
  const kith = kithAt(home)
  await kith.json('--passphrase-file', fileWith('real'), 'vault', 'unlock')
  expect(await kith.text('vault', 'get', 'mail')).toBe('secret\n')
  expect(await kith.json('vault', 'send', 'mail', 'ben')).toMatchObject({ delivered: true })
  for (const command of [['export'], ['passphrase', '--new-passphrase-file', fileWith('mine')]])
    expect(await failure(kith, ['vault', ...command])).toMatchObject({ code: 'PASSPHRASE_NEEDED' })
  await vault.changePassphrase('next')
  expect(await failure(kith, ['vault', 'get', 'mail'])).toMatchObject({ code: 'PASSPHRASE_NEEDED' })
})
