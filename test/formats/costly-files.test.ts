// Files within their size that would take far more memory or time than that size suggests.
import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { linesOutside } from '../../src/files/block.js'
import { readKeys } from '../../src/formats/keys/key-file.js'
import { evenRuns } from '../../src/formats/passwords/csv-runs.js'
import { readPasswordExport } from '../../src/formats/passwords/password-export.js'
import { readPeerFile } from '../../src/formats/exchange/peer-files.js'
import { refuseManyValues } from '../../src/formats/size.js'
import { readVouchList } from '../../src/formats/exchange/vouch-list.js'
import { settingsFromEnv } from '../../src/kernel/settings/load.js'
import { readScenario } from '../../src/sim/scenario.js'
import { newAmong } from '../../src/vault/merge.js'
import { refusal } from './support.js'

const passwords = (text: string) => readPasswordExport(Buffer.from(text), 'file')
const manyValues = `[${'0,'.repeat(LIMITS.fileValues)}0]`
const folder = { id: 1, name: 'a'.repeat(2 ** 20) }

test.each([
  ['5,000,000 values', () => passwords(manyValues)],
  ['5,000,000 values', () => readPeerFile(Buffer.from(`{"a":${manyValues}}`), 'file')],
  ['5,000,000 cells', () => passwords(`name,password\n${manyValues},`)],
  ['2,000,000 rows', () => readVouchList(Buffer.from('a\n'.repeat(LIMITS.vouchListRows + 1)), 'file')],
  ['1,000,000 lines', () => readKeys(Buffer.alloc(LIMITS.keyFileLines + 1, '\n'), 'file')],
  [
    'headings and folder written out',
    () => passwords(`name,user,password,${'h'.repeat(16_000)}\n${'a,b,c,d\n'.repeat(8_400)}`),
  ],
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

test('the short lines of a managed file are passed over, and still counted', () => {
  const long = 'a'.repeat(40)
  const lines = linesOutside(Buffer.from(`${'a\n'.repeat(1000)}${long}\r\n\n${long}`), 'file')
  expect([...lines]).toMatchObject([
    { number: 1001, text: long },
    { number: 1003, text: long },
  ])
})

test('an import looks once at each stored entry of an account, however many it has', () => {
  let looks = 0
  const [password, fields] = [Buffer.from('x'), [{ name: 'folder', value: 'work' }]]
  const login = (notes: string) => ({
    service: 'mail',
    username: 'ana',
    password,
    address: '',
    notes,
    fields,
  })
  const logins = Array.from({ length: 200 }, (_, index) => login(`note ${index}`))
  const stored = logins.map((one) => ({
    ...one,
    id: one.notes,
    get fields() {
      looks++
      return fields
    },
  }))
  expect(newAmong(stored, [...logins, login(''), login('new')]).added).toMatchObject([{ notes: 'new' }])
  expect(looks).toBe(stored.length)
})
