import * as fs from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, test } from 'vitest'
import { SEALED_CHUNK_BYTES } from '../../src/crypto/chunks.js'
import { createNode, restore } from '../../src/node/index.js'
import { ENTRY, entryHead } from '../../src/store/archive.js'
import { saveBackup } from '../../src/store/backup-draft.js'
import { writeBackupFile } from '../../src/store/backup-file.js'
import { dataLine, lastLine, readBackupLines } from '../../src/store/backup-lines.js'
import { Store } from '../../src/store/store.js'
import { fileWith, sshKey } from '../cli/support.js'
import { scratch } from '../support/cli.js'
import { backupOf, PASSPHRASE, textOf } from './support.js'

const HEADER_BYTES = 85

async function open(home = join(scratch(), 'home'), passphrase: Uint8Array | null = null) {
  const node = await createNode({ home, name: 'ana', passphrase, offline: true })
  onTestFinished(() => node.stop())
  return { home, node }
}

const restoreNew = async (file: string, passphrase = PASSPHRASE) => {
  const home = join(scratch(), 'home')
  return { home, ...(await restore({ home, file, passphrase })) }
}

/** The error of a restore that must fail, and must leave nothing behind. */
async function refusal(file: string, passphrase = PASSPHRASE) {
  const folder = scratch()
  const error = await restore({ home: join(folder, 'home'), file, passphrase }).catch((thrown) => thrown)
  expect(fs.readdirSync(folder)).toEqual([])
  return `${error.code}: ${error.message}`
}

test('a backup of format 1 restores', async () => {
  const file = fileURLToPath(new URL('../fixtures/formats/backup-v1/home.backup', import.meta.url))
  const { home, ...result } = await restoreNew(file)
  expect(result).toMatchObject({ name: 'ana', announced: true, held: true })
  const { node } = await open(home)
  expect(node.team.why('bob').roles).toEqual(['deploy', 'member'])
  expect(textOf(join(home, 'vault', 'note'))).toBe('kept\n')
})

test('a restored home has every file and statement, for its owner alone, and a new node key', async () => {
  const { home, node } = await open()
  const large = Buffer.alloc(100_000, 'a secret ')
  fs.mkdirSync(join(home, 'vault', 'deep'), { recursive: true })
  fs.writeFileSync(join(home, 'vault', 'deep', 'ü'), large)
  fs.writeFileSync(join(home, 'empty'), '')
  fs.symlinkSync(fileWith('elsewhere'), join(home, 'link'))
  await node.add('bob', sshKey(), { local: true })
  await node.add('cy', sshKey())
  const { file, warnings } = await node.backup(join(scratch(), 'b'), PASSPHRASE)
  expect(warnings).toEqual([expect.stringContaining('"link" was left out')])
  expect(fs.statSync(file).mode & 0o777).toBe(0o600)
  expect(fs.readFileSync(file).includes('a secret')).toBe(false)

  const restored = await restoreNew(file)
  expect(restored).toMatchObject({ key: node.id().key, held: false, announced: true, previousHome: null })
  expect(restored.peerId).not.toBe(node.id().peerId)
  expect(fs.readFileSync(join(restored.home, 'vault', 'deep', 'ü')).equals(large)).toBe(true)
  expect(fs.readdirSync(restored.home)).toEqual(fs.readdirSync(home).filter((name) => name !== 'link'))
  const again = (await open(restored.home)).node
  expect(await again.list()).toEqual(await node.list())
  expect(again.status().warnings).toEqual([])
  expect(await again.doctor()).toContainEqual(expect.objectContaining({ check: 'permissions', status: 'ok' }))
})

test('a snapshot shows none of what is written while it is read', async () => {
  const store = await Store.open(join(scratch(), 'store'))
  onTestFinished(() => store.close())
  const fill = (text: string) =>
    store.write(
      Array.from({ length: 3000 }, (_, i) => ({ table: 'inbox', key: `${i}`, value: Buffer.from(text) })),
    )
  await fill('old')
  const seen = new Set<string>()
  for await (const [, value] of store.snapshot()) {
    if (seen.size === 0) await fill('new')
    seen.add(Buffer.from(value).toString())
  }
  expect([...seen]).toEqual(['old', '1'])
})

test('a wrong passphrase, a cut file and an altered one each have their own message, and leave nothing', async () => {
  const { home, node } = await open()
  fs.writeFileSync(join(home, 'filler'), Buffer.alloc(40_000))
  const file = await backupOf(node)
  const bytes = fs.readFileSync(file)
  const chunk = (i: number) =>
    bytes.subarray(HEADER_BYTES + i * SEALED_CHUNK_BYTES).subarray(0, SEALED_CHUNK_BYTES)
  const flipped = (at: number, bit = 1) => Buffer.from(bytes).fill(bytes[at] ^ bit, at, at + 1)
  const header = bytes.subarray(0, HEADER_BYTES)

  expect(await refusal(file, Buffer.from('wrong'))).toMatch(/^WRONG_PASSPHRASE/)
  expect(await refusal(fileWith('hello'))).toMatch(/not a Kith backup/)
  expect(await refusal(fileWith(flipped(12, 2)))).toMatch(/^NEWER_FORMAT/)
  for (const length of [40, HEADER_BYTES + SEALED_CHUNK_BYTES, bytes.length - 1])
    expect(await refusal(fileWith(bytes.subarray(0, length)))).toMatch(/cut short/)
  for (const altered of [
    ...[25, 60, HEADER_BYTES, bytes.length - 1].map((at) => flipped(at)),
    Buffer.concat([header, chunk(1), chunk(0), chunk(2)]),
    Buffer.concat([header, chunk(0), chunk(2)]),
    Buffer.concat([bytes, Buffer.of(0)]),
  ])
    expect(await refusal(fileWith(altered))).toMatch(/altered/)
})

