// Where else sshd may find a removed key. Each search is judged by a login to the real sshd.
import { chmodSync, mkdirSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { KeySearch } from '../../src/modules/access/key-search.js'
import { accountsFor } from '../../src/openssh/accounts.js'
import { readDirectives } from '../../src/openssh/sshd-config.js'
import { leadingKey } from '../../src/openssh/sshd-key.js'
import { SourceFiles } from '../../src/openssh/source-files.js'
import { knownAccounts } from '../../src/openssh/system.js'
import { lowerLimits } from '../messages/support.js'
import { mustRun, scratch } from '../support/cli.js'
import { publicKey, textOf } from '../support/ssh-team.js'
import { ME, newSshKey, startSshd, strictFolder } from '../support/sshd.js'

interface Case {
  /** `DIR` is the scratch folder, and the managed file is `DIR/keys`. */
  settings: Record<string, string>
  /** `KEY` is the removed key, and `OTHER` is another. */
  files: Record<string, string>
  prepare?: (folder: string) => unknown
  /** As `FILE:LINE`. */
  strays?: string[]
  unseen?: string[]
  /** By default the key logs in if, and only if, there is a stray. */
  logsIn?: boolean
}

const TWO = { AuthorizedKeysFile: 'DIR/keys DIR/keys2' }
const ONE = { AuthorizedKeysFile: 'DIR/keys' }
const command = (text: string) => ({
  ...ONE,
  AuthorizedKeysCommand: text,
  AuthorizedKeysCommandUser: ME.username,
})
const krl =
  (...lines: string[]) =>
  (folder: string) => {
    const key = textOf(join(folder, 'ben.pub'))
    const input = lines.map((line) => line.replace('KEY', key)).join('')
    writeFileSync(join(folder, 'spec'), input)
    return mustRun('ssh-keygen', ['-k', '-f', join(folder, 'krl'), join(folder, 'spec')])
  }

const CASES: Record<string, Case> = {
  'a second file': { settings: TWO, files: { keys2: '# old\nOTHER\nno-pty KEY ben' }, strays: ['keys2:3'] },
  'a file that sshd does not read': { settings: ONE, files: { keys2: 'KEY' } },
  'tokens, and a path from the home': {
    settings: { AuthorizedKeysFile: 'DIR/keys FROM_HOME/%u.%U' },
    files: { [`${ME.username}.${ME.uid}`]: 'KEY' },
    strays: [`${ME.username}.${ME.uid}:1`],
  },
  'a link to the managed file, beside another': {
    settings: { AuthorizedKeysFile: 'DIR/link DIR/keys2' },
    files: { keys2: 'KEY' },
    prepare: (folder) => symlinkSync('keys', join(folder, 'link')),
    strays: ['keys2:1'],
  },
  'an included Match for one address': {
    settings: { Include: 'DIR/[0-9]*.conf', ...ONE },
    files: { '10.conf': 'Match Address 127.0.0.1\nAuthorizedKeysFile DIR/keys2', keys2: 'KEY' },
    strays: ['keys2:1'],
  },
  'a Match for another account': {
    settings: { ...ONE, 'Match User kith-absent': '\nAuthorizedKeysFile DIR/keys2' },
    files: { keys2: 'KEY' },
  },
  "the account's own file, when cat prints the managed one": {
    settings: { ...command('/usr/bin/cat DIR/keys'), AuthorizedKeysFile: 'DIR/own' },
    files: { own: 'KEY' },
    strays: ['own:1'],
  },
  'another command': {
    settings: command('/usr/bin/sort DIR/more'),
    files: { more: 'KEY' },
    unseen: ['AuthorizedKeysCommand /usr/bin/sort DIR/more'],
    logsIn: true,
  },
  'cat of a file that depends on the key': {
    settings: command('/usr/bin/cat DIR/%t'),
    files: { 'ssh-ed25519': 'KEY' },
    unseen: ['AuthorizedKeysCommand /usr/bin/cat DIR/%t'],
    logsIn: true,
  },
  'a line that has expired': { settings: TWO, files: { keys2: 'expiry-time="20200101" KEY' } },
  'a line that has not': {
    settings: TWO,
    files: { keys2: 'expiry-time="20990101" KEY' },
    strays: ['keys2:1'],
  },
  'RevokedKeys with the key': {
    settings: { ...TWO, RevokedKeys: 'DIR/no' },
    files: { keys2: 'KEY', no: 'KEY' },
  },
  'RevokedKeys without it': {
    settings: { ...TWO, RevokedKeys: 'DIR/no' },
    files: { keys2: 'KEY', no: '# KEY\nOTHER' },
    strays: ['keys2:1'],
  },
  'RevokedKeys that a Match replaces': {
    settings: { ...TWO, RevokedKeys: 'DIR/no', 'Match Address 127.0.0.1': '\nRevokedKeys /dev/null' },
    files: { keys2: 'KEY', no: 'KEY' },
    strays: ['keys2:1'],
  },
  'a binary list with the key': {
    settings: { ...TWO, RevokedKeys: 'DIR/krl' },
    files: { keys2: 'KEY' },
    prepare: krl('KEY'),
  },
  'a binary list with its hash': {
    settings: { ...TWO, RevokedKeys: 'DIR/krl' },
    files: { keys2: 'KEY' },
    prepare: krl('sha256: KEY'),
  },
  'an empty binary list': {
    settings: { ...TWO, RevokedKeys: 'DIR/krl' },
    files: { keys2: 'KEY' },
    prepare: krl(),
    strays: ['keys2:1'],
  },
  'an authority that has certified the key': {
    settings: { ...ONE, TrustedUserCAKeys: 'DIR/ca.pub' },
    files: {},
    prepare: certify,
    unseen: ['TrustedUserCAKeys DIR/ca.pub'],
    logsIn: true,
  },
  'a cert-authority line': {
    settings: TWO,
    files: {},
    async prepare(folder) {
      await certify(folder)
      writeFileSync(join(folder, 'keys2'), `cert-authority ${textOf(join(folder, 'ca.pub'))}`)
    },
    unseen: ['cert-authority SHA256 in DIR/keys2'],
    logsIn: true,
  },
  'the removed key as an authority': {
    settings: { ...ONE, TrustedUserCAKeys: 'DIR/ben.pub' },
    files: {},
    prepare: (folder) => sign(folder, 'ben'),
    strays: ['ben.pub:1'],
  },
  'a pipe': {
    settings: TWO,
    files: {},
    prepare: (folder) => mustRun('mkfifo', [join(folder, 'keys2')]),
    unseen: ['DIR/keys2'],
  },
  'a huge file': {
    settings: TWO,
    files: { keys2: 'KEY' },
    prepare: (folder) => truncateSync(join(folder, 'keys2'), LIMITS.keySourceBytes + 1),
    unseen: ['DIR/keys2'],
    logsIn: true,
  },
}

function sign(folder: string, authority: string) {
  return mustRun('ssh-keygen', [
    '-s',
    join(folder, authority),
    '-I',
    'ben',
    '-n',
    ME.username,
    join(folder, 'ben.pub'),
  ])
}

async function certify(folder: string) {
  await newSshKey(folder, 'ca')
  await sign(folder, 'ca')
}

/** Searches for one removed key, around the managed file `folder/keys`. */
function searcher(folder: string, sshdConfig: string, line: string) {
  const search = new KeySearch({ clock: { now: Date.now }, settings: { sshdConfig } })
  const written = {
    path: join(folder, 'keys'),
    entitled: new Set(),
    removed: new Set([leadingKey(line)]),
    outside: [],
  }
  writeFileSync(written.path, '')
  return async (...others) => {
    const found = (await search.run([written, ...others])).filter(({ path }) => path === written.path)
    return {
      account: found[0].account,
      strays: found.flatMap(({ strays }) =>
        strays.map(({ file, line }) => `${relative(folder, file)}:${line}`),
      ),
      unseen: found.flatMap(({ unseen }) =>
        unseen.map(({ source }) => source.replace(folder, 'DIR').replace(/SHA256:\S+/, 'SHA256')),
      ),
      warnings: found.flatMap(({ warnings }) => warnings),
    }
  }
}

test.each(Object.entries(CASES))('the search agrees with a login: %s', async (_, given) => {
  const { files, strays = [], unseen = [], logsIn = strays.length > 0 } = given
  const folder = strictFolder()
  const key = await newSshKey(folder, 'ben')
  const values = {
    DIR: folder,
    FROM_HOME: relative(ME.homedir, folder),
    KEY: key.line,
    OTHER: publicKey().line,
  }
  const fill = (text: string) => text.replace(/DIR|FROM_HOME|KEY|OTHER/g, (word) => values[word])
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), `${fill(text)}\n`)
  await given.prepare?.(folder)
  const settings = Object.fromEntries(
    Object.entries(given.settings).map(([name, text]) => [name, fill(text)]),
  )
  const sshd = await startSshd({ folder, settings })

  const search = searcher(folder, sshd.configPath, key.line)
  expect(await search()).toEqual({ account: ME.username, strays, unseen, warnings: [] })
  expect((await sshd.login(key.path)).code === 0).toBe(logsIn)
})

