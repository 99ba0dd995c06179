import fs from 'node:fs'
import { join } from 'node:path'
import { Level } from 'level'
import { expect, onTestFinished, test, vi } from 'vitest'
import { readLocalCopy } from '../../src/store/local-copy.js'
import { Store } from '../../src/store/store.js'
import { TABLE_NAMES } from '../../src/store/tables.js'
import { readChecksumsFile } from '../../src/store/checksums-file.js'
import { lowerLimits } from '../messages/support.js'
import { scratch } from '../support/cli.js'

const FIXTURE = new URL('../fixtures/formats/store-v1/', import.meta.url).pathname
const put = (key: string, value: string) => ({ table: 'peers', key, value: Buffer.from(value) }) as const
const fileIn = (folder: string, pattern: RegExp) =>
  join(folder, fs.readdirSync(folder).find((name) => pattern.test(name)) ?? 'none')

async function contentsOf(folder: string) {
  const store = await Store.open(folder, { mustExist: true })
  const contents: Record<string, string> = {}
  try {
    for (const table of TABLE_NAMES)
      await store.scan(table, (key, value) => (contents[key] = Buffer.from(value).toString()))
  } finally {
    await store.close()
  }
  return contents
}

/** Ben is pinned in a table file, and then blocked in the log. */
async function written() {
  const folder = scratch()
  for (const changes of [[put('ben', 'pinned'), put('cy', 'verified')], [put('ben', 'blocked')]]) {
    const store = await Store.open(folder)
    await store.write(changes)
    await store.close()
  }
  return folder
}

function replaceIn(path: string, from: string, to: string) {
  fs.writeFileSync(path, fs.readFileSync(path, 'latin1').replace(from, to), 'latin1')
}

test.each<[string, (folder: string) => void]>([
  ['a log that has lost its end', (at) => fs.truncateSync(fileIn(at, /\.log$/), 20)],
  ['a missing log', (at) => fs.rmSync(fileIn(at, /\.log$/))],
  ['an altered log', (at) => replaceIn(fileIn(at, /\.log$/), 'blocked', 'blocker')],
  ['an altered table', (at) => replaceIn(fileIn(at, /\.ldb$/), 'verified', 'verifier')],
  ['a table cut short', (at) => fs.truncateSync(fileIn(at, /\.ldb$/), 30)],
  ['a missing manifest', (at) => fs.rmSync(fileIn(at, /^MANIFEST/))],
  ['a missing CURRENT', (at) => fs.rmSync(join(at, 'CURRENT'))],
  ['an altered CURRENT', (at) => replaceIn(join(at, 'CURRENT'), 'MANIFEST', 'MAN/FEST')],
  ['a missing tally', (at) => fs.rmSync(join(at, 'TALLY'))],
  ['a missing folder', (at) => fs.rmSync(at, { recursive: true })],
])('%s is damage, at every opening', async (_title, damage) => {
  const folder = await written()
  damage(folder)
  const refusal = { code: 'DAMAGED', hint: expect.stringContaining('kith rebuild') }
  await expect(contentsOf(folder)).rejects.toMatchObject(refusal)
  await expect(contentsOf(folder)).rejects.toMatchObject(refusal)
})

test('the tally follows statements that are added, replaced and deleted, before a scan and after', async () => {
  const folder = await written()
  for (const scans of [false, true]) {
    const store = await Store.open(folder)
    if (scans) await store.scan('statements', () => undefined)
    const set = (key: string, text?: string) =>
      store.write([{ table: 'statements', key, value: text === undefined ? undefined : Buffer.from(text) }])
    await Promise.all([set('a', 'first'), set('a', `${scans}`), set('gone', 'soon'), set('empty', '')])
    await Promise.all([set('gone'), set('never')])
    await store.close()
    expect(await contentsOf(folder)).toEqual({
      ...{ ben: 'blocked', cy: 'verified', version: '1' },
      ...{ a: `${scans}`, empty: '' },
    })
  }
})

test('a backup is not taken of records that do not add up', async () => {
  const folder = await written()
  const db = new Level(folder)
  await db.put('pcy', 'pinned').finally(() => db.close())
  const store = await Store.open(folder)
  onTestFinished(() => store.close())
  const readAll = async () => {
    for await (const record of store.snapshot()) expect(record).toHaveLength(2)
  }
  await expect(readAll()).rejects.toMatchObject({ code: 'DAMAGED' })
})

test('after a failed write, LevelDB is opened again, and what was owed goes with the next one', async () => {
  const folder = await written()
  const store = await Store.open(folder)
  const log = fileIn(folder, /\.log$/)
  const full = Object.assign(new Error('IO error: No space left on device'), { code: 'LEVEL_IO_ERROR' })
  vi.spyOn(Level.prototype, 'getMany').mockRejectedValueOnce(full)
  onTestFinished(() => void vi.restoreAllMocks())
  await expect(store.write([put('dee', 'blocked')])).rejects.toThrow('its disk is full')
  expect(store.fault?.code).toBe('IO_FAILED')
  lowerLimits({ owedChanges: 1 })
  expect([store.owe(put('cy', 'blocked')), store.owe(put('eve', 'blocked'))]).toEqual([true, false])
  expect(String(await store.read('peers', ['cy']))).toBe('blocked')

  await store.recover()
  expect([store.fault, fs.existsSync(log)]).toEqual([undefined, false])
  await store.close()
  expect(await contentsOf(folder)).toEqual({ ben: 'blocked', cy: 'blocked', version: '1' })
})

test('a version 1 tally and local copy are read, and are what is written today', async () => {
  expect(await readChecksumsFile(FIXTURE)).toMatchObject({ writes: 4 })
  expect((await readLocalCopy(FIXTURE))?.tables.get('peers')?.map(String)).toEqual([
    'pben,blocked',
    'pcy,verified',
  ])
  const folder = await written()
  for (const name of ['TALLY', 'LOCAL'])
    expect(fs.readFileSync(join(folder, name))).toEqual(fs.readFileSync(join(FIXTURE, name)))
})
