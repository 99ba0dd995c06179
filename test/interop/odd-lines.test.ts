// Files with odd white space or encodings. Kith must read each as OpenSSH does, or say that it cannot.
import { readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { expect, test } from 'vitest'
import { withBlock } from '../../src/files/block.js'
import { KeySearch } from '../../src/modules/access/key-search.js'
import { straysOutside } from '../../src/modules/access/outside-trust.js'
import { leadingKey } from '../../src/openssh/sshd-key.js'
import { checkSshd } from '../../src/openssh/sshd.js'
import { mustRun, newPerson, run, scratch } from '../support/cli.js'
import { textOf } from '../support/ssh-team.js'
import { IN, OUT } from '../support/sshd-team.js'
import { ME, newSshKey, startSshd, strictFolder } from '../support/sshd.js'

const [NBSP, BOM] = ['\u00a0', '\ufeff']
const LATIN_1 = (text: string) => Buffer.from(text, 'latin1')

/** `KEY` is a key's line, and `HEAD` and `TAIL` are its halves, cut inside the base64. */
function fill(text: string, key: string, folder = '') {
  const [type, base64] = key.split(' ')
  const words = {
    KEY: key,
    TYPE: type,
    BASE64: base64,
    HEAD: key.slice(0, 40),
    TAIL: key.slice(40),
    DIR: folder,
  }
  return text.replace(/KEY|TYPE|BASE64|HEAD|TAIL|DIR/g, (word) => words[word])
}

const BOTH = 'AuthorizedKeysFile DIR/keys DIR/more\n'
const onlyKeptFor = (match: string) => `${BOTH}Match ${match}\nAuthorizedKeysFile DIR/keys\n`

interface Case {
  /** The settings that sshd includes. The managed file is `DIR/keys`. */
  settings?: string
  /** The other file's name and content. */
  name?: string
  line?: string
  encode?: (text: string) => Buffer
  /** What becomes of the settings once sshd runs. */
  spoil?: (text: string) => Buffer | string
  /** Kith says that it cannot tell. Otherwise it names the line. */
  isUnclear?: boolean
}

test.each<[string, Case]>([
  [
    'a no-break space in a path',
    { settings: `AuthorizedKeysFile DIR/keys DIR/a${NBSP}b\n`, name: `a${NBSP}b` },
  ],
  ['one that ends a path', { settings: `AuthorizedKeysFile DIR/keys DIR/a${NBSP}\n`, name: `a${NBSP}` }],
  ['an escaped space in quotes', { settings: 'AuthorizedKeysFile DIR/keys "DIR/a\\ b"\n', name: 'a\\ b' }],
  ['quotes inside a keyword', { settings: 'Authorized"KeysFile" DIR/keys DIR/more\r\n' }],
  ['a Latin-1 comment', { settings: `# caf\xe9\n${BOTH}`, encode: LATIN_1 }],
  ['a no-break space after a user', { settings: onlyKeptFor(`User ${ME.username}${NBSP}`) }],
  [
    'a Match that releases split differently',
    { settings: onlyKeptFor(`User '${ME.username}',x Address 192.0.2.1`) },
  ],
  ['a CR inside the key', { line: 'HEAD\rTAIL' }],
  ['a CR before the key', { line: 'no-pty TYPE \rBASE64 ben' }],
  [
    'a Latin-1 path',
    {
      settings: 'AuthorizedKeysFile DIR/keys DIR/kl\xe9\n',
      name: 'kl\xe9',
      encode: LATIN_1,
      isUnclear: true,
    },
  ],
  [
    'a zero byte that joins two lines',
    { settings: 'AuthorizedKeysFile DIR/keys \0\nDIR/more\n', isUnclear: true },
  ],
  ['UTF-16 with no mark', { spoil: (text) => Buffer.from(text, 'utf16le').swap16(), isUnclear: true }],
  ['a byte-order mark', { spoil: (text) => `${BOM}${text}`, isUnclear: true }],
])('a removed key that logs in is not missed: %s', async (_, given) => {
  const { settings = BOTH, name = 'more', line = 'KEY', encode = (text) => Buffer.from(text), spoil } = given
  const folder = strictFolder()
  const [key, path, included] = [
    await newSshKey(folder, 'ben'),
    join(folder, 'keys'),
    join(folder, 'included'),
  ]
  writeFileSync(path, '')
  writeFileSync(encode(join(folder, name)), `${fill(line, key.line)}\n`)
  writeFileSync(included, encode(fill(settings, key.line, folder)))
  const sshd = await startSshd({ folder, settings: { Include: included } })
  expect((await sshd.login(key.path)).code).toBe(IN)
  if (spoil) writeFileSync(included, spoil(textOf(included)))

  // Without its host key, "sshd -T" gives no answer, as for a daemon that is not root.
  for (const hasHostKey of [true, false]) {
    if (!hasHostKey) renameSync(sshd.hostKeyPath, join(folder, 'moved'))
    const search = new KeySearch({ clock: { now: Date.now }, settings: { sshdConfig: sshd.configPath } })
    const found = await search.run([
      { path, entitled: new Set(), removed: new Set([leadingKey(key.line)]), outside: [] },
    ])
    const unseen = found.flatMap((one) => one.unseen.map(({ source }) => source))
    if (given.isUnclear) expect(unseen).toContain(included)
    else
      expect([
        found.flatMap(({ strays }) => strays.map(({ file }) => relative(folder, file))),
        unseen,
      ]).toEqual([[name], []])
  }
})

test('a no-break space does not part two paths', async () => {
  const folder = strictFolder()
  const [key, path] = [await newSshKey(folder, 'ben'), join(folder, 'keys')]
  writeFileSync(path, key.line)
  const sshd = await startSshd({ folder, settings: { AuthorizedKeysFile: `${path}${NBSP}${path}2` } })
  expect((await sshd.login(key.path)).code).toBe(OUT)
  expect(await checkSshd(path, 'authorized-keys', sshd)).toMatchObject({ reads: 'no' })
})

/** Whether Kith reports a line of this text, once the key has been taken away. */
function hasStray(format: string, text: string, key: string) {
  const trust = { format, current: new Set(), ended: new Set([key]), formerHosts: [] }
  return straysOutside(withBlock(Buffer.from(text), [], 'file'), 'file', trust).length > 0
}

test('a known_hosts file has a stray if, and only if, ssh still takes the key', async () => {
  const folder = strictFolder()
  const [user, host, knownHosts] = [
    await newSshKey(folder, 'user'),
    await newSshKey(folder, 'host'),
    join(folder, 'kh'),
  ]
  writeFileSync(join(folder, 'authorized_keys'), user.line)
  const sshd = await startSshd({ folder, settings: { HostKey: host.path } })
  const trusting = [
    'alias HEAD\rTAIL',
    'alias TYPE \rBASE64',
    'x",alias KEY',
    `${BOM}#x,alias KEY`,
    `${BOM}@revoked,alias KEY`,
  ]
  const ignored = [
    `${BOM}@revoked alias KEY`,
    '@revoked\talias\tKEY',
    '@revoked "alias" KEY',
    '@revoked *,!alias KEY',
    '@revoked alias KEY\rx',
  ]
  const heeded = ['@revoked alias KEY', '@revoked\talias\tTYPE\tBASE64', ' @revoked \tx,ALIAS KEY note\r']
  for (const form of [...trusting, ...ignored, ...heeded]) {
    const text = fill(trusting.includes(form) ? `${form}\n` : `${form}\nalias KEY\n`, host.line)
    writeFileSync(knownHosts, text)
    const { code } = await sshd.login(user.path, { knownHosts, host: 'alias' })
    const isTaken = !heeded.includes(form)
    expect([form, code === IN, hasStray('known-hosts', text, host.line)]).toEqual([form, isTaken, isTaken])
  }
})

test('an allowed_signers file has a stray if, and only if, ssh-keygen still takes the key', async () => {
  const folder = scratch()
  const [key, signers, message] = [
    await newSshKey(folder, 'eve'),
    join(folder, 'signers'),
    join(folder, 'message'),
  ]
  writeFileSync(message, 'hello')
  await mustRun('ssh-keygen', ['-Y', 'sign', '-n', 'git', '-f', key.path, message])
  const verify = ['-Y', 'verify', '-n', 'git', '-I', 'eve', '-f', signers, '-s', `${message}.sig`]
  const taken = [
    'eve\rKEY',
    'eve\rnamespaces="git" KEY',
    `${BOM}#x,eve KEY`,
    '"eve"KEY',
    'x"y z,eve"KEY',
    'eve HEAD\rTAIL',
  ]
  for (const form of [...taken, '#x,eve KEY', `${BOM}# was eve: KEY`]) {
    const text = `${fill(form, key.line)}\n`
    writeFileSync(signers, text)
    const { code } = await run('ssh-keygen', verify, { input: 'hello' })
    const isTaken = taken.includes(form)
    expect([form, code === 0, hasStray('allowed-signers', text, key.line)]).toEqual([form, isTaken, isTaken])
  }
})

test('"key add --prove" takes any public file that Kith reads, and says what is wrong with a private one', async () => {
  const [ana, folder] = [await newPerson('ana'), scratch()]
  const forms = [
    (text) => BOM + text,
    (text) => Buffer.from(BOM + text, 'utf16le'),
    (text) => text.replaceAll(' ', NBSP),
  ]
  const keys = await Promise.all(forms.map((_, at) => newSshKey(folder, `key-${at}`)))
  keys.forEach(({ publicPath }, at) => writeFileSync(publicPath, forms[at](textOf(publicPath))))
  await ana.json('key', 'add', ...keys.map(({ publicPath }) => publicPath), '--prove')
  expect((await ana.json('key', 'list')).map(({ proved }) => proved)).toEqual([true, true, true])

  const { path, publicPath } = await newSshKey(folder, 'spoilt')
  const secret = readFileSync(path, 'utf8')
  const spoilt = {
    CRLF: secret.replaceAll('\n', '\r\n'),
    'byte-order mark': BOM + secret,
    'no newline': secret.trimEnd(),
  }
  for (const [cause, text] of Object.entries(spoilt)) {
    writeFileSync(path, text)
    const { code, stderr } = await ana.run(['key', 'add', publicPath, '--prove'])
    expect([code, stderr]).toEqual([2, expect.stringContaining(cause)])
    expect(stderr).not.toContain(secret.split('\n')[3])
  }
})