/** Settings that no sshd runs with, and a removed key that nobody holds. */
function onPaper(text: string) {
  const [folder, { line }] = [strictFolder(), publicKey()]
  const write = (name: string, content: string) =>
    writeFileSync(join(folder, name), `${content.replaceAll('DIR', folder)}\n`)
  write('sshd_config', `HostKey DIR/absent\n${text}`)
  return { folder, line, write, search: searcher(folder, join(folder, 'sshd_config'), line) }
}

test('wildcards are followed, as from OpenSSH 10, and changes to files and settings are noticed', async () => {
  const { folder, line, write, search } = onPaper(
    'Include DIR/*.conf\nAuthorizedKeysFile DIR/keys DIR/more/*',
  )
  mkdirSync(join(folder, 'more'))
  expect(await search()).toMatchObject({ strays: [], unseen: [] })
  write('more/a', line)
  expect((await search()).strays).toEqual(['more/a:1'])
  write('more/a', publicKey().line)
  expect((await search()).strays).toEqual([])
  write('third', line)
  write('new.conf', 'AuthorizedKeysFile DIR/keys DIR/third')
  expect((await search()).strays).toEqual(['third:1'])
})

test('a search in which nothing has changed runs no program', async () => {
  const { search } = onPaper('AuthorizedKeysFile DIR/keys')
  const programs = scratch()
  const calls = join(programs, 'calls')
  for (const name of ['sshd', 'getent', 'id'])
    writeFileSync(join(programs, name), `#!/bin/sh\necho ${name} >> ${calls}; exit 1\n`, { mode: 0o755 })
  vi.stubEnv('PATH', programs)
  onTestFinished(() => void vi.unstubAllEnvs())
  await search()
  const first = textOf(calls)
  await search()
  expect(textOf(calls)).toBe(first)
})

