// A password import gives the right user and password, or says that it cannot.
import { readFileSync } from 'node:fs'
import { inspect } from 'node:util'
import { stringify } from 'csv-stringify/sync'
import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { readPasswordExport, type Reading } from '../../src/formats/passwords/password-export.js'
import { previewImport } from '../../src/vault/index.js'
import { refusal } from './support.js'

const sample = (name: string) => readFileSync(new URL(`../fixtures/${name}`, import.meta.url), 'utf8')

function read(text: string, reading?: Reading) {
  const found = readPasswordExport(Buffer.from(text), 'file', undefined, reading)
  const logins = found.logins.map(({ login }) => ({ ...login, password: login.password.toString() }))
  const short = logins.map(({ service, username, password }) => [service, username, password])
  return { ...found, logins, short }
}

const WIKI = 'https://wiki.example.org'
const KEEPASS = '"Account","Login Name","Password","Web Site","Comments"\r\n'
const KEEPER = { columns: 'folder,service,username,password,address,notes,...' }

test.each([
  [
    'keepass1.csv',
    [
      ['bank', 'CORP\\ana', 'pa\\ss'],
      ['mail', 'ana', 'pa"ss'],
    ],
  ],
  [
    'enpass.csv',
    [
      ['Wiki', 'ana', 'plum-41'],
      ['Mail', 'ben', 'reed-7'],
    ],
  ],
  [
    'proton.csv',
    [
      ['Wiki', 'ana@example.org', 'p1'],
      ['Mail', 'ana', 'p2'],
    ],
  ],
  ['hostname.csv', [[WIKI, 'ana', 'plum-41']]],
  ['pwd.csv', [['Wiki', 'ana', 'plum-41']]],
])('%s gives its users and passwords', (name, short) => {
  const found = read(sample(`field/${name}`))
  expect(found).toMatchObject({ short, unreadable: [], warnings: [] })
  for (const { fields, password } of found.logins) expect(JSON.stringify(fields)).not.toContain(password)
})

/** Each holds the same two logins, and this many other items. */
const EXPORTS: [name: string, notLogins: number, reading?: Reading][] = [
  ['1password.csv', 0],
  ['1password-7.csv', 0],
  ['1password.1pif', 0],
  ['1pux.json', 1],
  ['apple.csv', 0],
  ['buttercup.csv', 1],
  ['dashlane.csv', 0],
  ['dashlane.json', 1],
  ['enpass-6.csv', 1],
  ['enpass.json', 1],
  ['keepass.csv', 0],
  ['keeper.csv', 0, KEEPER],
  ['keeper.json', 1],
  ['nordpass.csv', 2],
  ['passpack.csv', 0],
  ['proton.csv', 1],
  ['proton.json', 1],
  ['roboform.csv', 1],
  ['synology.csv', 0],
  ['zoho.csv', 0],
]

test.each(EXPORTS)(
  '%s is read exactly, and its preview shows no value',
  async (name, notLogins, reading = {}) => {
    const text = sample(`exports/${name}`)
    expect(read(text, reading)).toMatchObject({
      logins: [
        {
          service: 'Wiki',
          username: 'CORP\\ana',
          password: 'pl"um,\\4;é',
          address: WIKI,
          notes: 'Ask first.\nThen wait.',
        },
        { service: 'Mail', username: 'ben@example.org', password: '@reed 7', notes: '' },
      ],
      notLogins: { length: notLogins },
      unreadable: [],
    })
    const preview = await previewImport(text, reading)
    expect(preview).toMatchObject({ logins: 2, withoutUser: 0, withoutPassword: 0 })
    expect(preview.mapping.map(({ value }) => value)).toEqual(
      expect.arrayContaining(['username', 'password']),
    )
    expect(JSON.stringify(preview)).not.toMatch(/reed|4;é|CORP|Wiki/)
  },
)

test.each(EXPORTS.filter(([name]) => name.endsWith('.csv')))(
  'no password of %s becomes a string',
  (name, _, reading = {}) => {
    const file = Buffer.from(sample(`exports/${name}`))
    const toString = vi.spyOn(Buffer.prototype, 'toString')
    onTestFinished(() => toString.mockRestore())
    readPasswordExport(file, 'file', undefined, reading)
    const strings = toString.mock.results.map(({ value }) => String(value)).join()
    expect(strings).toContain('Wiki')
    expect(strings).not.toMatch(/reed|4;é/)
  },
)

test('second factors, folders and second passwords are kept as fields', () => {
  const fieldsOf = (name: string) => read(sample(`exports/${name}`)).logins[0]?.fields
  expect(fieldsOf('roboform.csv')).toContainEqual({ name: 'totp', value: 'MFRGGZDF' })
  expect(fieldsOf('enpass-6.csv')).toEqual([{ name: 'Password (2)', value: 'old-1' }])
  expect(fieldsOf('proton.csv')).toContainEqual({ name: 'email', value: 'ana@example.org' })
  for (const name of ['enpass.json', 'proton.json', '1pux.json', '1password.1pif', 'zoho.csv'])
    expect(fieldsOf(name)).toContainEqual({ name: 'folder', value: 'Work' })
})

