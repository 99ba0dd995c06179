// Files within their size that would take far more memory or time than that size suggests.
import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { evenRuns } from '../../src/formats/passwords/csv-runs.js'
import { readPasswordExport } from '../../src/formats/passwords/password-export.js'
import { readPeerFile } from '../../src/formats/exchange/peer-files.js'
import { refuseManyValues } from '../../src/formats/size.js'
import { readVouchList } from '../../src/formats/exchange/vouch-list.js'
import { settingsFromEnv } from '../../src/kernel/settings/load.js'
import { readScenario } from '../../src/sim/scenario.js'
import { refusal } from './support.js'

const passwords = (text: string) => readPasswordExport(Buffer.from(text), 'file')
const manyValues = `[${'0,'.repeat(LIMITS.fileValues)}0]`
const folder = { id: 1, name: 'a'.repeat(2 ** 20) }

test.each([
  ['5,000,000 values', () => passwords(manyValues)],
  ['5,000,000 values', () => readPeerFile(Buffer.from(`{"a":${manyValues}}`), 'file')],
  ['5,000,000 cells', () => passwords(`name,password\n${manyValues},`)],
  ['2,000,000 rows', () => readVouchList(Buffer.from('a\n'.repeat(LIMITS.vouchListRows + 1)), 'file')],
  ['4,096 cells', () => passwords(`name,password\n${','.repeat(4096)}`)],
  ['200,000 rows or items', () => passwords(`[${'0,'.repeat(LIMITS.vaultImportItems)}0]`)],
  ['200,000 rows or items', () => passwords(`name,password\n${'\n'.repeat(LIMITS.vaultImportItems + 1)}`)],
  [
    'folder written out',
    () => passwords(JSON.stringify({ folders: [folder], items: Array(129).fill({ type: 1, folderId: 1 }) })),
  ],
])('a file is refused for its %s (%#)', (cause, read) => {
  expect(refusal(read)).toMatchObject({ code: 'TOO_LARGE', message: expect.stringContaining(cause) })
})

test('commas inside a string are not values, even after an escaped quote', () => {
  const commas = ','.repeat(LIMITS.fileValues)
  expect(() => refuseManyValues(Buffer.from(`["\\"${commas}"]`), 'file')).not.toThrow()
  expect(() => refuseManyValues(Buffer.from(`["\\\\"${commas}]`), 'file')).toThrow('values')
})

test('CSV is cut where the number of cells changes, and never inside quotes', () => {
  const runs = evenRuns(Buffer.from('a,b\r\n"c,\n",d\re\nf,g,h'), ',')
  expect(Array.from(runs, ({ rows, cells }) => [rows.toString(), cells])).toEqual([
    ['a,b\r\n"c,\n",d\r', 2],
    ['e\n', 1],
    ['f,g,h', 3],
  ])
})

test.each([`{"a":${'['.repeat(50)}${']'.repeat(50)}}`, `[${'a'.repeat(1000)}]\nb = 1`])(
  'a scenario with a very deep or long key is refused (%#)',
  (text) => {
    expect(() => readScenario(Buffer.from(text), 'file')).toThrow('too long, or nested too deeply')
  },
)

test('a list in a variable may have any amount of space in it', () => {
  const connect = ['a.example:1', 'b.example:2']
  expect(settingsFromEnv({ KITH_CONNECT: connect.join(' '.repeat(2 ** 17)) })).toEqual({ connect })
})