test('a file that has settled is parsed once, and again when it changes', async () => {
  const [path, files] = [join(scratch(), 'keys'), new SourceFiles()]
  writeFileSync(path, publicKey().line)
  const later = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 60_000)
  onTestFinished(() => later.mockRestore())
  expect(await files.read(path)).toBe(await files.read(path))
  writeFileSync(path, '')
  expect((await files.read(path)).keys).toEqual([])
})

test('settings that cannot be read are named, and the rest are still followed', async () => {
  const { folder, line, write, search } = onPaper('Include DIR/*.conf\nAuthorizedKeysFile DIR/keys DIR/keys2')
  write('keys2', line)
  write('big.conf', '#'.repeat(LIMITS.settingsFileBytes))
  expect(await search()).toMatchObject({ strays: ['keys2:1'], unseen: ['DIR/big.conf'] })
  rmSync(join(folder, 'big.conf'))
  write('bad.conf', 'NoSuchSetting yes')
  expect((await search()).unseen).toEqual(['DIR/sshd_config'])
  write('bad.conf', 'RSAAuthentication yes')
  expect(await search()).toMatchObject({ strays: ['keys2:1'], unseen: [] })
})

test('where sshd takes no keys from the managed file, there is only a warning', async () => {
  const { folder, write, search } = onPaper('AuthorizedKeysFile DIR/other')
  const warns = (text: string) => ({ strays: [], unseen: [], warnings: [expect.stringContaining(text)] })
  expect(await search()).toEqual({ account: null, ...warns('sshd does not read') })
  write('sshd_config', 'HostKey DIR/absent\nAuthorizedKeysFile DIR/keys')
  chmodSync(join(folder, 'keys'), 0o666)
  expect(await search()).toMatchObject(warns('StrictModes'))
  rmSync(join(folder, 'sshd_config'))
  expect(await search()).toEqual({ account: null, ...warns('no sshd settings') })
})

test("another managed file's block is a stray only if Kith could not bring it up to date", async () => {
  const { folder, line, write, search } = onPaper('AuthorizedKeysFile DIR/keys DIR/dev')
  write('dev', line)
  expect((await search()).strays).toEqual(['dev:1'])
  const dev = {
    path: join(folder, 'dev'),
    entitled: new Set([leadingKey(line)]),
    removed: new Set(),
    outside: [],
  }
  expect(await search(dev)).toMatchObject({
    strays: [],
    warnings: [expect.stringContaining('by its role in')],
  })
})

test('a search that takes too long is given up, and says so', async () => {
  const { search } = onPaper('AuthorizedKeysFile DIR/keys')
  lowerLimits({ keySearchMs: 1 })
  expect((await search()).unseen).toEqual(['the search for keys'])
})

test('a number in a path is an account only where %U puts one', async () => {
  const { folder, write } = onPaper('AuthorizedKeysFile DIR/web-1/keys')
  const [{ name }] = (await knownAccounts(['1'])).filter(({ uid }) => uid === 1)
  const likelyFor = async (path: string) =>
    (await accountsFor(join(folder, path), await readDirectives(join(folder, 'sshd_config')))).likely.map(
      (account) => account.name,
    )
  expect(await likelyFor('web-1/keys')).not.toContain(name)
  write('sshd_config', 'AuthorizedKeysFile DIR/%U')
  expect(await likelyFor('1')).toContain(name)
})
