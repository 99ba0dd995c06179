// Connections that ssh carries, through a real sshd on loopback. Each address names the port of the test's own node.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer, type AddressInfo } from 'node:net'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { readToken, writeToken } from '../../src/formats/exchange/invite-token.js'
import { KITH, kithAt, launch, LOOPBACK, mustRun, scratch } from '../support/cli.js'
import { ME, newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { swarmOf, until } from '../support/swarm.js'

const SSH = execFileSync('sh', ['-c', 'command -v ssh'], { encoding: 'utf8' }).trim()

/**
 * The admin Ana, the hosts web-1 and web-2, and an sshd that stands for web-1's. Its shell prints a banner.
 * Dee's `ssh` reads only the config made here, and notes the id of each of its processes.
 */
async function teamBehindSshd({ forwards = true, keyOptions = '' } = {}) {
  const folder = strictFolder()
  const swarm = await swarmOf({ nodes: ['ana', 'web-1', 'web-2'] })
  const [ana, ...hosts] = swarm.nodes
  await ana.team.create('acme', { recoveryDir: scratch() })
  await ana.team.add('cy', { keys: (await newSshKey(folder, 'cy')).line, roles: ['ops'] })
  for (const host of hosts) {
    await host.join((await ana.invite(host.id().name, { host: true })).token)
    await host.outputs.add('authorized-keys', join(folder, host.id().name), { role: 'ops' })
  }

  const key = await newSshKey(folder, 'dee')
  writeFileSync(join(folder, 'authorized_keys'), `${keyOptions} ${key.line}\n`)
  const bin = join(folder, 'bin')
  mkdirSync(bin)
  const script = (name: string, text: string) =>
    writeFileSync(join(bin, name), `#!/bin/sh\n${text}\n`, { mode: 0o755 })
  script('kith', `exec "${process.execPath}" "${KITH}" "$@"`)
  script('shell', `printf 'Welcome!\\nno line end'; PATH="${bin}:$PATH" exec sh -c "$SSH_ORIGINAL_COMMAND"`)
  script('ssh', `echo $$ >> "${folder}/pids"; exec "${SSH}" -F "${folder}/config" "$@"`)
  const sshd = await startSshd({
    folder,
    settings: {
      DisableForwarding: 'no',
      AllowTcpForwarding: forwards ? 'yes' : 'no',
      ForceCommand: join(bin, 'shell'),
    },
  })
  const configure = (...lines: string[]) =>
    writeFileSync(
      join(folder, 'config'),
      [
        ...lines,
        'Host *',
        ...['HostName 127.0.0.1', `Port ${sshd.port}`, `User ${ME.username}`, `IdentityFile ${key.path}`],
        ...[
          `UserKnownHostsFile ${folder}/known_hosts`,
          'GlobalKnownHostsFile /dev/null',
          'StrictHostKeyChecking accept-new',
        ],
        // What a person may have set up for their own sessions.
        ...['RequestTTY force', 'RemoteCommand tmux', 'LogLevel QUIET'],
      ].join('\n'),
    )
  configure()

  const env = {
    PATH: `${bin}:${process.env.PATH}`,
    SSH_AUTH_SOCK: '',
    KITH_TARGET_PEERS: '0',
    KITH_PEER_EXCHANGE: 'false',
  }
  const dee = kithAt(join(scratch(), 'home'), { env })
  const nodePort = hosts[0].id().addresses[0].split('/')[4]
  const address = `ssh://web-1/${nodePort}`
  const invite = async () => (await ana.invite('dee', { via: 'web-1' })).token
  const joinWith = (token: string, ...flags: string[]) =>
    dee.run(['join', '-', '--no-passphrase', '--listen', LOOPBACK, ...flags], { input: token })
  const pids = () =>
    existsSync(join(folder, 'pids')) ? readFileSync(join(folder, 'pids'), 'utf8').trim().split('\n') : []
  return {
    folder,
    swarm,
    ana,
    hosts,
    sshd,
    key,
    dee,
    env,
    address,
    nodePort,
    configure,
    invite,
    joinWith,
    pids,
  }
}

const isRunning = (pid: string) => {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'))
  } catch {
    return false
  }
}

test('with no daemon, one host behind a jump host is enough to remove someone and hear from every host', async () => {
  const { ana, swarm, hosts, dee, address, configure, invite, joinWith, pids, folder } =
    await teamBehindSshd()
  configure('Host web-1', 'ProxyJump gate')
  expect(await joinWith(await invite(), '--connect', address)).toMatchObject({ code: 0 })
  await ana.team.addAdmin('dee')
  await hosts[1].connect(hosts[0].id().addresses[0])
  expect((await dee.json('sync')).peers).toMatchObject([{ name: 'web-1', current: true }])
  await swarm.stop('ana')

  const removal = await dee.json('team', 'remove', 'cy', '--wait', '60s', '--yes')
  expect(removal).toMatchObject({ confirmed: ['web-1', 'web-2'], waiting: [] })
  expect(readFileSync(join(folder, 'web-2'), 'utf8')).not.toContain('ssh-ed25519')
  await until(() => !pids().some(isRunning))

  // The login is Dee's own business, and goes into no token.
  const { token } = await dee.json('invite', 'eve', '--via', 'web-1')
  expect(readToken(token).addresses.join()).not.toContain('ssh')
  const logins = pids().length
  await dee.text('disconnect', address)
  await dee.run(['sync'])
  expect(pids()).toHaveLength(logins)
})