const UNCERTAIN: [what: string, text: string, reading: Reading][] = [
  ['no header', 'mail,ana,hunter2\n', { columns: 'service,username,password' }],
  ['no header, and semicolons', 'hunter2;x,y;ana;mail\n', { columns: 'password,-,user,title' }],
  [
    'unknown headings',
    'Liste\nSeite;Wer;Geheim\nmail;ana;hunter2\n',
    { columns: 'service=seite,username=Wer,password=Geheim' },
  ],
  [
    'an unknown heading for the user',
    'title,Benutzer,password\nmail,ana,hunter2\n',
    { columns: 'username=Benutzer' },
  ],
  ['an unknown heading for the service', 'Kunde,user,password\nmail,ana,hunter2\n', { columns: 'service=1' }],
  [
    'an account beside a site',
    'Website,Account,Password\nmail,ana,hunter2\n',
    { columns: 'username=Account' },
  ],
  ['a name after a site', 'url,name,password\nmail,ana,hunter2\n', { columns: 'username=name' }],
  [
    'a user beside a login',
    'title,User,Login,password\nmail,Ana Bell,ana,hunter2\n',
    { columns: 'username=Login' },
  ],
  [
    'two passwords',
    'title,user,Password,New Password\nmail,ana,old,hunter2\n',
    { columns: 'password=New Password' },
  ],
  ['one heading twice', 'title,user,password,password\nmail,ana,old,hunter2\n', { columns: 'password=4' }],
  [
    'a header that stops short',
    'Secret Name,Notes\nmail,,ana,hunter2\n',
    { columns: 'service,notes,username,password' },
  ],
  [
    'labels in another language',
    'mail,Wer,ana,*Geheim,hunter2\n',
    { columns: 'username=Wer,password=Geheim' },
  ],
  [
    'unknown keys',
    '{"all":[{"s":"mail","u":"ana","p":"hunter2"}]}',
    { columns: 'service=s,username=u,password=p' },
  ],
  [
    'an unknown key for the user',
    '[{"name":"mail","who":"ana","password":"hunter2"}]',
    { columns: 'username=who' },
  ],
  [
    "KeePass's escapes, saved by a spreadsheet",
    'Account,Login Name,Password,Comments\nmail,ana,hunter2,a\\\\b\n',
    { escapes: 'backslash' },
  ],
  [
    "KeePass's header, and backslashes of both kinds",
    `${KEEPASS}"mail","ana","hunter2","","\\\\host\\share"\r\n`,
    { escapes: 'none' },
  ],
  [
    "KeePass's header, and a cell that ends in a backslash",
    `${KEEPASS}"mail","ana","hunter2","C:\\",""\r\n`,
    { escapes: 'none' },
  ],
  [
    'percent codes',
    'hostname,username,password,formSubmitURL,passwordField\nmail,ana,hunter%32,,\n',
    { escapes: 'percent' },
  ],
]

test.each(UNCERTAIN)('a file with %s is refused, naming the flag by which it is read', (_, text, reading) => {
  const error = refusal(() => read(text))
  expect(error.hint).toContain(`--${Object.keys(reading).join()}`)
  expect(inspect(error)).not.toContain('hunter')
  expect(read(text, reading)).toMatchObject({ short: [['mail', 'ana', 'hunter2']], unreadable: [] })
})

test('a list with no users is read once it is said to have none', () => {
  const text = 'name,room,password\ndoor,4,1234\n'
  expect(refusal(() => read(text)).hint).toContain('username=-')
  expect(read(text, { columns: 'username=-' }).short).toEqual([['door', '', '1234']])
})

test.each([
  ['service,usrname,password', /"usrname" where one of/],
  ['password=1,password=2', /password twice/],
  ['service,password=2', /mixes/],
  ['password=0', /from 1/],
  ['password=-', /must leave/],
  ['', /no column/],
  ['username=Who', /no header with "Who"/],
  ['password=9', /no row of 9 cells/],
  ['service=name,password=name', /another value too/],
])('--columns %s is refused', (columns, message) => {
  expect(refusal(() => read('name,user,password\nmail,ana,x\n', { columns })).message).toMatch(message)
})

test.each([
  ['Name,Login,Geheim\nmail,ana,x\n', /header or a login/],
  ['Kunde,Wer,Password\nmail,ana,x\n', /header or a login/],
  ['a,b,c;d;e\n', /could separate/],
  ['[{"a":"b"}]', /is JSON/],
])('columns by number do not settle %j', (text, message) => {
  expect(refusal(() => read(text, { columns: 'service,username,password' })).message).toMatch(message)
})

test.each([
  ['-----BEGIN PGP MESSAGE-----\n\nhQEM\n', 'gpg'],
  ['-----BEGIN AGE ENCRYPTED FILE-----\nYWdl\n', 'age'],
  ['age-encryption.org/v1\n-> X25519 \0\0', 'age'],
])('an encrypted export is refused, with the program that opens it (%#)', (text, program) => {
  for (const reading of [{}, KEEPER])
    expect(refusal(() => read(text, reading))).toMatchObject({
      message: 'file is encrypted',
      hint: expect.stringContaining(`${program} --decrypt`),
    })
})

