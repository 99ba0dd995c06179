// Key files as they are found on real machines.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { inspect } from '../../src/node/inspect.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'

const field = (name: string) => readFileSync(new URL(`../fixtures/field/${name}`, import.meta.url))
const role = 'ops'

/** Imports a file. `lines` are those of the role's block, with KEY for each key. */
async function imported(content: string | Buffer, team?: Awaited<ReturnType<typeof acme>>) {
  const { ana, folder } = team ?? (await acme())
  const { effects, warnings } = await ana.team.import(content, { role })
  const { text } = await ana.export('authorized-keys', [], { role })
  const lines = text
    .replace(/\S+ AAAA\S+/g, 'KEY')
    .trimEnd()
    .split('\n')
  return { ana, folder, text, lines, warnings, names: effects.map(({ name }) => name).sort() }
}

test('people whose comments start alike are kept apart', async () => {
  const { names, warnings } = await imported(field('same-first-word.authorized_keys'))
  const unnamed = expect.stringMatching(/^key-[0-9a-f]{8}$/)
  expect(names).toEqual(['john-doe', 'john-smith', unnamed, unnamed])
  expect([new Set(names).size, warnings.length]).toEqual([4, 4])
})

test("a comment that may be anyone's is pointed out, and a name that is made up is never a member's", async () => {
  const team = await acme()
  await imported(`${publicKey().line} John Smith\n`, team)
  const file = ['John Doe', 'root@box', 'root@box', 'Ána', 'ben', 'ben', '李'].map(
    (one) => `${publicKey().line} ${one}\n`,
  )
  const { warnings } = await imported(file.join(''), team)
  expect(warnings.slice(0, 5)).toEqual(
    [
      /line 1 .* called john, as another/,
      /line 2 .* as another/,
      /line 3 .* as another/,
      /called ana-[0-9a-f]{8};/,
      /line 7 .* called key-/,
    ].map((one) => expect.stringMatching(one)),
  )
})

test('the lines of one key are granted up to their limit, and the next is named', async () => {
  const [{ line }, most] = [publicKey(), LIMITS.importedLinesOfKey]
  const file = Array.from({ length: most + 1 }, (_, n) => `from="192.0.2.${n}" ${line} backup\n`)
  const { lines, warnings } = await imported(file.join(''))
  expect(lines).toHaveLength(most)
  expect(warnings).toContainEqual(
    expect.stringMatching(`^line ${most + 1} .* left out: its key is on ${most} lines already`),
  )
})

test('a comment that is no name gives one, and is kept', async () => {
  const { ana, names } = await imported(field('comments.authorized_keys'))
  expect(names).toEqual(['ana@github', 'dee@desktop-1', 'zoe@example.org'])
  const log = JSON.stringify(await ana.log({ all: true }))
  for (const comment of [
    'ana@github/1234 # ssh-import-id gh:ana',
    'CORP\\\\dee@DESKTOP-1',
    'zoë@example.org',
  ])
    expect(log).toContain(comment)
})

