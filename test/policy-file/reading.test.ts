import { readFileSync } from 'node:fs'
import Ajv from 'ajv'
import { parse } from 'smol-toml'
import { describe, expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { PolicyDocument } from '../../src/formats/policy/document.js'
import { policyJsonSchema } from '../../src/formats/policy/shape.js'
import { readToml } from '../../src/formats/toml.js'
import { publicKey } from '../support/ssh-team.js'
import { allow, alone, check, faultOf, person } from './support.js'

const EXAMPLE = readFileSync('config/policy.toml', 'utf8')
const KEY = publicKey().line
const read = (text: string | Buffer) => new PolicyDocument(Buffer.from(text), 'p.toml')

/** Each has its fault on the line that ends in `#!`. */
const FAULTS: [text: string, message: string, hint: string][] = [
  ['[[alow]] #!', '"alow" is not a setting here', 'nearest known word is "allow"'],
  ['[people.cy]\nrole = ["dev"] #!', '"role" is not a setting', '"roles"'],
  ['[[people.cy]]\n[[people.cy]]\nexpire = 1 #!', '"expire" is not a setting', '"expires"'],
  ['[people.ana.lee] #!', '"lee" is not a setting', '[people."ana.lee"]'],
  ['[people.ana@example.org] #!', 'is not valid TOML', 'put quotes around a name'],
  ['[people.ana]\n[people.Ana] #!', 'ana is on line 2 as well', 'keep one'],
  ['[people.ana]\n[people.ana] #!', 'is not valid TOML', 'keep one'],
  ['[people.__proto__] #!', 'cannot be a key', ''],
  ['[people."../x"] #!', 'is not a valid name', ''],
  [
    '[people.ana]\nroles = [\n"ops",\n7, #!\n]',
    'an entry of "roles" has a value of the wrong kind',
    'text in quotes',
  ],
  ['[people.ana]\nroles = "ops, dev" #!', 'is not a valid role', '["ops", "dev"]'],
  ['[people.ana]\nroles = [“ops”] #!', 'is not valid TOML', 'straight quotes'],
  ['[people.ana]\nexpires = 2031-02-30 #!', 'is not valid TOML', 'a day that exists'],
  ['[people.ana]\nexpires = "90d" #!', '"90d" is not a date', '2031-06-30'],
  ['[people.ana]\nexpires = "01/02/2031" #!', 'is not a date', '2031-06-30'],
  ['[people.ana]\nexpires = 17:00:00 #!', 'is not a date', ''],
  ['[people.ana]\noptions = "no-pty\\ncommand" #!', 'not authorized_keys options', ''],
  ['[people.cy]\nkeys = [] #!', '"keys" has a value of the wrong kind', 'at least one entry'],
  [`[people.cy]\nkeys = [\n"${KEY}",\n"${KEY.slice(0, -4)}", #!\n]`, 'the key', ''],
  [`[people.cy]\nkeys = "no-pty ${KEY}" #!`, 'has options, which would be lost', '"options"'],
  [`[people.cy]\nkeys = "cert-authority ${KEY}" #!`, 'has a certificate, a marker', ''],
  ['[people.cy]\nkeys = "cy.pub" #!', '"cy.pub" was not given', 'keyFiles'],
  [`[people.cy]\nkeys = "${KEY}"\n[people.dee]\nkeys = "${KEY}" #!`, 'belongs to cy', 'one name only'],
  ['[allow] #!', '"allow" has a value of the wrong kind', '[[allow]]'],
  ['[[allow]] #!\nwho = "ana"\non = "*"', 'this table lacks "as"', 'a list'],
  [
    '[roles.ops]\n[[allow]]\nwho = ["ana",\n"opps"] #!\non = "*"\nas = "x"',
    '"opps" is neither a role nor a person',
    '"ops"',
  ],
  [
    '[roles.ana]\n[[allow]]\nwho = "ana" #!\non = "*"\nas = "x"',
    'both a role and a person',
    '{ role = "ana" }',
  ],
  ['[[allow]]\nwho = [{ rol = "ana" }] #!\non = "*"\nas = "x"', '"rol" is not a setting', '"role"'],
  ['[[allow]]\nwho = [{}] #!\non = "*"\nas = "x"', 'must name a role or a person', ''],
  [
    '[hosts]\nprod = []\n[[allow]]\nwho = "ana"\non = "prdo" #!\nas = "x"',
    'neither a group nor a host',
    '"prod"',
  ],
  ['[[allow]]\nwho = "ana"\non = "web-?" #!\nas = "x"', 'is not a valid name', ''],
  ...['../root', 'ro*', '%u', '-x', '0', 'a b', '@Self', ''].map((account): [string, string, string] => [
    `[[allow]]\nwho = "ana"\non = "*"\nas = "${account}" #!`,
    'is not the name of an account',
    '@self',
  ]),
  [allow('ana', '*', 'x', 'lease = 7 #!'), '"lease" has a value of the wrong kind', 'a duration in quotes'],
  [allow('ana', '*', 'x', 'lease = "7 weeks" #!'), 'is not a duration', ''],
  [allow('ana', '*', 'x', 'lease = "10ms" #!'), 'is under a second', ''],
  ['[hosts]\nweb = ["web-*"]\nall = ["web"] #!', '"web" is a group', 'do not nest'],
  ['[hosts]\neu.web = ["web-*"] #!', 'wrong kind', 'a name with a dot needs quotes'],
  ['[roles.ops]\nhardware = "true" #!', 'wrong kind', 'true or false'],
  [
    '[roles.ops]\nrequest = { by = "opz", approvers = "ops", longest = "1h" } #!',
    '"opz" is not a role',
    '"ops"',
  ],
  [
    '[roles.member]\nrequest = { by = "member", approvers = "member", longest = "1h" } #!',
    'everyone has',
    '',
  ],
  ['[keys]\nmin_rsa_bits = 2048.5 #!', 'wrong kind', 'a whole number'],
  [
    '[hosts]\na = "db-1"\n[[check]]\nwho = "anna" #!\non = "db-1"\nas = "x"\ncan = false',
    'not a person',
    '"ana"',
  ],
  [
    '[hosts]\na = ["db-1", "*"]\n[[check]]\nwho = "ana"\non = "db1" #!\nas = "x"\ncan = false',
    'not a host',
    '"db-1"',
  ],
  ['[hosts]\na = "db-1"\n[[check]]\nwho = "ana"\non = "a" #!\nas = "x"\ncan = false', 'is not one host', ''],
  ['[[secrets]] #!\nnames = ["prod/*"]', 'this table lacks "read"', 'add it'],
  ['version = 2 #!\n[[deny]]', 'reads version 1 only', 'upgrade'],
  ['<<<<<<< HEAD #!', 'is not valid TOML', 'finish the merge'],
  [`x = ${'['.repeat(50_000)}${']'.repeat(50_000)} #!`, 'nested too deeply', ''],
  [`x = "${'a'.repeat(1_000_000)}" #!`, 'too long', ''],
]

test('each fault names its line and the next step, and signs nothing', async () => {
  const ana = await alone()
  const { digest } = ana.status()
  for (const [text, message, hint] of FAULTS) {
    const file = `# The first line.\n${text}\n`
    const line = file.split('\n').findIndex((one) => one.endsWith('#!')) + 1
    const fault = await faultOf(ana.access.apply(file, { source: 'p.toml' }))
    expect.soft(fault, text.slice(0, 200)).toEqual({
      code: 'BAD_FILE',
      message: expect.stringMatching(new RegExp(`^line ${line} of p.toml`)),
      hint: expect.stringContaining(hint),
    })
    expect.soft(fault.message).toContain(message)
  }
  expect(ana.status().digest).toBe(digest)
})

test('an empty file, as a failed export leaves, is no policy', () => {
  expect(() => read(' \n')).toThrow('p.toml is empty')
})

test('a private key in the file is refused, and not quoted', () => {
  const text = person('cy', [], ['-----BEGIN OPENSSH PRIVATE KEY-----\nb3BlbnNzaC1rZXktdjEAAAAA'])
  expect(() => read(text)).toThrow(expect.objectContaining({ code: 'PRIVATE_KEY' }))
  expect(() => read(text)).not.toThrow('b3Blb')
})

test.each<[string, Buffer]>([
  ['a byte-order mark', Buffer.from(`\ufeff${EXAMPLE}`)],
  ['CRLF', Buffer.from(EXAMPLE.replaceAll('\n', '\r\n'))],
  ['CR', Buffer.from(EXAMPLE.replaceAll('\n', '\r'))],
  ['UTF-16', Buffer.from(`\ufeff${EXAMPLE.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['big-endian UTF-16 with no mark', Buffer.from(EXAMPLE, 'utf16le').swap16()],
  ['a Latin-1 comment', Buffer.from(EXAMPLE.replace('An example', 'Zoë'), 'latin1')],
  ['tabs, and no last newline', Buffer.from(EXAMPLE.replaceAll(' = ', '\t=\t').trimEnd())],
])('a file with %s reads the same, line for line', (_, bytes) => {
  const [plain, other] = [read(EXAMPLE), read(bytes)]
  expect(other.settings).toEqual(plain.settings)
  expect(other.lineOf(['check', 0, 'can'])).toBe(plain.lineOf(['check', 0, 'can']))
})

test('a date is read in UTC unless it names a zone, with quotes or without', async () => {
  const ana = await alone()
  const ends = ['2099-03-31', '"2099-03-31"', '2099-03-31 00:00:00', '2099-03-31T02:00:00+02:00']
  await ana.access.apply(
    ends.map((end, i) => person(`p${i}`, [], [publicKey().line], `expires = ${end}`)).join(''),
  )
  const members = ana.team.status().members.filter(({ admin }) => !admin)
  expect(members.map(({ grants }) => grants[0].expires)).toEqual(ends.map(() => '2099-03-31T00:00:00.000Z'))
})

test('names that JavaScript objects have are names like any other', async () => {
  const ana = await alone()
  await ana.access.apply(
    `${person('constructor', ['7'], [KEY])}[hosts]\nconstructor = "a"\n${allow('7', 'constructor', 'x')}`,
  )
  expect(await ana.access.can('constructor', 'x@a')).toMatchObject({ byPolicy: true })
})

test('every way to write a table in TOML gives what another parser gives', () => {
  const text =
    'a.b = 1\nc = [{ d = [1, [2]] }, { e.f = "x" }]\n[[g.h]]\ni = true\n[g.h.j]\nk = 1.5\n[[g.h]]\n[g]\n"l.m" = 2'
  const { value, lineOf } = readToml(text, 'x')
  expect(value).toEqual(parse(text))
  expect([lineOf(['g', 'h', 0, 'j', 'k']), lineOf(['g', 'h', 1, 'missing']), lineOf(['c', 1, 'e'])]).toEqual([
    6, 7, 2,
  ])
})

describe('past a limit a file is refused', () => {
  const many = (count: number, each: (i: number) => string) =>
    Array.from({ length: count + 1 }, (_, i) => each(i)).join('')
  test.each([
    ['bytes', () => Buffer.alloc(LIMITS.policyFileBytes + 1, '#'), 'is over 16 MiB'],
    ['values', () => `x = [${'1,'.repeat(LIMITS.tomlMarks)}]`, 'more than the limit of 400,000 keys'],
    [
      'people',
      () => many(LIMITS.policyPeople, (i) => `[people.p${i}]\n`),
      'line 20001 of p.toml: a policy can have at most 20,000 people',
    ],
    ['groups', () => `[hosts]\n${many(LIMITS.policyGroups, (i) => `g${i}=""\n`)}`, 'at most 5,000 groups'],
    [
      'rules',
      () => many(LIMITS.policyRules, () => '[[allow]]\n'),
      'line 5001 of p.toml: a policy can have at most 5,000 rules',
    ],
    ['checks', () => many(LIMITS.policyChecks, () => '[[check]]\n'), 'at most 10,000 checks'],
  ])('of %s', (_, text, message) => {
    expect(() => read(text())).toThrow(
      expect.objectContaining({ code: 'TOO_LARGE', message: expect.stringContaining(message) }),
    )
  })
})

describe('the JSON Schema', () => {
  const shipped = JSON.parse(readFileSync('config/policy.schema.json', 'utf8'))

  test('is the one that the reader has; "npm run policy-schema" writes it', () => {
    expect(shipped).toEqual(policyJsonSchema())
  })

  test('takes and refuses the same shapes as the reader', () => {
    const fits = new Ajv().compile(shipped)
    const texts = [EXAMPLE, check('a', 'b@c', true), ...FAULTS.slice(0, -2).map(([text]) => text)]
    const verdicts = texts.flatMap((text) => {
      const succeeds = (work: () => unknown) => {
        try {
          return work() !== false
        } catch {
          return false
        }
      }
      if (!succeeds(() => readToml(text, ''))) return []
      expect(fits(JSON.parse(JSON.stringify(readToml(text, '').value))), text).toBe(
        succeeds(() => read(text)),
      )
      return succeeds(() => read(text))
    })
    expect(new Set(verdicts)).toEqual(new Set([true, false]))
  })
})

test('the example applies, and exports as a file that changes nothing', async () => {
  const ana = await alone()
  expect(await ana.access.apply(EXAMPLE)).toMatchObject({
    signed: true,
    done: true,
    checks: [{ holds: true }],
  })
  for (const file of [EXAMPLE, (await ana.access.export()).text])
    expect(await ana.access.apply(file, { prune: true })).toMatchObject({
      signed: false,
      done: true,
      effects: [],
    })
})

test('a file of version 1, with every setting, means what it did', async () => {
  const ana = await alone()
  await ana.access.apply(readFileSync('test/fixtures/formats/policy-file-v1/policy.toml'))
  const { text } = await ana.access.export()
  for (const part of [
    `options = 'from="10.0.0.0/8"'`,
    'expires = 2099-03-31T15:00:00Z',
    'prod = ["db-1", "web-*"]',
    'who = [{ role = "ci" }, "dev", "ana", { person = "ci" }]\non = ["prod", "db-*"]\nas = ["@self", "deploy"]\noptions = "no-pty"\nlease = "1h30m"',
    'hardware = true\napprove_keys = true\nrequest = { by = ["dev"], approvers = ["ops"], approvals = 2, longest = "4h" }',
    'min_rsa_bits = 3072',
    'who = "ci"\non = "db-1"\nas = "deploy"\ncan = true',
  ])
    expect(text).toContain(part)
})