test('spaces after the separators of a file with no header stay in the values, with a warning', () => {
  const reading = { columns: 'service,username,password' }
  const { short, warnings } = read('web, ana, x\ndb, ben, y\n', reading)
  expect([short[0], warnings[1]]).toEqual([['web', ' ana', ' x'], expect.stringContaining('spaces after')])
  expect(read('web,ana, x\ndb,ben,y\n', reading).warnings).toHaveLength(1)
})

test('a row of a file with no header is not taken for its header', () => {
  for (const text of ['a,b,c,d,e\nWebsite,ana,password,x,y\n', `Website,ana,password,${WIKI}\nb,c,d,e\n`])
    expect(refusal(() => read(text)).hint).toContain('--columns')
  const labelled = 'a,Username,ana,Password,x\nb,Username,ben,Password,y,note\n'
  expect(read(labelled).short).toEqual([
    ['a', 'ana', 'x'],
    ['b', 'ben', 'y'],
  ])
})

test.each([
  ['name,user,password,notes\nweb,ben,cut,off,\n', /too many cells/],
  ['name,user,password\nweb,ben,#NAME?\n', /spreadsheet's error/],
  ['name,user,password\nweb,ben,********\n', /only stars/],
  ['Title,Username,Password\nweb,ben,{REF:P@I:46C9}\n', /another entry/],
  ['origin_url,username_value,password_value\nweb,ben,v10x\n', /still encrypted/],
  ['Name,Url,MatchUrl,Login,Pwd,RfFieldsV2\nweb,,,ben,,"pin,,,pwd,1"\n', /fields of a form/],
  ['Secret Name,SecretData\nweb,"Password:cut\noff"\n', /no label/],
  ['Title,Field,Value\nweb,Username,ben,*Kennwort,x\n', /--columns password=/],
  ['Title,Field,Value\nweb,Benutzer,ben,*Password,x\n', /--columns username=/],
])('a row whose password is in doubt is skipped by its line (%#)', (text, why) => {
  expect(read(text)).toMatchObject({
    logins: [],
    unreadable: [{ place: 'line 2', why: expect.stringMatching(why) }],
  })
})

test.each([
  ['url,username,password,extra,grouping\nweb,ana,a&amp;lt;&lt;b,,\n', 'html', 'a&lt;<b'],
  ["name,user,password\nweb,ana,'=a'\n", 'apostrophe', "=a'"],
] as const)(
  'what may be an escape is kept with a warning, and undone on request (%#)',
  (text, escapes, password) => {
    expect(read(text).warnings).toEqual([expect.stringContaining(`--escapes ${escapes}`)])
    expect(read(text, { escapes })).toMatchObject({ logins: [{ password }], warnings: [] })
  },
)

test('a number that a spreadsheet has rounded draws a warning', () => {
  expect(read('name,password\nweb,1.23457E+15\n').warnings).toEqual([expect.stringContaining('rounded')])
})

test("a lone backslash under KeePass's header is not KeePass's, and stays", () => {
  expect(read(`${KEEPASS}"web","ana","a\\b""c","",""`).short).toEqual([['web', 'ana', 'a\\b"c']])
})

test('any user and password come back as KeePass, Enpass or a file with no header would write them', () => {
  const text = fc.string({ unit: fc.constantFrom(...'a7 ,;|"\\\r\n\té'), minLength: 1, maxLength: 6 })
  const rows = fc.array(fc.tuple(fc.constant('web'), text, text), { minLength: 1, maxLength: 3 })
  const quoted = (table: string[][]) => stringify(table, { quoted: true })
  const asKeePass = (cell: string) => `"${cell.replace(/["\\]/g, '\\$&')}"`
  fc.assert(
    fc.property(rows, (short) => {
      const keePass = short.map((row) => `${[...row, '', ''].map(asKeePass).join()}\r\n`).join('')
      expect(read(KEEPASS + keePass).short).toEqual(short)
      const labelled = short.map(([title, user, password]) => [
        title,
        'Username',
        user,
        'Password',
        password,
        '',
      ])
      expect(read(quoted([['Title', 'Field', 'Value'], ...labelled])).short).toEqual(short)
      expect(read(quoted(short), { columns: 'service,username,password' }).short).toEqual(short)
    }),
    { seed: 17, numRuns: 200 },
  )
})

test("with its columns moved, RoboForm's export reads the same, and Enpass's is refused", () => {
  const roboForm = 'RfFieldsV2,Pwd,Login,MatchUrl,Name\n"Password$,,,pwd,x",x,ana,,web\n'
  expect(read(roboForm).short).toEqual([['web', 'ana', 'x']])
  const enpass = `Value,Field,Value,Field,Title\n${WIKI},URL,x,Password,ana,Username,web\n`
  expect(refusal(() => read(enpass)).message).toContain('another order')
})
