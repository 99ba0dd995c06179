import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { kithAt, kithReadableBy, launch, LOOPBACK, newPerson } from '../support/cli.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { ME, newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { until } from '../support/swarm.js'

const NEW = ['--no-passphrase', '--listen', LOOPBACK]
const [IN, OUT] = [0, 255]

test('a removal ends logins, names the hosts that confirmed, and reaches one that was down', async () => {
  const folder = strictFolder()
  const [key, keeper] = [await newSshKey(folder, 'ben_key'), await newSshKey(folder, 'cy_key')]
  const ana = await newPerson('ana')
  await ana.daemon()
  await ana.json('team', 'create', 'acme')
  await ana.json('team', 'add', 'cy', keeper.publicPath, '--role', 'ops')
  const token = join(folder, 'token')
  fs.writeFileSync(token, await ana.text('invite', 'web-*', '--uses', '2'))
  async function host(name: string) {
    const [kith, path] = [kithAt(join(folder, name)), join(folder, `${name}.keys`)]
    const daemon = await kith.daemon('--name', name, '--join-file', token, ...NEW)
    await kith.json('output', 'add', 'authorized-keys', path, '--role', 'ops')
    const sshd = await startSshd({ folder, settings: { AuthorizedKeysFile: path } })
    return { kith, path, daemon, login: async ({ path: file } = key) => (await sshd.login(file)).code }
  }
  const [one, two] = await Promise.all([host('web-1'), host('web-2')])
  expect(await one.login()).toBe(OUT)

  const ben = kithAt(join(folder, 'ben'))
  await ben.json('join', (await ana.json('invite', 'ben', '--role', 'ops')).token, ...NEW)
  await ben.json('key', 'add', key.publicPath)
  await ben.daemon()
  await until(() => [one, two].every(({ path }) => textOf(path).includes(key.line)))
  expect([await one.login(), await two.login()]).toEqual([IN, IN])
  await until(async () => (await ana.json('team', 'status')).hosts.length === 2)

  two.daemon.child.kill('SIGKILL')
  await two.daemon.exited
  async function remove(wait: string) {
    const { code, stdout } = await ana.run(['--json', '--yes', 'team', 'remove', 'ben', '--wait', wait])
    return { code, ...JSON.parse(stdout) }
  }
  const first = await until(() => remove('3s').then((result) => result.confirmed.length > 0 && result))
  expect(first).toMatchObject({ code: 1, confirmed: ['web-1'], waiting: ['web-2'] })
  expect([await one.login(), await one.login(keeper), await two.login()]).toEqual([OUT, IN, IN])

  const managed = textOf(two.path)
  fs.writeFileSync(two.path, `${key.line} copy\n${managed}`)
  await two.kith.daemon()
  expect(await remove('60s')).toMatchObject({ code: 1, waiting: ['web-2'], stillSees: [{ name: 'web-2' }] })
  expect((await two.kith.json('status')).warnings.join()).toContain('line 1 of')
  expect(await two.login()).toBe(IN)

  fs.writeFileSync(two.path, textOf(two.path).replace(`${key.line} copy\n`, ''))
  expect(await remove('60s')).toMatchObject({
    code: 0,
    confirmed: ['web-1', 'web-2'],
    waiting: [],
  })
  expect([await two.login(), await two.login(keeper)]).toEqual([OUT, IN])
}, 240_000)

test('an unprivileged daemon serves people without Kith, and owns up when it cannot write', async () => {
  const [{ ana }, folder] = [await acme(), strictFolder()]
  const account = ME.uid === 0 ? { uid: 65534, gid: 65534 } : { uid: ME.uid, gid: ME.gid }
  const [own, token] = [join(folder, 'kith'), join(folder, 'token')]
  const [keys, home] = [join(own, 'keys'), join(own, 'home')]
  const path = join(keys, ME.username)
  fs.mkdirSync(keys, { recursive: true, mode: 0o755 })
  for (const each of [own, keys]) fs.chownSync(each, account.uid, account.gid)
  fs.writeFileSync(token, (await ana.invite('web')).token)
  const [dee, spare] = [await newSshKey(folder, 'dee'), publicKey()]
  await ana.team.add('dee', { keys: dee.line, roles: ['ops'] })
  await ana.team.add('eve', { keys: spare.line, roles: ['ops'] })
  const sshd = await startSshd({
    folder,
    settings: {
      AuthorizedKeysFile: 'none',
      AuthorizedKeysCommand: `/usr/bin/cat ${keys}/%u`,
      AuthorizedKeysCommandUser: ME.uid === 0 ? 'nobody' : ME.username,
    },
  })

  // A limit on file size fails a write halfway, as a full disk does, and needs no privilege.
  const options = { ...account, cwd: own, env: { KITH_SSHD_CONFIG: sshd.configPath } }
  const command = [
    process.execPath,
    kithReadableBy(account.uid),
    '--home',
    home,
    'daemon',
    '--join-file',
    token,
    ...NEW,
  ]
  const daemon = launch('sh', ['-c', 'ulimit -f 2048 && exec "$@"', 'sh', ...command], options)
  await until(() => daemon.output.stdout !== '' || daemon.child.exitCode !== null)
  expect(daemon.child.exitCode, daemon.output.stderr).toBeNull()
  const web = kithAt(home, options)
  expect((await web.json('output', 'add', 'authorized-keys', path, '--role', 'ops')).sshd.reads).toBe('yes')
  expect(fs.statSync(path).uid).toBe(account.uid)
  expect((await sshd.login(dee.path)).code).toBe(IN)

  const padding = `#${'.'.repeat(1023)}\n`.repeat(3000)
  const faults = [
    ['eve', 'permission', () => fs.chmodSync(keys, 0o555), () => fs.chmodSync(keys, 0o755)],
    [
      'dee',
      'file size',
      () => fs.appendFileSync(path, padding),
      () => fs.truncateSync(path, fs.statSync(path).size - padding.length),
    ],
  ] as const
  for (const [name, cause, spoil, mend] of faults) {
    spoil()
    try {
      const before = textOf(path)
      await ana.team.remove(name)
      await until(() => ana.team.status().hosts[0]?.failing)
      expect((await web.json('status')).errors).toEqual([expect.stringContaining(cause)])
      expect(await ana.team.remove(name)).toMatchObject({ confirmed: [], waiting: ['web'] })
      expect(textOf(path) === before).toBe(true)
    } finally {
      mend()
    }
    expect(await ana.team.remove(name, { waitMs: 60_000 })).toMatchObject({ confirmed: ['web'] })
  }
  expect(fs.readdirSync(keys)).toEqual([ME.username])
  expect((await sshd.login(dee.path)).code).toBe(OUT)
}, 240_000)