test.each([
  ['sshd does not forward', { forwards: false }],
  ['the key may not forward', { keyOptions: 'no-port-forwarding' }],
])('where %s, the connection goes through a shell that prints a banner', async (_what, options) => {
  const { ana, dee, address, invite, joinWith, pids } = await teamBehindSshd(options)
  expect(await joinWith(await invite(), '--connect', address)).toMatchObject({ code: 0 })
  await ana.team.add('eve', { keys: (await newSshKey(scratch(), 'eve')).line })
  expect(await dee.text('sync', address)).toBe('In step with web-1.\n')
  expect(await dee.text('team', 'status')).toContain('eve')
  await until(() => !pids().some(isRunning))
})

test('a daemon with no agent borrows that of a command, and its ssh ends with it even if it is killed', async () => {
  const { folder, key, dee, env, address, configure, invite, joinWith, pids, sshd } = await teamBehindSshd()
  await joinWith(await invite(), '--connect', address)
  const agentEnv = { ...env, SSH_AUTH_SOCK: join(folder, 'agent') }
  launch('ssh-agent', ['-D', '-a', agentEnv.SSH_AUTH_SOCK])
  await until(() => existsSync(agentEnv.SSH_AUTH_SOCK))
  await mustRun('ssh-add', [key.path], { env: agentEnv })
  await mustRun('ssh-keygen', ['-p', '-f', key.path, '-N', 'a passphrase'])
  configure()

  const daemon = await dee.daemon()
  const refused = await dee.run(['sync'])
  expect(refused.code).toBe(3)
  expect(refused.stderr).toMatch(/cannot log in unattended to web-1: .*Permission denied/)

  expect(await dee.run(['sync'], { env: agentEnv })).toMatchObject({
    code: 0,
    stdout: 'In step with web-1.\n',
  })
  expect(pids().some(isRunning)).toBe(true)
  daemon.child.kill('SIGKILL')
  await until(() => !pids().some(isRunning))
  expect(sshd.log()).toContain('Accepted publickey')
})

test('no token or option-like name makes a node run ssh, and a token goes to its witness alone', async () => {
  const { ana, dee, address, hosts, invite, joinWith, pids } = await teamBehindSshd()
  for (const bad of [
    'ssh://-oProxyCommand=x',
    'ssh://-l@web-1',
    'ssh://web-1;x',
    'ssh://dee:hunter2@web-1',
  ]) {
    const { code, stderr } = await joinWith(await invite(), '--connect', bad)
    expect([code, stderr.includes('is not an ssh address'), stderr.includes('hunter2')]).toEqual([
      2,
      true,
      false,
    ])
  }
  const token = readToken(await invite())
  expect((await joinWith(writeToken({ ...token, addresses: [address] }))).code).not.toBe(0)
  expect(pids()).toEqual([])

  const elsewhere = await joinWith((await ana.invite('dee')).token, '--connect', address)
  expect(elsewhere).toMatchObject({ code: 1, stderr: expect.stringContaining('is not ana') })
  expect(
    await joinWith(writeToken({ ...token, addresses: [] }), '--connect', hosts[0].id().addresses[0]),
  ).toMatchObject({ code: 0 })
  expect((await dee.json('peers')).flatMap(({ addresses }) => addresses).join()).not.toContain('ssh:')
  expect(readdirSync(join(dee.home, 'run', 'ssh'))).toEqual([])
})

test('a login that finds no node, or a shell that never stops printing, says so and is not kept', async () => {
  const { swarm, dee, address, nodePort, folder, key } = await teamBehindSshd()
  await dee.text('init', 'dee', '--no-passphrase', '--listen', LOOPBACK)
  await swarm.stop('web-1')
  const { code, stderr } = await dee.run(['connect', address])
  expect([code, stderr]).toEqual([3, expect.stringContaining(`no node listens on 127.0.0.1:${nodePort}`)])

  writeFileSync(join(folder, 'authorized_keys'), `no-port-forwarding ${key.line}\n`)
  expect((await dee.run(['connect', address])).stderr).toContain(`no node listens on 127.0.0.1:${nodePort}`)
  writeFileSync(join(folder, 'bin/shell'), `#!/bin/sh\nhead -c ${2 * LIMITS.sshOutputBytes} /dev/zero; cat\n`)
  const flooded = await dee.run(['connect', address])
  expect([flooded.code, flooded.stderr.includes('too long')]).toEqual([3, false])
  expect(await dee.json('peers')).toEqual([])
})

test('a server whose "kith pipe" is of a later version is refused at once', async () => {
  const { dee, address, folder } = await teamBehindSshd({ forwards: false })
  await dee.text('init', 'dee', '--no-passphrase', '--listen', LOOPBACK)
  writeFileSync(join(folder, 'bin/kith'), '#!/bin/sh\necho; echo kith-pipe/2; cat >/dev/null\n')
  const { code, stderr } = await dee.run(['connect', address])
  expect([code, stderr]).toEqual([3, expect.stringContaining('is of a later release')])
})

test('"kith pipe" greets as the first version did, and then passes bytes both ways', async () => {
  const echo = createServer((socket) => socket.pipe(socket)).listen(0, '127.0.0.1')
  onTestFinished(() => void echo.close())
  await once(echo, 'listening')
  const address = `127.0.0.1:${(echo.address() as AddressInfo).port}`
  const input = 'x'.repeat(2 ** 20)
  const greeting = readFileSync('test/fixtures/formats/pipe-v1/greeting.bin', 'utf8')
  expect((await mustRun(process.execPath, [KITH, 'pipe', address], { input })) === greeting + input).toBe(
    true,
  )
})
