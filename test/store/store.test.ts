import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { expect, onTestFinished, test, vi } from 'vitest'
import { createNode } from '../../src/node/index.js'
import { Records } from '../../src/store/records.js'
import { Store } from '../../src/store/store.js'
import { run, scratch } from '../support/cli.js'

const put = (key: string, value: string) => ({ table: 'peers', key, value: Buffer.from(value) }) as const

async function opened(path = join(scratch(), 'store')) {
  const store = await Store.open(path)
  onTestFinished(() => store.close())
  return { store, path }
}

async function contentsOf(store: Store) {
  const contents: Record<string, string> = {}
  await store.scan('peers', (key, value) => (contents[key] = Buffer.from(value).toString()))
  return contents
}

async function edit(path: string, change: (db: Level<string, Buffer>) => Promise<unknown>) {
  const db = new Level<string, Buffer>(path, { keyEncoding: 'utf8', valueEncoding: 'buffer' })
  await change(db)
  await db.close()
}

test('writes made together share one batch, keep their order, and are there after closing', async () => {
  const { store, path } = await opened()
  const batch = vi.spyOn(Level.prototype, 'batch')
  onTestFinished(() => batch.mockRestore())
  const writes = [
    store.write([put('a', '1'), put('gone', '1'), { ...put('a', 'x'), table: 'outbox' }]),
    store.write([put('a', '2'), put('\xff', '3')]),
    store.write([{ table: 'peers', key: 'gone' }]),
  ]
  await Promise.all([...writes, store.close()])
  expect(batch).toHaveBeenCalledTimes(1)
  expect(await contentsOf((await opened(path)).store)).toEqual({ a: '2', '\xff': '3' })
})

test('a second opening is refused by any path, and leaves the store locked against other processes', async () => {
  const { path } = await opened()
  symlinkSync(path, `${path}-link`)
  for (const again of [path, `${path}-link`])
    await expect(Store.open(again)).rejects.toMatchObject({ code: 'HOME_IN_USE' })
  const script = `new (require('level').Level)(process.argv[1]).open().catch((error) => console.log(error.cause.code))`
  expect((await run(process.execPath, ['-e', script, path])).stdout).toBe('LEVEL_LOCKED\n')
})

test.each([
  ['a later version', 'mversion', 'NEWER_FORMAT'],
  ['records but no version', 'pkey', 'DAMAGED'],
])('a store with %s is refused, each time', async (_title, key, code) => {
  const path = scratch()
  await edit(path, (db) => db.put(key, Buffer.from('2')))
  await expect(Store.open(path)).rejects.toMatchObject({ code })
  await expect(Store.open(path)).rejects.toMatchObject({ code })
})

test('a record that could not be written is taken back', async () => {
  const { store } = await opened()
  const records = new Records(store, 'nonces')
  await records.set('a', 1)
  await store.close()
  await expect(records.set('a', 2)).rejects.toMatchObject({ code: 'STOPPED' })
  expect(records.get('a')).toBe(1)
})

test.each(['statements', 'peers'] as const)(
  'a node does not start with damage among its %s',
  async (table) => {
    const options = {
      home: scratch(),
      name: 'ana',
      passphrase: null,
      offline: true,
      settings: { listen: [] },
    }
    await (await createNode(options)).stop()
    const { store } = await opened(join(options.home, 'store'))
    let damage = { key: 'kith:00', value: Buffer.from('{"state":') as Uint8Array }
    await store.scan(table, (key, value) => {
      damage = { key, value: value.map((byte, i) => (i === value.length - 20 ? byte ^ 1 : byte)) }
    })
    await store.write([{ table, ...damage }])
    await store.close()
    await expect(createNode(options)).rejects.toMatchObject({ code: 'DAMAGED' })
  },
)
