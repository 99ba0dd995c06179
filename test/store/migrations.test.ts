import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { keyText } from '../../src/formats/keys/key-text.js'
import { createNode, rebuild, restore } from '../../src/node/index.js'
import { Database } from '../../src/store/database.js'
import { readLocalCopy } from '../../src/store/local-copy.js'
import { MIGRATIONS, type Conversion, type Migration } from '../../src/store/migrations.js'
import { Store } from '../../src/store/store.js'
import type { Table } from '../../src/store/tables.js'
import { run, scratch } from '../support/cli.js'
import { people } from '../support/people.js'
import { backupOf, PASSPHRASE } from '../upkeep/support.js'

const { ben, cy } = people('ben', 'cy')
const textOf = (value: Uint8Array) => Buffer.from(value).toString()

const appending = (suffix: string): Migration => ({
  peers: (record) => [{ ...record, value: Buffer.from(textOf(record.value) + suffix) }],
})

async function storeWith(peers: Record<string, string>) {
  const path = scratch()
  const store = await Store.open(path)
  await store.write(
    Object.entries(peers).map(([key, text]) => ({ table: 'peers', key, value: Buffer.from(text) })),
  )
  await store.close()
  return path
}

/** Opens a store, and reads tables of it. Reading fails unless they match their checksums. */
async function contents(path: string, migrations: Migration[], tables: Table[] = ['meta', 'peers']) {
  const store = await Store.open(path, { migrations })
  const found: Record<string, string> = {}
  try {
    for (const table of tables) await store.scan(table, (key, value) => (found[key] = textOf(value)))
  } finally {
    await store.close()
  }
  return found
}

/** Stands for an upgrade to a release that has these migrations. */
function upgrade(...migrations: Migration[]) {
  const list = MIGRATIONS as Migration[]
  list.push(...migrations)
  onTestFinished(() => void list.splice(-migrations.length))
}

test('a new store is in format 1, which the first release opens', async () => {
  expect(await contents(scratch(), [...MIGRATIONS])).toEqual({ version: '1' })
})

test('a new store starts in the latest format', async () => {
  expect(await contents(scratch(), [appending('b'), appending('c')])).toEqual({ version: '3' })
})

test('migrations run in order, each once, and an earlier release then refuses the store', async () => {
  const path = await storeWith({ x: 'a' })
  const [b, c, d] = ['b', 'c', 'd'].map(appending)
  expect(await contents(path, [b, c])).toEqual({ version: '3', x: 'abc' })
  expect(await contents(path, [b, c, d])).toEqual({ version: '4', x: 'abcd' })
  await expect(contents(path, [b, c])).rejects.toMatchObject({
    code: 'NEWER_FORMAT',
    message: 'the store has format "4", and this release reads format 3',
  })
  expect(await contents(path, [b, c, d])).toEqual({ version: '4', x: 'abcd' })
  const copied = (await readLocalCopy(path))?.tables.get('peers')
  expect(copied?.map(([, value]) => textOf(value))).toEqual(['abcd'])
})

test('a migration may keep, drop, swap, move and edit records, and never sees the version', async () => {
  const path = await storeWith({ kept: '1', dropped: '2', left: '3', right: '4', moved: '5', edited: '6' })
  const conversions: Record<string, Conversion> = {
    kept: (record) => [record],
    dropped: () => [],
    left: (record) => [{ ...record, key: 'right' }],
    right: (record) => [{ ...record, key: 'left' }],
    moved: (record) => [{ ...record, table: 'scores' }],
    edited: (record) => [{ ...record, value: record.value.fill(0x37) }],
  }
  const seen = vi.fn(() => [])
  const migrations: Migration[] = [{ peers: (record) => conversions[record.key](record), meta: seen }]
  expect(await contents(path, migrations)).toEqual({
    version: '2',
    kept: '1',
    left: '4',
    right: '3',
    edited: '7',
  })
  expect(await contents(path, migrations, ['scores'])).toEqual({ moved: '5' })
  expect(seen).not.toHaveBeenCalled()
})

test('a migration that throws changes nothing, and the ones before it stand', async () => {
  const path = await storeWith({ x: 'a', y: 'a' })
  const failing: Migration = {
    peers: (record) => (record.key === 'y' ? JSON.parse('{') : appending('c').peers!(record)),
  }
  await expect(contents(path, [appending('b'), failing])).rejects.toMatchObject({
    code: 'DAMAGED',
    message: expect.stringContaining('"y" in its table of peers cannot be brought to format 3'),
  })
  expect(await contents(path, [appending('b')])).toEqual({ version: '2', x: 'ab', y: 'ab' })
})

