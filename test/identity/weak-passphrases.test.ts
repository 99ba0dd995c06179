// The first release stored a string as one byte for each UTF-16 unit: a digit's value, or else zero.
// It wrote every file in test/fixtures/weak-passphrases, whose README gives their passphrases.
import { copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { silentLogger } from '../../src/base/logger.js'
import { Utf8Copies } from '../../src/base/utf8.js'
import { weakBytesOf } from '../../src/crypto/weak-passphrase.js'
import { createNode, restore, type NodeOptions } from '../../src/node/index.js'
import { createSwarm } from '../../src/sim/index.js'
import { createVault, openVault, revealVault } from '../../src/vault/index.js'
import { kithAt, LOOPBACK, run, scratch } from '../support/cli.js'
import { bytes, closing, fixture, passwords } from '../vault/support.js'

const [IDENTITY, LIKE_IDENTITY] = ['correct horse 42', 'xxxxxxxxxxxxxx42']
const [BACKUP, LIKE_BACKUP] = ['backup in 2024', 'xxxxxxxxxx2024']
const WEAK = expect.stringContaining('has a weak passphrase')
const cost = { passes: 1, memoryKiB: 8 }

const failsWith = (work: Promise<unknown>, code: string) => expect(work).rejects.toMatchObject({ code })

function copyOf(name: string, folder = scratch()) {
  mkdirSync(folder, { recursive: true })
  copyFileSync(fixture(`weak-passphrases/${name}`), join(folder, name))
  return { folder, path: join(folder, name) }
}

function oldStore(name: string, into?: string) {
  const { folder, path } = copyOf(`${name}.vault`, into)
  const open = async (passphrase: string | Uint8Array) =>
    closing(await openVault({ folder, name, passphrase }))
  return { folder, open, file: () => readFileSync(path) }
}

/** Restoring copies the first release's key file as it is. */
async function oldHome() {
  const home = join(scratch(), 'home')
  await restore({ home, file: copyOf('ana.backup').path, passphrase: BACKUP })
  return home
}

async function start(options: NodeOptions) {
  const node = await createNode({ offline: true, ...options })
  onTestFinished(() => node.stop())
  return node
}

/** Gives the process warnings about passphrases since this was called. */
function watchWarnings() {
  const seen: string[] = []
  const listener = (warning: Error & { code?: string }) => {
    if (warning.code === 'KITH_WEAK_PASSPHRASE') seen.push(warning.message)
  }
  process.on('warning', listener)
  onTestFinished(() => void process.off('warning', listener))
  // Node emits a warning on the next tick.
  return () => new Promise<string[]>((resolve) => process.nextTick(() => resolve([...seen])))
}

function fileWith(text: string) {
  const path = join(scratch(), 'passphrase')
  writeFileSync(path, `${text}\n`)
  return path
}

test('the weak bytes of every character are what copying it as a number gives', () => {
  const characters = Array.from({ length: 0x11000 }, (_, point) => String.fromCodePoint(point))
  const text = `${characters.join('x')}\u{10ffff}`
  const copied = new Uint8Array(text.length)
  copied.set(text as never)
  expect(Buffer.compare(weakBytesOf(bytes(text)) ?? bytes(''), copied)).toBe(0)
  expect(weakBytesOf(Uint8Array.of(0xff, 0x31))).toBeUndefined()
})

test("bytes made from a string are wiped, and the caller's own are not", () => {
  const copies = new Utf8Copies()
  const [made, own] = [copies.of('é1'), copies.of(bytes('é1'))]
  expect([...made]).toEqual([0xc3, 0xa9, 0x31])
  copies.wipe()
  expect([[...made], own]).toEqual([[0, 0, 0], bytes('é1')])
})

describe('a new file', () => {
  test('opens with the string or its UTF-8, and with no other string of that length', async () => {
    const [folder, warnings] = [scratch(), watchWarnings()]
    const vault = closing(await createVault({ folder, passphrase: 'sésame', cost }))
    await vault.setDecoy('décoy')
    for (const passphrase of ['sésame', bytes('sésame'), 'décoy', bytes('décoy')])
      expect(closing(await openVault({ folder, passphrase })).warnings).toEqual([])
    for (const passphrase of ['abcdef', 'abcdefg', 'abcde', new Uint8Array(6), new Uint8Array(7)])
      await failsWith(openVault({ folder, passphrase }), 'WRONG_PASSPHRASE')
    expect(await warnings()).toEqual([])
  })

  test('is the same for an identity key and its backup', async () => {
    const [home, file] = [join(scratch(), 'home'), join(scratch(), 'backup')]
    const node = await start({ home, name: 'ana', passphrase: 'sésame' })
    await failsWith(node.unlock('abcdef'), 'WRONG_PASSPHRASE')
    await node.unlock(bytes('sésame'))
    expect((await node.backup(file, 'bäckup')).warnings).toEqual([])
    await failsWith(restore({ home: scratch(), file, passphrase: 'abcdef' }), 'WRONG_PASSPHRASE')
    expect((await restore({ home: scratch(), file, passphrase: bytes('bäckup') })).warnings).toEqual([])
  })

  test('is the same for the nodes of a swarm', async () => {
    const swarm = await createSwarm({ nodes: 1, passphrase: 'sésame' })
    onTestFinished(() => swarm.close())
    await failsWith(swarm.node('n0').unlock('abcdef'), 'WRONG_PASSPHRASE')
    await swarm.node('n0').unlock(bytes('sésame'))
    expect(swarm.node('n0').status().warnings).not.toContainEqual(WEAK)
  })

  test.each([
    ['wiped bytes', new Uint8Array(8)],
    ['the bytes of digits', Uint8Array.of(1, 2, 9)],
    ['tabs, which are what nines became', '\t\t'],
  ])('may be stored under %s, as in the first release, but with a warning', async (_, passphrase) => {
    const warnings = watchWarnings()
    const node = await start({ home: scratch(), name: 'ana', passphrase })
    expect(await warnings()).toContainEqual(expect.stringContaining('only bytes from 0 to 9'))
    expect(node.status()).toMatchObject({ locked: false, warnings: expect.arrayContaining([WEAK]) })
    await node.backup(join(scratch(), 'backup'), passphrase)
    const folder = scratch()
    closing(await createVault({ folder, passphrase, cost }))
    expect(closing(await openVault({ folder, passphrase })).warnings).toHaveLength(1)
  })

  test.each([
    ['half of a character', 'abc\ud83d'],
    ['an empty string', ''],
  ])('is never stored under %s', async (_, passphrase) => {
    const [folder, home, file] = [scratch(), join(scratch(), 'home'), join(scratch(), 'backup')]
    await failsWith(createVault({ folder, passphrase, cost }), 'BAD_USAGE')
    const vault = closing(await createVault({ folder, passphrase: 'good', cost }))
    await failsWith(vault.changePassphrase(passphrase), 'BAD_USAGE')
    await failsWith(vault.setDecoy(passphrase), 'BAD_USAGE')
    await failsWith(createNode({ home, name: 'ana', passphrase, offline: true }), 'BAD_USAGE')
    const node = await start({ home, name: 'ana', passphrase: null })
    await failsWith(node.changePassphrase(null, passphrase), 'BAD_USAGE')
    await failsWith(node.backup(file, passphrase), 'BAD_USAGE')
    expect(existsSync(file)).toBe(false)
  })
})

describe("the first release's identity key", () => {
  test('opens with its string, and warns everywhere until the passphrase is changed', async () => {
    const home = await oldHome()
    const [warnings, logged] = [watchWarnings(), [] as string[]]
    const node = await start({ home, logger: { ...silentLogger, warn: (_, text) => logged.push(text) } })
    const checks = async () => (await node.doctor()).filter(({ check }) => check === 'passphrase')
    await failsWith(node.unlock('correct horse 43'), 'WRONG_PASSPHRASE')
    expect(await warnings()).toEqual([])

    await node.withPassphrase(IDENTITY, () => Promise.resolve())
    await node.unlock(bytes(IDENTITY))
    expect(await warnings()).toEqual([expect.stringContaining('node.changePassphrase(present, next)')])
    expect(logged).toEqual([WEAK])
    expect(node.status().warnings).toContainEqual(WEAK)
    expect(await checks()).toMatchObject([{ status: 'warning', message: WEAK }])
    expect((await node.backup(join(scratch(), 'backup'), 'another')).warnings).toEqual([WEAK])

    await node.changePassphrase(IDENTITY, IDENTITY)
    await failsWith(node.unlock(LIKE_IDENTITY), 'WRONG_PASSPHRASE')
    await node.unlock(IDENTITY)
    expect(node.status().warnings).not.toContainEqual(WEAK)
    expect(await checks()).toEqual([])
  })

  test("still opens with its owner's string after another has opened and rotated it", async () => {
    const home = await oldHome()
    const node = await start({ home, passphrase: LIKE_IDENTITY })
    const before = node.id().key
    await node.rotate()
    await node.stop()
    const again = await start({ home, passphrase: IDENTITY })
    expect(again.id().key).not.toBe(before)
    expect(again.status()).toMatchObject({ locked: false, warnings: expect.arrayContaining([WEAK]) })
  })

  test('was not encrypted if its string was empty, and says so', async () => {
    const [home, warnings] = [join(scratch(), 'home'), watchWarnings()]
    await (await start({ home, name: 'ana', passphrase: null })).stop()
    const node = await start({ home, name: 'ana', passphrase: '' })
    expect(node.status().locked).toBe(false)
    expect(await warnings()).toEqual([expect.stringContaining('is not encrypted')])
    await node.changePassphrase('', 'at last')
    await failsWith(node.unlock(''), 'PASSPHRASE_NEEDED')
  })

  test('warns at the command line, with or without a daemon, and "kith passphrase" mends it', async () => {
    const kith = kithAt(await oldHome())
    const [own, other] = [fileWith(IDENTITY), fileWith(LIKE_IDENTITY)]
    const inbox = (file: string) => kith.run(['inbox', '--passphrase-file', file])
    const warned = { code: 0, stderr: expect.stringMatching(/^warning: .*"kith passphrase".*\n$/) }
    expect(await inbox(own)).toMatchObject(warned)
    await kith.daemon('--listen', LOOPBACK)
    expect(await inbox(own)).toMatchObject(warned)

    await kith.text('passphrase', '--passphrase-file', own, '--new-passphrase-file', own)
    expect(await inbox(own)).toMatchObject({ code: 0, stderr: '' })
    expect(await inbox(other)).toMatchObject({ code: 2, stderr: expect.stringContaining('wrong passphrase') })
  })
})

describe("the first release's backup", () => {
  test('restores with a warning, and a new one under the same string is strong', async () => {
    const [{ path: file }, home, warnings] = [copyOf('ana.backup'), scratch(), watchWarnings()]
    await failsWith(restore({ home, file, passphrase: 'backup in 2025' }), 'WRONG_PASSPHRASE')
    const restored = await restore({ home, file, passphrase: BACKUP })
    expect(restored.warnings).toEqual([expect.stringContaining('node.backup(file, passphrase)')])
    expect(await warnings()).toEqual(restored.warnings)

    await (await start({ home })).backup(file, BACKUP)
    await failsWith(restore({ home: scratch(), file, passphrase: LIKE_BACKUP }), 'WRONG_PASSPHRASE')
    expect((await restore({ home: scratch(), file, passphrase: BACKUP })).warnings).toEqual([])
  })

  test('restores at the command line, with one warning', async () => {
    const args = ['restore', copyOf('ana.backup').path, '--passphrase-file', fileWith(BACKUP)]
    const { code, stderr } = await kithAt(scratch()).run(args)
    expect([code, stderr]).toEqual([
      0,
      expect.stringMatching(/^warning: the backup .*"kith backup FILE".*\n$/),
    ])
  })
})

describe("the first release's vault", () => {
  test.each([
    ['unicode', 'é 9\t😀٣x1'],
    ['long', 'é'.repeat(1000)],
    ['changed', 'then a string'],
  ])('%s opens with its string or its UTF-8, and with nothing shorter', async (name, passphrase) => {
    const { open } = oldStore(name)
    for (const given of [passphrase, bytes(passphrase)]) {
      const vault = await open(given)
      expect([await passwords(vault), vault.warnings]).toEqual([[name], [WEAK]])
    }
    await failsWith(open(passphrase.slice(0, 4)), 'WRONG_PASSPHRASE')
  })

  test('has each side mended by itself, and one warning that tells of neither', async () => {
    const [{ open }, warnings] = [oldStore('main'), watchWarnings()]
    const [real, decoy] = [await open('open sesame'), await open('duress 7')]
    expect(await warnings()).toEqual([expect.stringContaining('vault.changePassphrase(next)')])
    expect(decoy.warnings).toEqual(real.warnings)

    await real.changePassphrase('open sesame')
    expect(real.warnings).toEqual([])
    await failsWith(open('xxxxxxxxxxx'), 'WRONG_PASSPHRASE')
    expect((await open('duress 7')).warnings).toEqual([WEAK])
    await decoy.changePassphrase('duress 7')
    await failsWith(open('xxxxxxx7'), 'WRONG_PASSPHRASE')
    expect(await passwords(await open('open sesame'))).toEqual(['real secret'])
    expect(await passwords(await open('duress 7'))).toEqual(['decoy secret'])
  })

  test("still opens with its owner's string after another has written to it", async () => {
    const { open } = oldStore('main')
    await (await open('xxxxxxxxxxx')).set({ service: 'mail', password: 'añother' })
    expect(await passwords(await open('open sesame'))).toEqual(['real secret', 'añother'])
  })

  test('says nothing of a weak side to whoever opens the strong one', async () => {
    const [{ open }, warnings] = [oldStore('mixed'), watchWarnings()]
    const vault = await open('given as bytes')
    await vault.set({ service: 'mail', password: 'more' })
    await vault.changePassphrase('something else')
    expect([vault.warnings, await warnings()]).toEqual([[], []])
    expect(await passwords(await open('duress 7'))).toEqual(['decoy secret'])
  })

  test('keeps a weak decoy that is set again, with a warning', async () => {
    const [{ open, file }, warnings] = [oldStore('mixed'), watchWarnings()]
    const before = file()
    await (await open('given as bytes')).setDecoy('duress 7')
    expect(file().equals(before)).toBe(true)
    expect(await warnings()).toEqual([WEAK])
  })

  test('refuses a new passphrase that would put a weak side out of reach', async () => {
    const { open, file } = oldStore('main')
    const [vault, before] = [await open('open sesame'), file()]
    await failsWith(vault.changePassphrase('duress 7'), 'BAD_USAGE')
    await failsWith(vault.setDecoy('open sesame'), 'BAD_USAGE')
    expect(file().equals(before)).toBe(true)
  })

  test('is revealed from text, with a warning', async () => {
    const [text, warnings] = [readFileSync(fixture('weak-passphrases/hidden.txt'), 'utf8'), watchWarnings()]
    await failsWith(revealVault(text, { folder: scratch(), passphrase: 'wrong' }), 'WRONG_PASSPHRASE')
    const vault = closing(await revealVault(text, { folder: scratch(), passphrase: 'open sesame' }))
    expect([await passwords(vault), await warnings()]).toEqual([['real secret'], [WEAK]])
  })

  test('warns a program that listens for nothing', async () => {
    const library = new URL('../../dist/vault/index.js', import.meta.url).href
    const program = `const { openVault } = await import(process.argv[1])
      await openVault({ folder: process.argv[2], passphrase: 'open sesame' })`
    const args = ['--input-type=module', '-e', program, library, oldStore('main').folder]
    expect(await run(process.execPath, args)).toMatchObject({
      code: 0,
      stderr: expect.stringContaining(
        '[KITH_WEAK_PASSPHRASE] Warning: the store "main" has a weak passphrase',
      ),
    })
  })

  test('warns at the command line, and the command that it names mends it', async () => {
    const kith = kithAt(scratch())
    oldStore('main', join(kith.home, 'vault'))
    const own = fileWith('open sesame')
    const list = (file: string) => kith.run(['vault', 'list', '--passphrase-file', file])
    const { code, stderr } = await list(own)
    const [, command = ''] = /^warning: .*"kith ([^"]+)".*\n$/.exec(stderr) ?? []
    expect([code, command]).toEqual([0, 'vault passphrase --store main'])

    await kith.text(...command.split(' '), '--passphrase-file', own, '--new-passphrase-file', own)
    expect(await list(own)).toMatchObject({ code: 0, stdout: expect.stringContaining('bank'), stderr: '' })
    expect((await list(fileWith('xxxxxxxxxxx'))).code).toBe(2)
  })
})
