import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { keyText } from '../../src/formats/keys/key-text.js'
import { createNode, rebuild } from '../../src/node/index.js'
import { Records } from '../../src/store/records.js'
import { Store } from '../../src/store/store.js'
import { isRecordTable, TABLE_NAMES, type RecordTable, type Table } from '../../src/store/tables.js'
import { sshKey } from '../cli/support.js'
import { scratch } from '../support/cli.js'
import { people } from '../support/people.js'

const { ben, cy } = people('ben', 'cy')

type Row<T = Table> = [table: T, key: string, json: string]

async function withStore<T>(home: string, work: (store: Store) => Promise<T>) {
  const store = await Store.open(join(home, 'store'))
  return work(store).finally(() => store.close())
}

const put = (home: string, rows: Row[]) =>
  withStore(home, (store) =>
    store.write(rows.map(([table, key, json]) => ({ table, key, value: Buffer.from(json) }))),
  )

async function load(...[table, key, json]: Row<RecordTable>) {
  const home = scratch()
  await put(home, [[table, key, json]])
  return withStore(home, async (store) => {
    const records = new Records(store, table)
    await records.load()
    return records.entries().find(([name]) => name === key)?.[1]
  })
}

async function open(home: string, options = {}) {
  const node = await createNode({ home, name: 'ana', passphrase: null, offline: true, ...options })
  onTestFinished(() => node.stop())
  return node
}

async function homeWith(rows: Row[]) {
  const home = scratch()
  const node = await open(home)
  await node.add('dee', sshKey(), { local: true })
  await node.stop()
  await put(home, rows)
  return home
}

// What the first release wrote when a program gave it a clock that was not quite a clock.
test.each<[string, ...Row<RecordTable>]>([
  [
    'a fraction',
    'meta',
    'time',
    '{"ownMs":1798205132434.3152,"apartMs":0,"boot":"b","uptimeMs":24264.65651}',
  ],
  ['a bare number for the uptime', 'meta', 'time', '{"ownMs":1798205122104}'],
  ['a Date', 'nonces', `${ben.key} 00`, '"2026-12-25T13:25:22.995Z"'],
  ['a Date', 'peers', ben.key, '{"state":"pinned","firstSeenMs":"2026-12-25T13:25:22.238Z"}'],
  ['an object', 'addresses', 'id', '{"addresses":[],"chosenMs":{},"seenMs":{}}'],
  [
    'an object',
    'inbox',
    'id',
    `{"from":"${ben.key}","receivedAtMs":{},"order":1,"charge":9,"fromStranger":false}`,
  ],
  ['NaN', 'scores', ben.key, '{"own":null,"events":10,"atMs":null,"lastSuccessMs":null}'],
  ['NaN', 'outbox', 'id', `{"to":"${ben.key}","name":"ben","sentAtMs":null,"order":1,"charge":4096}`],
  ['undefined', 'scores', ben.key, '{"own":null,"events":8}'],
])('a clock that gave %s does not lock its owner out of the table of %s', async (_title, ...row) => {
  expect(await load(...row)).toEqual(JSON.parse(row[2]))
})

test('a field that the schema does not list survives a change to its record', async () => {
  const home = await homeWith([['peers', ben.key, '{"state":"verified","later":{"x":1}}']])
  const node = await open(home)
  await node.alias(keyText(ben.key), 'Ben')
  await node.stop()
  const [stored] = await withStore(home, (store) => store.read('peers', [ben.key]))
  expect(JSON.parse(Buffer.from(stored!).toString())).toEqual({
    state: 'verified',
    later: { x: 1 },
    alias: 'Ben',
  })
})

test.each(['later', 'constructor'])('a record of meta with the unknown name "%s" is kept', async (name) => {
  expect(await load('meta', name, '[1]')).toEqual([1])
})

test.each<[...Row<RecordTable>, string]>([
  ['peers', ben.key, '{"state":"s3cret"}', 'has a missing or bad "state"'],
  ['peers', ben.key, '{"state":"tofu","expiresAtMs":"s3cret"}', 'has a missing or bad "expiresAtMs"'],
  ['peers', 'ben', '{"state":"pinned"}', 'is filed under a bad key'],
  ['hold', 'restored', '["s3cret"]', 'is of the wrong type'],
  ['team', 'anchor', 's3cret', 'is not JSON'],
  ['team', 'anchor', '{"team":"","charter":"","keptBans":["s3cret"]}', 'has a missing or bad "keptBans.0"'],
  ['team', 'droppedFiles', '{"version":"s3cret","files":[]}', 'has a missing or bad "version"'],
])('in %s, %s = %s is damage, named without its value', async (table, key, json, fault) => {
  const error = await load(table, key, json).catch((thrown) => thrown)
  expect(error).toMatchObject({ code: 'DAMAGED', hint: expect.stringContaining('kith rebuild') })
  expect(error.message).toContain(`"${key}" in its table of ${table} ${fault}`)
  expect(error.message).not.toContain('s3cret')
})

test('a record that states a later version is no damage, so a rebuild does not drop it', async () => {
  const home = await homeWith([['team', 'droppedFiles', '{"version":2}']])
  const refusal = { code: 'NEWER_FORMAT', message: expect.stringContaining('"droppedFiles"') }
  await expect(open(home)).rejects.toMatchObject(refusal)
  await expect(rebuild({ home })).rejects.toMatchObject(refusal)
  await expect(open(home)).rejects.toMatchObject(refusal)
})

const NAMED: Partial<Record<Table, string>> = { hold: 'restored', meta: 'time', team: 'anchor' }
const NEED_A_SYNC = ['evicted', 'floors', 'hold', 'team']

test.each(TABLE_NAMES.filter(isRecordTable))(
  'a bad record in %s stops the node, and one rebuild mends it and says so',
  async (table) => {
    const home = await homeWith([[table, NAMED[table] ?? ben.key, '{']])
    await expect(open(home)).rejects.toMatchObject({ code: 'DAMAGED' })

    const { held, warnings } = await rebuild({ home })
    expect(warnings[0]).toContain(`dropped 1 unreadable record from the table of ${table}`)
    expect(held).toBe(NEED_A_SYNC.includes(table))
    const node = await open(home)
    if (held) await node.resume()
    expect(node.get('dee')).toHaveLength(1)
  },
)

test('a rebuild blocks a peer whose record it cannot read, and keeps the others', async () => {
  const home = await homeWith([
    ['peers', ben.key, '{"state":"blokced"}'],
    ['peers', cy.key, '{"state":"pinned"}'],
  ])
  expect((await rebuild({ home })).warnings).toContainEqual(
    expect.stringContaining(`${keyText(ben.key)} is now blocked`),
  )
  const node = await open(home)
  const states = () => Object.fromEntries(node.peers().map(({ key, state }) => [key, state]))
  expect(states()).toEqual({ [keyText(ben.key)]: 'blocked', [keyText(cy.key)]: 'pinned' })
  await node.unblock(keyText(ben.key))
  expect(states()[keyText(ben.key)]).toBe('unknown')
})

test('a rebuild drops a letter with its unreadable entry, and keeps the other letters', async () => {
  const home = await homeWith([
    ['outbox', 'bad', '{}'],
    ['outbox', 'good', `{"to":"${ben.key}","name":"ben","sentAtMs":1,"order":1,"charge":1}`],
    ['letters', 'out bad', 'sealed'],
    ['letters', 'out good', 'sealed'],
  ])
  await rebuild({ home })
  const letters = await withStore(home, (store) => store.read('letters', ['out bad', 'out good']))
  expect(letters.map((letter) => letter !== undefined)).toEqual([false, true])
})