test.each([
  [
    'same-key-twice',
    [
      'KEY ben',
      'from="127.0.0.1",command="echo TWO" KEY backup',
      'from="192.0.2.1",command="echo ONE" KEY backup',
    ],
  ],
  ['rsa-sha2', ['KEY ben', 'KEY oldrsa']],
  ['trailing-comma', ['KEY ben', 'no-pty KEY ana']],
])('%s is imported as sshd reads it, again with no effect, and is adopted', async (name, wanted) => {
  const file = field(`${name}.authorized_keys`)
  const { ana, folder, lines, warnings } = await imported(file)
  expect([lines, warnings, inspect(file).warnings]).toEqual([wanted, [], []])
  expect((await ana.team.import(file, { role })).effects).toEqual([])
  const path = join(folder, 'authorized_keys')
  writeFileSync(path, file)
  expect((await ana.outputs.add('authorized-keys', path, { role, adopt: true })).losing).toEqual([])
  expect(textOf(path)).toMatch(/^# BEGIN[^]*# END KITH BLOCK\n$/)
})

test.each([
  ['command="a"', '', ['command="a" KEY dee'], /never gets to it/],
  [
    'from="10.*",command="a"',
    '',
    ['from="*,!10.*" KEY dee', 'from="10.*",command="a" KEY dee'],
    /still decides/,
  ],
  [
    'expiry-time="20990101",command="a"',
    '',
    ['expiry-time="20990101",command="a" KEY dee'],
    /must come first/,
  ],
  ['command="caf\xe9",from="10.*"', 'from="192.0.2.1"', ['from="192.0.2.1,!10.*" KEY dee'], /still decides/],
])('a later line gains nothing over an earlier one with %s', async (first, second, wanted, warning) => {
  const { line } = publicKey()
  const { lines, warnings } = await imported(
    Buffer.from(`${first} ${line} dee\n${second} ${line} dee\n`, 'latin1'),
  )
  expect([lines, warnings.at(-1)]).toEqual([wanted, expect.stringMatching(warning)])
})

const fileWith = (line: string, options: readonly string[]) =>
  options.map((one) => `${one} ${line} dee\n`.trimStart()).join('')

test.each([
  [['from="10.*",command="a"', '']],
  [['from="10.*",command="b"', 'command="a"', 'command="a"']],
  [['from="10.*",command="c"', 'from="192.0.2.*",command="b"', 'command="a"']],
  [['command="b",from="10.*"', 'command="c"']],
  [['command="a"', 'command="b"']],
  [['command="a"', '']],
  [['expiry-time="20200101"', 'command="a"']],
])('a key on lines with %j is adopted as it was imported, and loses nothing', async (options) => {
  const file = fileWith(publicKey().line, options)
  const { ana, folder, text } = await imported(file)
  const path = join(folder, 'authorized_keys')
  writeFileSync(path, file)
  expect((await ana.outputs.add('authorized-keys', path, { role, adopt: true })).losing).toEqual([])
  expect(textOf(path).replace(/^#.*\n/gm, '')).toBe(text)
})

test.each([
  [['command="a"', '']],
  [['from="10.*",command="a"', '']],
  [['from="10.*",command="b"', 'command="a"']],
])('lines with %j are not adopted by a block that has them in another order', async (options) => {
  const [{ ana, folder }, { line }] = [await acme(), publicKey()]
  const roles = ['one', 'two']
  for (const [at, one] of options.entries()) await ana.team.import(fileWith(line, [one]), { role: roles[at] })
  const path = join(folder, 'authorized_keys')
  writeFileSync(path, fileWith(line, options))
  await expect(ana.outputs.add('authorized-keys', path, { roles, adopt: true })).rejects.toMatchObject({
    code: 'OPTIONS_CLASH',
  })
})

test("a key whose line has expired gains no role, and so reads none of the role's files", async () => {
  const file = `expiry-time="20200101" ${publicKey().line} gone\n${publicKey().line} dee\n`
  const { ana, names, warnings } = await imported(file)
  expect([names, warnings]).toEqual([['dee'], [expect.stringMatching(/^line 1 .* expiry-time has passed/)]])
  expect((await ana.export('age', [], { role })).text.match(/^# .*/gm)).toEqual(['# dee'])
})

test.each([
  ['UTF-16', field('utf16.authorized_keys')],
  ['CR alone', `# ours\r${publicKey().line} ana\r`],
  ['byte-order mark', `# ours\n\ufeff${publicKey().line} ana\n`],
])('a file with %s is imported with a warning that sshd does not read it', async (cause, file) => {
  const { lines, warnings } = await imported(file)
  expect([lines, warnings]).toEqual([['KEY ana'], [expect.stringMatching(`${cause}.* nobody in today`)]])
})

test('each odd line is named, and the others are imported', async () => {
  const key = () => publicKey().line
  const odd: [string, RegExp][] = [
    ['ssh-future AAAACnNzaC1mdXR1cmUAAAABeA== fay', /ssh-future/],
    [key().slice(0, -8), /cut short/],
    [`db.example.org ${key()}`, /a name or an unknown/],
    [`permitlisten="none" ${key()} gus`, /permitlisten/],
    [`from="10/8" ${key()} gus`, /from option/],
    [Buffer.from(`${key()} gus`, 'utf16le').toString('latin1'), /UTF-16/],
    ['[Peer]', /not a key/],
    ['from="10.0.0.1"', /split over/],
    [`${key()} gus`, /the line before has options/],
  ]
  const { lines, warnings } = await imported([...odd.map(([line]) => line), `${key()} dee`].join('\n'))
  expect(lines).toEqual(['KEY dee'])
  expect(warnings).toEqual(odd.map(([, why], at) => expect.stringMatching(`^line ${at + 1} .*${why.source}`)))
})

test("a plugin's recipient is carried, and is written where age has that plugin", async () => {
  const file = field('plugin.recipients')
  const [plain, yubikey] = file.toString().match(/^age1.*/gm)
  for (const agePlugins of [[], ['yubikey']]) {
    const { ana } = await acme({ settings: { agePlugins } })
    const bindings = await ana.add('dee', file)
    expect(bindings).toMatchObject([yubikey, plain].map((key) => ({ key, type: 'age', uses: [] })))
    const { text, warnings } = await ana.export('age', ['dee'])
    expect(text.match(/^age1.*/gm).sort()).toEqual(agePlugins.length > 0 ? [plain, yubikey] : [plain])
    expect(warnings).toEqual(agePlugins.length > 0 ? [] : [expect.stringContaining('age-plugin-yubikey')])
    expect((await ana.export('allowed-signers')).text).not.toContain('dee')
  }
})

test("SOPS's settings are called what they are", () => {
  expect(() => inspect(field('sops.yaml'))).toThrow('the settings of SOPS')
})

test('a host name is written as ssh looks it up, or refused', async () => {
  const [{ ana }, { line }] = [await acme(), publicKey()]
  const add = (hostname: string) => ana.team.add('web', { keys: line, uses: ['host'], hostnames: [hostname] })
  const { effects } = await add('[2001:DB8:0::2]:2222')
  expect(JSON.stringify(effects)).toContain('[2001:db8::2]:2222')
  for (const hostname of ['db:0', 'db:65536', 'db:ssh', 'root@db', '2001:db8::2::3'])
    await expect(add(hostname)).rejects.toMatchObject({ code: 'BAD_NAME' })
  // Another spelling of that address is another name, and is not written as that host.
  await ana.add('2001:db8:0::2+2222', publicKey().line, { uses: ['host'] })
  const { text, warnings } = await ana.export('known-hosts')
  expect(text.split('\n').filter((one) => one.startsWith('['))).toEqual([`[2001:db8::2]:2222 ${line}`])
  expect(warnings).toEqual([expect.stringContaining('will not find its keys')])
})

test.each(['permitlisten="none"', 'permitopen="db:none"', 'from="192.0.2.1,10/8"'])(
  'neither a grant nor a host takes %s',
  async (options) => {
    const { ana, folder } = await acme()
    const refusal = { code: 'BAD_USAGE', message: expect.stringContaining('sshd cannot read') }
    await expect(ana.team.add('dee', { keys: publicKey().line, options })).rejects.toMatchObject(refusal)
    await expect(ana.outputs.add('authorized-keys', join(folder, 'keys'), { options })).rejects.toMatchObject(
      refusal,
    )
  },
)