test.each([0, 1])(
  'when the write of migration %i fails, the next opening goes on from there',
  async (failing) => {
    const path = await storeWith({ x: 'a' })
    const { commit } = Database.prototype
    let writes = 0
    const spy = vi.spyOn(Database.prototype, 'commit').mockImplementation(function (this: Database, batch) {
      const full = Object.assign(new Error('No space left on device'), { syscall: 'write' })
      return writes++ === failing ? Promise.reject(full) : commit.call(this, batch)
    })
    onTestFinished(() => spy.mockRestore())
    const migrations = [appending('b'), appending('c')]
    await expect(contents(path, migrations)).rejects.toMatchObject({ code: 'IO_FAILED' })
    expect(await contents(path, migrations)).toEqual({ version: '3', x: 'abc' })
    // Two that succeeded and one that failed: a migration and its version are a single write.
    expect(writes).toBe(3)
  },
)

test('a process killed in the middle of a migration loses nothing', async () => {
  const path = await storeWith({ x: 'a', y: 'a' })
  const script = `
    import { Store } from '${new URL('../../dist/store/store.js', import.meta.url)}'
    const append = (record, suffix) => [{ ...record, value: Buffer.concat([record.value, Buffer.from(suffix)]) }]
    await Store.open(process.argv[1], { migrations: [
      { peers: (record) => append(record, 'b') },
      { peers: (record) => (record.key === 'y' ? process.kill(process.pid, 'SIGKILL') : append(record, 'c')) },
    ] })`
  expect(await run(process.execPath, ['--input-type=module', '-e', script, path])).toMatchObject({
    signal: 'SIGKILL',
  })
  expect(await contents(path, [appending('b')])).toEqual({ version: '2', x: 'ab', y: 'ab' })
  expect(await contents(path, [appending('b'), appending('c')])).toEqual({ version: '3', x: 'abc', y: 'abc' })
})

/** Gives every peer's alias in capitals. It refuses a peer that has none. */
const SHOUTING: Migration = {
  peers(record) {
    const peer = JSON.parse(textOf(record.value))
    return [{ ...record, value: Buffer.from(JSON.stringify({ ...peer, alias: peer.alias.toUpperCase() })) }]
  },
}

async function open(home: string) {
  const node = await createNode({ home, name: 'ana', passphrase: null, offline: true })
  onTestFinished(() => node.stop())
  return node
}

async function oldHome() {
  const home = scratch()
  const node = await open(home)
  await node.add('ben', keyText(ben.key))
  await node.alias('ben', 'quiet')
  return { home, node }
}

async function expectMigrated(home: string) {
  const store = join(home, 'store')
  expect(await contents(store, [SHOUTING], ['meta'])).toMatchObject({ version: '2' })
  expect(JSON.parse((await contents(store, [SHOUTING]))[ben.key])).toMatchObject({
    state: 'verified',
    alias: 'QUIET',
  })
}

test('a backup of an older format is migrated when it is restored', async () => {
  const file = await backupOf((await oldHome()).node)
  upgrade(SHOUTING)
  const home = join(scratch(), 'home')
  await restore({ home, file, passphrase: PASSPHRASE })
  await expectMigrated(home)
})

test.each([
  ['its list of files', /^(CURRENT|MANIFEST)/],
  ['all but the local copy, and so its version', /^(?!LOCAL)/],
])('an older store that has lost %s is migrated when it is rebuilt', async (_title, lost) => {
  const { home, node } = await oldHome()
  await node.stop()
  for (const name of fs.readdirSync(join(home, 'store')))
    if (lost.test(name)) fs.rmSync(join(home, 'store', name))
  upgrade(SHOUTING)
  await rebuild({ home })
  await expectMigrated(home)
})

test('a rebuild mends a store that has a record which a migration refuses', async () => {
  const { home, node } = await oldHome()
  await node.add('cy', keyText(cy.key))
  await node.stop()
  upgrade(SHOUTING)
  await expect(open(home)).rejects.toMatchObject({ code: 'DAMAGED' })
  expect((await rebuild({ home })).warnings[0]).toContain(`from the table of peers: "${cy.key}"`)
  await expectMigrated(home)
  expect((await open(home)).peers()).toContainEqual(
    expect.objectContaining({ key: keyText(cy.key), state: 'blocked' }),
  )
})

test('a rebuild refuses a damaged store of a newer format', async () => {
  const { home, node } = await oldHome()
  await node.stop()
  await contents(join(home, 'store'), [SHOUTING])
  fs.rmSync(join(home, 'store', 'CURRENT'))
  await expect(rebuild({ home })).rejects.toMatchObject({ code: 'NEWER_FORMAT' })
})
