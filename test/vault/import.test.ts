import { createHash, randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { inspect } from 'node:util'
import { deflateSync } from 'node:zlib'
import { xsalsa20poly1305 } from '@noble/ciphers/salsa.js'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { exportFrom, importInto } from '../../src/vault/index.js'
import { bytes, contents, fixture, login, newStore } from './support.js'

type Sample = { file: string; entries: object[]; not_logins: number }
const SAMPLES: Sample[] = JSON.parse(readFileSync(fixture('vault.expected.json'), 'utf8')).vault
const sample = (name: string) => readFileSync(fixture(`vault/${name}`))

async function importing(file: Buffer | string, master = 'master') {
  const { vault } = await newStore()
  const result = await importInto(vault, Buffer.from(file), { ghostpassPassphrase: bytes(master) })
  return { ...result, vault, entries: await contents(vault) }
}

test.each(SAMPLES)('$file gives its logins, counts the rest, and adds nothing twice', async (expected) => {
  const file = readFileSync(fixture(expected.file))
  const { vault, entries, imported, skipped } = await importing(file)
  expect(entries).toMatchObject(expected.entries)
  expect([imported, skipped]).toEqual([entries.length, expected.not_logins])
  const utf16 = Buffer.from(`\ufeff${file.toString()}`, 'utf16le')
  for (const again of [file, utf16, Buffer.from(utf16).swap16(), bytes(`\ufeff${file.toString()}`)])
    expect(await importInto(vault, again)).toMatchObject({ imported: 0, skipped: imported + skipped })
})

test('folders, second factors, custom fields and old passwords are kept', async () => {
  const [wiki, basement] = (await importing(sample('01-bitwarden.csv'))).entries
  expect(wiki.notes).toBe('Ask the rota first.\nSecond line, with a comma.')
  expect(wiki.fields).toContainEqual({ name: 'fields', value: 'rack: 4\nshelf: 2' })
  expect(basement.fields).toContainEqual({
    name: 'totp',
    value: 'otpauth://totp/sw1?secret=MFRGGZDFMZTWQ2LK',
  })
  const [{ fields, address }] = (await importing(sample('02-bitwarden-org.json'))).entries
  expect(address).toBe('https://dns.example.org')
  expect(fields).toContainEqual({ name: 'folder', value: 'Shared' })
  expect(fields).toContainEqual({ name: 'account', value: '4410' })
  expect(fields).toContainEqual({ name: 'passwordHistory', value: expect.stringContaining('stale-fern-1') })
})

test('a password that LastPass may have escaped draws a warning, and notes are found by line', async () => {
  const { warnings } = await importing(sample('06-lastpass.csv'))
  expect(warnings).toEqual([
    expect.stringMatching(/not a login.*line 3$/),
    expect.stringMatching(/line 2 .*HTML/),
  ])
})

test('a sheet with a title, semicolons and other headings is read, and shifted rows are counted', async () => {
  const { entries, unreadable, warnings } = await importing(
    'My logins\r\n\r\n Title ;User Name;PASSWORD\r\nmail;ana; 007 \r\n;;\r\nweb;ben;cut;off\r\nshort\r\n',
  )
  expect(entries).toMatchObject([{ service: 'mail', username: 'ana', password: ' 007 ' }])
  expect(unreadable).toBe(2)
  expect(warnings.join('\n')).toMatch(
    /line 6, which has too many[^]*line 7, which has too few[^]*2 lines above/,
  )
})

test('a row is a login if it has a password, and is not if it has nothing of one', async () => {
  const result = await importing('type,name,login_password,n\nkonto,mail,x,\nnote,door,,\n  \n,,,12\n')
  expect(result).toMatchObject({ entries: [{ service: 'mail' }], notLogins: 2, unreadable: 0 })
})

test('spaces after the separators stay in the values, with a warning', async () => {
  const { entries, warnings } = await importing('name, password\nmail, x\n')
  expect([entries[0].password, warnings]).toEqual([' x', [expect.stringContaining('spaces')]])
})

test('a number in JSON is not turned into a password', async () => {
  const result = await importing('[{"service":"a","password":1e3},{"service":"b","password":"1e3"},7]')
  expect(result).toMatchObject({ entries: [{ password: '1e3' }], unreadable: 2 })
})

test.each([
  ['name,password\nmail,"hunter2\n', /line 2 .* never closed/],
  ['name,password\na,b\nmail,hunter2"x\n', /line 3 .* out of place/],
  ['name,password\nmail,hunter2,x\n', /nothing .* can be read/],
  ['[{"password": hunter2}]', /not valid JSON/],
  ['mail,hunter2\n', /not a list of passwords/],
  ['{"encrypted":true,"items":["hunter2"]}', /encrypted Bitwarden/],
  [Buffer.from('name,password\nmail,hunter2\xe9\n', 'latin1'), /UTF-8, from line 2/],
  ['', /empty/],
])('a bad file is refused without being quoted (%#)', async (file, message) => {
  const error = await importing(file).catch((thrown) => thrown)
  expect(error).toMatchObject({ name: 'KithError', message: expect.stringMatching(message) })
  expect(inspect(error)).not.toContain('hunter2')
})

test.each(['csv', 'json'] as const)('an export as %s comes back exactly', async (format) => {
  const unit = fc.constantFrom(...'a7 ,;"\'\r\n\t\0\x1a=#\\\ufeff\u200d🔑é', 'http://sn')
  const text = fc.string({ unit, maxLength: 5 })
  const fields = fc.array(fc.record({ name: text, value: text }), { maxLength: 2 })
  const record = fc.record({
    service: text,
    username: text,
    password: text,
    address: text,
    notes: text,
    fields,
  })
  const [from, to] = [await newStore(), await newStore()]
  const records = fc.sample(record, { seed: 3, numRuns: 400 })
  await from.vault.add(records.map((entry) => ({ ...entry, password: bytes(entry.password) })))
  const exported = await exportFrom(from.vault, format)
  expect(await importInto(to.vault, exported.bytes)).toMatchObject({ imported: 400, skipped: 0 })
  expect(await contents(to.vault)).toEqual(records)
})

test('an export that is too large to import again says so', async () => {
  const { vault } = await newStore()
  // JSON spends six bytes on each of these.
  const password = '\x01'.repeat(LIMITS.vaultFieldBytes)
  const length = Math.ceil(LIMITS.vaultImportBytes / (6 * password.length))
  await vault.add(Array.from({ length }, (_, index) => login(`s${index}`, password)))
  expect((await exportFrom(vault, 'json')).warnings).toEqual([expect.stringContaining('import')])
  expect((await exportFrom(vault, 'csv')).warnings).toEqual([])
})

test('CSV export counts the cells that a spreadsheet would run', async () => {
  const { vault } = await newStore()
  await vault.set(login('mail', 'a=b'))
  expect((await exportFrom(vault, 'csv')).warnings).toEqual([])
  await vault.set(login('@home', '=1+1', { notes: ' -2' }))
  expect((await exportFrom(vault, 'csv')).warnings).toEqual([expect.stringContaining('3 cells')])
})

function box(text: string) {
  const [key, nonce] = [createHash('sha256').update('master').digest(), randomBytes(24)]
  return Buffer.concat([nonce, xsalsa20poly1305(key, nonce).encrypt(bytes(text))])
}

const asMarks = (json: string | Buffer) =>
  Array.from(bytes(deflateSync(json).toString('base64')), (byte) => byte.toString(2).padStart(8, '0'))
    .join('')
    .replace(/./g, (bit) => (bit === '1' ? '\u200d' : '\u200c'))

const [PAIR, SHORT] = [box('ana:with:colons').toString('base64'), 'AAAA']
const ghost = (state: string, fields: object) =>
  JSON.stringify({ version: 2, state, name: '../../x', fields })
const MARKS = asMarks(ghost('Plainsight', { [box('mail').toString('hex')]: PAIR, '00': SHORT }))

test.each([
  ['at rest', ghost('Stationary', { mail: { authpair: PAIR }, web: { authpair: SHORT } })],
  ['after a cover with joiners', `[1] 👩‍👩‍👧 می\u200cخواهم ه\u200d${MARKS}\r\n`],
  ['with text added after it', `Hello${MARKS}\nSent from 👩‍💻`],
])('a ghostpass store %s keeps its colons, and counts what is damaged', async (_, file) => {
  expect(await importing(file)).toMatchObject({
    entries: [{ service: 'mail', username: 'ana', password: 'with:colons' }],
    skipped: 1,
  })
  await expect(importing(file, 'wrong')).rejects.toMatchObject({ code: 'WRONG_PASSPHRASE' })
})

test("ghostpass's master password may be a string, and another of its length opens nothing", async () => {
  const [{ vault }, file] = [await newStore(), ghost('Stationary', { mail: { authpair: PAIR } })]
  const under = (ghostpassPassphrase: string) => importInto(vault, file, { ghostpassPassphrase })
  await expect(under('xxxxxx')).rejects.toMatchObject({ code: 'WRONG_PASSPHRASE' })
  expect(await under('master')).toMatchObject({ imported: 1 })
})

test('ghostpass marks that are cut, or that inflate past the limit, are refused', async () => {
  await expect(importing(`Hello${MARKS.slice(0, -45)}`)).rejects.toThrow('cut or changed')
  const bomb = `Hello${asMarks(Buffer.alloc(LIMITS.vaultContentBytes + 1))}`
  await expect(importing(bomb)).rejects.toMatchObject({ code: 'TOO_LARGE' })
})
