import { chmodSync, chownSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { SshReader, sshStrings } from '../../src/core/ssh-wire.js'
import { withBlock } from '../../src/files/block.js'
import { keysOutside } from '../../src/openssh/outside.js'
import { checkSshd } from '../../src/openssh/sshd.js'
import { ME, newSshKey, startSshd, strictFolder } from '../support/sshd.js'

const IS_ROOT = ME.uid === 0
const NOBODY = 65534

interface Case {
  /** The managed file, inside the scratch folder that `DIR` stands for below. */
  file?: string
  settings?: Record<string, string>
  included?: string
  prepare?: (path: string) => void
  reads: 'yes' | 'no' | 'unknown'
  logsIn?: boolean
  says?: string
}

const VIA_CAT = { AuthorizedKeysCommand: '/usr/bin/cat DIR/%u', AuthorizedKeysCommandUser: ME.username }
const KEYS = { AuthorizedKeysFile: 'DIR/keys' }

const CASES: Record<string, Case> = {
  'a file that is named': { settings: { AuthorizedKeysFile: 'DIR/other DIR/keys # ours' }, reads: 'yes' },
  'a file that is not': { reads: 'no', says: 'no AuthorizedKeysFile' },
  'tokens and quotes': {
    file: `a b/${ME.username}.${ME.uid}%`,
    settings: { AuthorizedKeysFile: '"DIR/a b/%u.%U%%"' },
    reads: 'yes',
  },
  'a path from %h': { settings: { AuthorizedKeysFile: '%h/FROM_HOME/keys' }, reads: 'yes' },
  'a relative path': { settings: { AuthorizedKeysFile: 'FROM_HOME/keys' }, reads: 'yes' },
  'a link to the file': {
    settings: { AuthorizedKeysFile: 'DIR/keys.link' },
    prepare: (path) => symlinkSync(path, `${path}.link`),
    reads: 'yes',
  },
  'a file that anyone may write': {
    settings: KEYS,
    prepare: (path) => chmodSync(path, 0o646),
    reads: 'no',
    says: 'StrictModes',
  },
  'a sticky folder above it': {
    file: 'a/b/keys',
    settings: { AuthorizedKeysFile: 'DIR/a/b/keys' },
    prepare: (path) => chmodSync(dirname(dirname(path)), 0o1777),
    reads: 'no',
    says: 'others may write',
  },
  'StrictModes off': {
    settings: { ...KEYS, StrictModes: 'no' },
    prepare: (path) => chmodSync(path, 0o666),
    reads: 'yes',
  },
  'a file given away, if root can': {
    settings: KEYS,
    prepare: (path) => IS_ROOT && chownSync(path, NOBODY, NOBODY),
    reads: IS_ROOT ? 'no' : 'yes',
  },
  'keys turned off': {
    settings: { ...KEYS, PubkeyAuthentication: 'no' },
    reads: 'no',
    says: 'PubkeyAuthentication',
  },
  'an Include that comes first': {
    settings: { Include: 'DIR/*.conf', ...KEYS },
    included: 'authorizedkeysfile=none',
    reads: 'no',
  },
  'a Match for me': {
    included: `Match User x,${ME.username}\nAuthorizedKeysFile DIR/keys`,
    settings: { Include: 'DIR/*.conf' },
    reads: 'yes',
  },
  'a Match for all but me': {
    file: ME.username,
    settings: { Match: `User *,!${ME.username}`, AuthorizedKeysFile: 'DIR/%u' },
    reads: 'no',
  },
  'a Match for my groups': {
    settings: { ...KEYS, 'Match Group *': '\nAuthorizedKeysFile none' },
    reads: 'no',
  },
  'a Match on the address': {
    settings: { ...KEYS, 'Match Address 127.0.0.1': '\nAuthorizedKeysFile none' },
    reads: 'unknown',
    logsIn: false,
  },
  'cat, which StrictModes does not bind': {
    file: ME.username,
    settings: VIA_CAT,
    prepare: (path) => chmodSync(path, 0o666),
    reads: 'yes',
  },
  'cat run by an account that may not read': {
    file: ME.username,
    settings: { ...VIA_CAT, ...(IS_ROOT && { AuthorizedKeysCommandUser: 'nobody' }) },
    prepare: (path) => chmodSync(path, 0o200),
    reads: 'no',
    says: 'may not read',
  },
  'cat run by no account': {
    file: ME.username,
    settings: { ...VIA_CAT, AuthorizedKeysCommandUser: 'kith-absent' },
    reads: 'no',
  },
  'another command': {
    settings: { ...VIA_CAT, AuthorizedKeysCommand: '/usr/bin/sort DIR/keys' },
    reads: 'unknown',
    logsIn: true,
  },
}

/** The verdicts from sshd itself and from its files alone: without a host key, `sshd -T` does not run. */
async function verdicts(path: string, format: Parameters<typeof checkSshd>[1], configPath: string) {
  const keyless = `${configPath}.keyless`
  writeFileSync(keyless, readFileSync(configPath, 'utf8').replace(/^HostKey .*/m, '$&.absent'))
  return Promise.all([configPath, keyless].map((each) => checkSshd(path, format, { configPath: each })))
}

test.each(Object.entries(CASES))('the verdict agrees with a login: %s', async (_, given) => {
  const folder = strictFolder()
  const fill = (text: string) =>
    text.replaceAll('DIR', folder).replace('FROM_HOME', relative(ME.homedir, folder))
  const key = await newSshKey(folder, 'ana')
  const path = join(folder, given.file ?? 'keys')
  mkdirSync(dirname(path), { recursive: true, mode: 0o755 })
  writeFileSync(path, withBlock(undefined, [key.line], path), { mode: 0o644 })
  writeFileSync(join(folder, 'more.conf'), fill(`${given.included ?? ''}\n`))
  given.prepare?.(path)
  const settings = Object.fromEntries(
    Object.entries(given.settings ?? {}).map(([name, value]) => [name, fill(value)]),
  )
  const sshd = await startSshd({ folder, settings })

  expect((await sshd.login(key.path)).code === 0, sshd.log()).toBe(given.logsIn ?? given.reads === 'yes')
  for (const verdict of await verdicts(path, 'authorized-keys', sshd.configPath)) {
    expect(verdict).toMatchObject({ reads: given.reads, message: expect.stringContaining(given.says ?? '') })
  }
})

test('RevokedKeys shuts out its keys, and everyone if it is missing or malformed', async () => {
  const folder = strictFolder()
  const [ana, ben] = [await newSshKey(folder, 'ana'), await newSshKey(folder, 'ben')]
  const path = join(folder, 'revoked')
  writeFileSync(join(folder, 'authorized_keys'), `${ana.line}\n${ben.line}\n`, { mode: 0o644 })
  const sshd = await startSshd({ folder, settings: { RevokedKeys: path } })
  const state = async (file = path) => [
    ...(await verdicts(file, 'revoked-keys', sshd.configPath)).map(({ reads }) => reads),
    (await sshd.login(ana.path)).code,
    (await sshd.login(ben.path)).code,
  ]
  expect(await state()).toEqual(['no', 'no', 255, 255])
  writeFileSync(path, withBlock(undefined, [ben.line], path))
  chmodSync(path, 0o666)
  expect(await state()).toEqual(['yes', 'yes', 0, 255])
  expect(await state(ben.publicPath)).toEqual(['no', 'no', 0, 255])
  writeFileSync(path, withBlock(Buffer.from('\r\n'), [ben.line], path))
  expect(await state()).toEqual(['no', 'no', 255, 255])
})

test('settings that are missing, refused or endless give no verdict', async () => {
  const folder = strictFolder()
  const [path, configPath] = [join(folder, 'keys'), join(folder, 'config')]
  const check = () => checkSshd(path, 'authorized-keys', { configPath })
  writeFileSync(path, '')
  expect(await check()).toMatchObject({ reads: 'unknown', message: expect.stringContaining('no such file') })
  for (const [line, says] of [
    ['Nonsense yes', 'sshd refuses'],
    [`Include ${configPath}`, 'too deeply'],
  ]) {
    writeFileSync(configPath, `AuthorizedKeysFile ${path}\n${line}\n`)
    expect(await check()).toMatchObject({ reads: 'unknown', message: expect.stringContaining(says) })
  }
})

test('a key outside the block is seen in each form that sshd accepts', async () => {
  const folder = strictFolder()
  const sshd = await startSshd({ folder })
  const key = await newSshKey(folder, 'ana', 'rsa')
  const data = key.line.split(' ')[1]
  const reader = new SshReader(Buffer.from(data, 'base64'))
  const [, exponent, modulus] = [reader.string(), reader.string(), reader.string()]
  const recoded = (type: string, e = exponent) => `ssh-rsa ${sshStrings(type, e, modulus).toString('base64')}`
  const forms = [
    ` \tssh-rsa\t ${data}\r`,
    `command="true \\"a b\\"",no-pty\t${key.line}`,
    `rsa-sha2-512 ${data}`,
    `ssh-rsa ${data.slice(0, 9)}\f${data.slice(9)}\0junk`,
    recoded('rsa-sha2-256'),
    recoded('ssh-rsa\0'),
    recoded('ssh-rsa', Buffer.concat([Buffer.alloc(2), exponent])),
  ]
  for (const form of forms) {
    const file = Buffer.from(`\0junk "\n${form}\n`)
    writeFileSync(join(folder, 'authorized_keys'), file, { mode: 0o644 })
    expect((await sshd.login(key.path)).code, form).toBe(0)
    expect(keysOutside(file, 'f'), form).toMatchObject([
      { key: `ssh:${Buffer.from(data, 'base64').toString('hex')}`, line: 2 },
    ])
  }
})

test('strict host checking takes a host from a block, under its name only', async () => {
  const folder = strictFolder()
  const sshd = await startSshd({ folder })
  const key = await newSshKey(folder, 'ana')
  const knownHosts = join(folder, 'known_hosts')
  writeFileSync(join(folder, 'authorized_keys'), `${key.line}\n`, { mode: 0o644 })
  const hostKey = readFileSync(`${sshd.hostKeyPath}.pub`, 'utf8').trim()
  writeFileSync(knownHosts, withBlock(undefined, [`web ${hostKey}`], knownHosts))
  expect((await sshd.login(key.path, { knownHosts, host: 'web', command: 'echo in' })).stdout).toBe('in\n')
  expect((await sshd.login(key.path, { knownHosts, host: 'db' })).stderr).toContain('verification failed')
})

test.each([
  ['7.6', 'unknown'],
  ['7.7', 'yes'],
  ['9.1', 'yes'],
  ['10.0', 'yes'],
])('whether OpenSSH %s reads a file with expiries is %s', async (version, reads) => {
  const folder = strictFolder()
  const [file, configPath] = [join(folder, 'keys'), join(folder, 'sshd_config')]
  writeFileSync(file, '', { mode: 0o644 })
  writeFileSync(configPath, `AuthorizedKeysFile ${file}\nStrictModes no\n`)
  // A stand-in that only gives its version, as one that does not know the flag does.
  writeFileSync(join(folder, 'sshd'), `#!/bin/sh\necho 'OpenSSH_${version}p1' >&2\nexit 1\n`, { mode: 0o755 })
  vi.stubEnv('PATH', `${folder}:${process.env.PATH}`)
  onTestFinished(() => void vi.unstubAllEnvs())
  const verdict = await checkSshd(file, 'authorized-keys', { configPath })
  expect([verdict.reads, verdict.message.includes(`OpenSSH ${version}`)]).toEqual([reads, reads !== 'yes'])
})