test.each(['../out', 'a/../../out', '/out', 'store/LOCK', 'Node.key', 'a\nb', 'a'.repeat(256)])(
  'the entry name %j is refused',
  async (name) => {
    const file = join(scratch(), 'b')
    await writeBackupFile(file, PASSPHRASE, (writer) =>
      writer.write(Buffer.concat([Buffer.alloc(8), entryHead(ENTRY.file, Buffer.from(name), 0)])),
    )
    expect(await refusal(file)).toMatch(name.length > 255 ? /too long a file name/ : /unsafe file name/)
  },
)

test('a backup replaces an earlier backup, and nothing else', async () => {
  const { home, node } = await open()
  const file = await backupOf(node)
  const first = fs.readFileSync(file)
  await node.backup(file, PASSPHRASE)
  expect(fs.readFileSync(file).equals(first)).toBe(false)
  fs.symlinkSync(file, `${file}.link`)
  for (const other of [join(home, 'identity.key'), home, `${file}.link`])
    await expect(node.backup(other, PASSPHRASE)).rejects.toMatchObject({ code: 'ALREADY_EXISTS' })
  expect(fs.readdirSync(dirname(file))).toHaveLength(2)
})

test("the node key is announced at once only if the backup's passphrase opens the identity", async () => {
  const { node } = await open(undefined, PASSPHRASE)
  expect(await restoreNew(await backupOf(node))).toMatchObject({ announced: true })
  const other = Buffer.from('another')
  await node.changePassphrase(PASSPHRASE, other)
  const { home, announced } = await restoreNew(await backupOf(node))
  expect(announced).toBe(false)
  const later = await createNode({ home, settings: { listen: ['/ip4/127.0.0.1/tcp/0'] } })
  onTestFinished(() => later.stop())
  const identity = async () => (await later.doctor()).find(({ check }) => check === 'identity')?.status
  expect(await identity()).toBe('error')
  await later.unlock(other)
  await expect.poll(identity, { timeout: 30_000 }).toBe('ok')
})

test('a home in use, a home without leave, and a folder of other things are not replaced', async () => {
  const { home, node } = await open()
  const options = { file: await backupOf(node), passphrase: PASSPHRASE }
  await expect(restore({ ...options, home, replace: true })).rejects.toMatchObject({ code: 'HOME_IN_USE' })
  await node.stop()
  await expect(restore({ ...options, home })).rejects.toMatchObject({ code: 'ALREADY_EXISTS' })
  await expect(restore({ ...options, home: dirname(fileWith('mine')), replace: true })).rejects.toThrow(
    /neither/,
  )
  await expect(restore({ ...options, home, replace: true, passphrase: Buffer.from('no') })).rejects.toThrow(
    /wrong/,
  )
  expect(fs.readdirSync(dirname(home))).toEqual(['home'])
})

test('a backup that fails or breaks off on its way to the caller leaves the earlier one', async () => {
  const file = await backupOf((await open()).node)
  const [before, some] = [fs.readFileSync(file), dataLine(Buffer.from('some'))]
  const error = { code: 'DAMAGED', message: 'the store is damaged', hint: 'rebuild it' } as const
  const save = (...lines: string[]) =>
    saveBackup(file, (put) =>
      readBackupLines(
        lines.map((line) => Buffer.from(line)),
        put,
      ),
    )
  await expect(save(some, lastLine({ error }))).rejects.toMatchObject(error)
  for (const rest of ['', some.slice(0, 12), 'null\n', '{}\n', '{"done":1}\n'])
    await expect(save(some, rest)).rejects.toThrow('did not finish')
  expect([fs.readFileSync(file), fs.readdirSync(dirname(file))]).toEqual([before, ['backup.kith']])
})

test('a managed file inside the home never comes from a backup, and one added since is named', async () => {
  const { home, node } = await open()
  const [inside, later, key] = [join(home, 'keys'), join(scratch(), 'later'), sshKey()]
  await node.team.create('ops')
  await node.team.add('bob', { keys: key })
  await node.outputs.add('authorized-keys', inside)
  const file = await backupOf(node)
  await node.team.remove('bob')
  await node.outputs.add('authorized-keys', later)
  await node.stop()
  const current = textOf(inside)

  expect(fs.existsSync(join((await restoreNew(file)).home, 'keys'))).toBe(false)
  const { warnings } = await restore({ home, file, passphrase: PASSPHRASE, replace: true })
  expect(textOf(inside)).toBe(current)
  expect(current).not.toContain(key)
  expect(warnings).toEqual([expect.stringContaining('later is no longer kept')])
})

test('neither broken settings in the backup nor a broken store in the home stop a restore', async () => {
  const { home, node } = await open()
  fs.writeFileSync(join(home, 'config.toml'), 'not toml')
  const file = await backupOf(node)
  await node.stop()
  fs.writeFileSync(join(home, 'store', 'CURRENT'), 'junk')
  const { warnings } = await restore({ home, file, passphrase: PASSPHRASE, replace: true })
  expect(warnings).toEqual([expect.stringContaining('config.toml')])
  expect(textOf(join(home, 'config.toml'))).toBe('not toml')
})
