// `output add` and the doctor warn exactly where the real sshd refuses a login.
import { chmodSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { sshStrings } from '../../src/core/ssh-wire.js'
import { createNode } from '../../src/node/index.js'
import { checkSshd } from '../../src/openssh/sshd.js'
import { KITH, mustRun, run, scratch } from '../support/cli.js'
import { requireNamespaces } from '../support/netns.js'
import { ownAccounts } from '../support/own-accounts.js'
import { ME, newSshKey, startSshd, strictFolder } from '../support/sshd.js'

type Settings = Record<string, string>
type Keys = Record<'ben' | 'glass', string>

interface Case {
  settings?: Settings
  /** The types of Ben's key, which is granted, and of the break-glass key. */
  types?: Partial<Keys>
  /** Ben's options. */
  options?: string
  /** Files of the scratch folder. `root` is the managed one, and by default has the break-glass key. */
  files?: (keys: Keys) => Record<string, string>
  prepare?: (folder: string) => void
  /** What is said of Ben's login, and of the break-glass key, if it fails. */
  ben?: string
  glass?: string
}

const both = (says: string) => ({ ben: says, glass: says })
const glassLine = (before: string) => (keys: Keys) => ({ root: `${before}${keys.glass}\n` })
const TWO_FILES = { AuthorizedKeysFile: 'DIR/%u DIR/%u.2' }

const CASES: Record<string, Case> = {
  'a plain file': {},
  'a deprecated option': { settings: { UsePrivilegeSeparation: 'yes', RSAAuthentication: 'yes' } },
  'the service of the guide to running a server': {
    settings: {
      'Match User root': '',
      AuthorizedKeysFile: 'DIR/%u.own',
      AuthorizedKeysCommand: '/usr/bin/cat DIR/%u',
      AuthorizedKeysCommandUser: 'nobody',
    },
    files: ({ glass }) => ({ root: '', 'root.own': `${glass}\n` }),
  },
  'no other key': { files: () => ({ root: '' }), glass: 'no key outside' },
  'a key that has expired': { files: glassLine('expiry-time="20200101" '), glass: 'expired' },
  'a key that will expire': { files: glassLine('expiry-time="20990101",no-port-forwarding ') },
  'an unknown option': { files: glassLine('no-such-thing '), glass: 'options' },
  'a bad network': { files: glassLine('from="127.0.0.1/8" '), glass: 'options' },
  'a byte-order mark': { files: glassLine('\ufeff'), glass: 'byte-order mark' },
  'a key cut short': { files: ({ glass }) => ({ root: `${glass.slice(0, -8)}\n` }), glass: 'no key outside' },
  'a forced command': { files: glassLine('command="echo no" '), glass: 'forced command' },
  'an earlier line with a command': {
    files: ({ glass }) => ({ root: `command="echo no" ${glass}\n${glass}\n` }),
    glass: 'gives its key a forced command',
  },
  'an earlier line that has expired': {
    files: ({ glass }) => ({ root: `command="echo no",expiry-time="20200101" ${glass}\n${glass}\n` }),
  },
  'a later line with a command': {
    files: ({ glass }) => ({ root: `${glass}\ncommand="echo no" ${glass}\n` }),
  },
  'an earlier file with a command': {
    settings: TWO_FILES,
    files: ({ glass }) => ({ root: `command="echo no" ${glass}\n`, 'root.2': `${glass}\n` }),
    glass: 'forced command',
  },
  'a second file that anyone may write': {
    settings: TWO_FILES,
    files: ({ glass }) => ({ root: '', 'root.2': `${glass}\n` }),
    prepare: (folder) => chmodSync(join(folder, 'root.2'), 0o666),
    glass: 'StrictModes',
  },
  'DSA keys': { types: { ben: 'dsa', glass: 'dsa' }, ...both('DSA') },
  'RSA keys': { types: { ben: 'rsa', glass: 'rsa' } },
  'RSA keys below RequiredRSASize': {
    types: { ben: 'rsa', glass: 'rsa' },
    settings: { RequiredRSASize: '3072' },
    ...both('2048 bits'),
  },
  'a list of algorithms': {
    types: { glass: 'rsa' },
    settings: { PubkeyAcceptedAlgorithms: 'rsa-sha2-*' },
    ben: 'leaves out ssh-ed25519',
  },
  'algorithms taken away, by the old name': {
    types: { ben: 'rsa' },
    settings: { PubkeyAcceptedKeyTypes: '-rsa*,ssh-rsa' },
    ben: 'leaves out ssh-rsa',
  },
  'RevokedKeys that lists both': {
    settings: { RevokedKeys: 'DIR/revoked' },
    files: ({ ben, glass }) => ({ root: `${glass}\n`, revoked: `${ben}\n${glass}\n` }),
    ...both('RevokedKeys lists it'),
  },
  'RevokedKeys that is missing': { settings: { RevokedKeys: 'DIR/revoked' }, ...both('is missing') },
  'no root login': { settings: { PermitRootLogin: 'no' }, ...both('PermitRootLogin') },
  'forced commands only': {
    settings: { PermitRootLogin: 'forced-commands-only' },
    options: 'command="echo in"',
    glass: 'forced-commands-only',
  },
  'no root login, but from here': {
    settings: { PermitRootLogin: 'no', 'Match Address 127.0.0.1': '\nPermitRootLogin yes' },
  },
  'AllowUsers without the account': { settings: { AllowUsers: 'ana deploy' }, ...both('AllowUsers') },
  'AllowUsers on two lines': { settings: { AllowUsers: 'ana\nAllowUsers ro*@127.0.0.1' } },
  'AllowUsers replaced under a Match': {
    settings: { AllowUsers: 'root', 'Match User root': '\nAllowUsers ana' },
    ...both('AllowUsers'),
  },
  DenyUsers: { settings: { DenyUsers: 'ana r??t' }, ...both('DenyUsers') },
  'DenyUsers from elsewhere': { settings: { DenyUsers: 'root@192.0.2.1' } },
  'AllowGroups with its group': { settings: { AllowGroups: 'wheel root' } },
  'AllowGroups without it': { settings: { AllowGroups: 'no-such-group' }, ...both('AllowGroups') },
  DenyGroups: { settings: { DenyGroups: 'root' }, ...both('DenyGroups') },
  'a ChrootDirectory that is missing': {
    settings: { ChrootDirectory: 'DIR/jails/%u' },
    ...both('jails/root", and that is missing'),
  },
  'a ChrootDirectory that its group may write': {
    settings: { ChrootDirectory: 'DIR/jail' },
    prepare: (folder) => {
      mkdirSync(join(folder, 'jail'))
      chmodSync(join(folder, 'jail'), 0o775)
    },
    ...both('others than root'),
  },
  'a sound ChrootDirectory': { settings: { ChrootDirectory: '/' } },
  'a ChrootDirectory for other clients': {
    settings: { 'Match Address 192.0.2.1': '\nChrootDirectory DIR/jail' },
  },
  'no sessions': { settings: { MaxSessions: '0' }, ...both('MaxSessions is 0') },
  'passwords only': {
    settings: { PasswordAuthentication: 'yes', AuthenticationMethods: 'password' },
    ...both('AuthenticationMethods'),
  },
}

async function hostWith(sshdConfig: string, bensKey: string, options?: string) {
  const home = join(scratch(), 'home')
  const node = await createNode({
    ...{ home, name: 'ana', passphrase: null, offline: true },
    settings: { sshdConfig },
  })
  onTestFinished(() => node.stop())
  await node.team.create('acme', { recoveryDir: scratch() })
  await node.team.add('ben', { keys: bensKey, options })
  return { node, home }
}

test.each(Object.entries(CASES))('the warnings agree with two logins: %s', async (_, given) => {
  expect(ME.username, 'these tests log in as root').toBe('root')
  const folder = strictFolder()
  const ben = await newSshKey(folder, 'ben', given.types?.ben)
  const glass = await newSshKey(folder, 'glass', given.types?.glass)
  for (const [name, text] of Object.entries(
    (given.files ?? glassLine(''))({ ben: ben.line, glass: glass.line }),
  ))
    writeFileSync(join(folder, name), text, { mode: 0o644 })
  given.prepare?.(folder)
  const named = given.settings?.AuthorizedKeysFile ? {} : { AuthorizedKeysFile: 'DIR/%u' }
  const entries = Object.entries({ ...named, ...given.settings })
  const settings = Object.fromEntries(entries.map(([name, value]) => [name, value.replaceAll('DIR', folder)]))
  const sshd = await startSshd({ folder, settings })
  // Without its host key `sshd -T` does not run, as for a daemon that is not root.
  const keyless = `${sshd.configPath}.keyless`
  writeFileSync(keyless, readFileSync(sshd.configPath, 'utf8').replace(/^HostKey .*/m, '$&.absent'))

  const expected = [given.ben, given.glass].flatMap((says) => (says ? expect.stringContaining(says) : []))
  const unmanaged = readFileSync(join(folder, 'root'))
  for (const configPath of [sshd.configPath, keyless]) {
    // Each host is of a team of its own, and would warn of the other's block.
    writeFileSync(join(folder, 'root'), unmanaged)
    const { node } = await hostWith(configPath, ben.line, given.options)
    const add = (dryRun: boolean) => node.outputs.add('authorized-keys', join(folder, 'root'), { dryRun })
    expect((await add(true)).warnings).toEqual(expected)
    expect(await add(false)).toMatchObject({ warnings: expected, sshd: { reads: 'yes' } })
    const faults = (await node.doctor()).filter(
      ({ check, status }) => status !== 'ok' && ['file', 'sshd', 'logins', 'break-glass'].includes(check),
    )
    expect(faults.map(({ message }) => message).toReversed()).toEqual(expected)
  }
  const getsIn = async (path: string) => (await sshd.login(path, { command: 'echo in' })).stdout === 'in\n'
  expect([await getsIn(ben.path), await getsIn(glass.path)], sshd.log()).toEqual([!given.ben, !given.glass])
})

const TYPED_KEYS = {
  'a type that no OpenSSH has': async () =>
    `ssh-nothing ${sshStrings('ssh-nothing', 'key').toString('base64')}`,
  DSA: async (folder: string) => (await newSshKey(folder, 'dsa', 'dsa')).line,
  'a FIDO key': async () => {
    const type = 'sk-ssh-ed25519@openssh.com'
    return `${type} ${sshStrings(type, Buffer.alloc(32, 9), 'ssh:').toString('base64')}`
  },
  'a certificate': async (folder: string) => {
    const key = await newSshKey(folder, 'signed')
    await mustRun('ssh-keygen', ['-q', '-s', key.path, '-I', 'signed', key.publicPath])
    return readFileSync(`${key.path}-cert.pub`, 'utf8').trim()
  },
  'a certificate cut short': async () => 'ssh-ed25519-cert-v01@openssh.com AAAAIHNzaC1lZDI1NTE5',
  'RSA of 768 bits': async () => {
    const modulus = Buffer.concat([Buffer.of(0), Buffer.alloc(96, 0xc5)])
    return `ssh-rsa ${sshStrings('ssh-rsa', Buffer.of(1, 0, 1), modulus).toString('base64')}`
  },
}

test.each(Object.entries(TYPED_KEYS))(
  'a RevokedKeys file is judged as sshd takes it, with %s',
  async (_, make) => {
    const folder = strictFolder()
    const [ana, path] = [await newSshKey(folder, 'ana'), join(folder, 'revoked')]
    writeFileSync(join(folder, 'authorized_keys'), `${ana.line}\n`, { mode: 0o644 })
    writeFileSync(path, `${await make(folder)}\n`)
    const { login, configPath } = await startSshd({ folder, settings: { RevokedKeys: path } })
    const { reads } = await checkSshd(path, 'revoked-keys', { configPath })
    expect(reads).toBe((await login(ana.path)).code === 0 ? 'yes' : 'no')
  },
)

/** The account deploy, whose home is `folder/link`, a link to `folder/real`. The real command keeps its file. */
async function deployWith({ shell = '/bin/sh', mode = 0o600, rootHasGlass = false }) {
  requireNamespaces()
  const folder = strictFolder()
  const [ben, glass] = [await newSshKey(folder, 'ben'), await newSshKey(folder, 'glass')]
  for (const home of ['real', 'roots']) mkdirSync(join(folder, home, '.ssh'), { recursive: true })
  symlinkSync('real', join(folder, 'link'))
  const path = join(folder, 'link/.ssh/authorized_keys')
  writeFileSync(path, rootHasGlass ? '' : `${glass.line}\n`)
  if (rootHasGlass) writeFileSync(join(folder, 'roots/.ssh/authorized_keys'), `${glass.line}\n`)
  chmodSync(path, mode)
  await mustRun('chown', ['-R', '1500:1500', join(folder, 'real')])
  const homes = { root: `0:0::${folder}/roots:/bin/sh`, deploy: `1500:1500::${folder}/link:${shell}` }
  const lines = Object.entries({ ...homes, sshd: '74:74::/:/bin/false' }).map(
    ([name, rest]) => `${name}:x:${rest}\n`,
  )
  writeFileSync(join(folder, 'passwd'), lines.join(''), { mode: 0o644 })
  const { within } = ownAccounts(folder, { deploy: 1500 }, [
    { source: join(folder, 'passwd'), target: '/etc/passwd' },
  ])
  const sshd = await startSshd({ folder, within, settings: { AuthorizedKeysFile: '.ssh/authorized_keys' } })

  const { node, home } = await hostWith(sshd.configPath, ben.line)
  await node.stop()
  const [program, ...args] = within([process.execPath, KITH, '--home', home, '--json'])
  const env = { KITH_SSHD_CONFIG: sshd.configPath }
  const { stdout, stderr } = await run(program, [...args, 'output', 'add', 'authorized-keys', path], { env })
  expect(stderr).toBe('')
  const getsIn = async (key: string, user: string) =>
    (await sshd.login(key, { user, command: 'echo in' })).stdout === 'in\n'
  return {
    warnings: JSON.parse(stdout).warnings,
    logins: [await getsIn(ben.path, 'deploy'), await getsIn(glass.path, rootHasGlass ? 'root' : 'deploy')],
  }
}

test('a home that is reached by a link gives no warning, nor does a break-glass key that is root’s', async () => {
  expect(await deployWith({})).toEqual({ warnings: [], logins: [true, true] })
  expect(await deployWith({ rootHasGlass: true })).toEqual({ warnings: [], logins: [true, true] })
})

test('a file that only the account’s own group may write gives a warning only if sshd refuses it', async () => {
  const { warnings, logins } = await deployWith({ mode: 0o664 })
  expect(warnings.length === 0).toBe(logins[0])
})

test.each(['/bin/no-such-shell', '/usr/sbin/nologin'])('the shell %s gives a warning', async (shell) => {
  const says = expect.stringContaining(shell)
  expect(await deployWith({ shell })).toEqual({ warnings: [says, says], logins: [false, false] })
})
