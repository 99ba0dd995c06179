import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer, type AddressInfo } from 'node:net'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { fileWith, sshKey } from '../cli/support.js'
import { KITH, kithAt, LOOPBACK, mustRun, newPerson, run, scratch } from '../support/cli.js'
import { until } from '../support/swarm.js'

async function sshKeyPair(type = 'ed25519') {
  const path = join(scratch(), 'id')
  await mustRun('ssh-keygen', ['-q', '-t', type, '-N', '', '-f', path])
  return path
}

async function repository() {
  const cwd = scratch()
  const env = { GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_SYSTEM: '/dev/null' }
  const settings = ['user.name=Ben', 'user.email=ben@example.org', 'gpg.format=ssh'].flatMap((one) => [
    '-c',
    one,
  ])
  await mustRun('git', ['init', '-q'], { cwd, env })
  return {
    commit: (key: string, date = new Date()) =>
      mustRun(
        'git',
        [...settings, '-c', `user.signingkey=${key}`, 'commit', '-S', '--allow-empty', '-m', 'Work'],
        {
          cwd,
          env: { ...env, GIT_COMMITTER_DATE: date.toISOString() },
        },
      ),
    verify: (signers: string) =>
      run('git', ['-c', `gpg.ssh.allowedSignersFile=${fileWith(signers)}`, 'verify-commit', 'HEAD'], {
        cwd,
        env,
      }),
  }
}

const hoursFromNow = (hours: number) => new Date(Date.now() + hours * 3_600_000)

test("git accepts a colleague's commit, and refuses it after their revocation", async () => {
  const [ana, ben, key, git] = await Promise.all([
    newPerson('ana'),
    newPerson('ben'),
    sshKeyPair(),
    repository(),
  ])
  await ben.json('key', 'add', `${key}.pub`)
  await ana.json('add', 'ben', ben.key)
  await ana.json('import', fileWith(await ben.text('export', 'bundle')))
  await git.commit(key, hoursFromNow(-1))
  expect(await git.verify(await ana.text('export', 'allowed-signers'))).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('signature for ben'),
  })

  await ben.json('revoke', '--yes')
  await ana.json('import', fileWith(await ben.text('export', 'bundle')))
  expect((await git.verify(await ana.text('export', 'allowed-signers'))).code).toBe(1)
})

test('after a vouch has expired, git accepts earlier commits and refuses later ones', async () => {
  const [ana, key, git] = await Promise.all([newPerson('ana'), sshKeyPair(), repository()])
  await ana.json('add', 'ben', `${key}.pub`, '--expires', '2s')
  await until(async () => (await ana.run(['get', 'ben'])).code === 1)
  const signers = await ana.text('export', 'allowed-signers')
  await git.commit(key, hoursFromNow(-1))
  expect((await git.verify(signers)).code).toBe(0)
  await git.commit(key, hoursFromNow(1))
  expect((await git.verify(signers)).code).toBe(1)
})

test("ssh-keygen accepts kith's signature, and after a rotation only as of an earlier time", async () => {
  const [ana, ben] = await Promise.all([newPerson('ana'), newPerson('ben')])
  const file = fileWith('a release')
  await ben.json('sign', file)
  await ana.json('add', 'ben', ben.key)
  const verify = async (at: Date) => {
    const signers = fileWith(await ana.text('export', 'allowed-signers'))
    const time = `verify-time=${at.toISOString().replace(/\D/g, '').slice(0, 14)}Z`
    const args = ['-Y', 'verify', '-f', signers, '-I', 'ben', '-n', 'file', '-s', `${file}.sig`, '-O', time]
    return (await run('ssh-keygen', args, { input: 'a release', env: { TZ: 'Asia/Tokyo' } })).code === 0
  }
  expect(await verify(hoursFromNow(1))).toBe(true)
  await ben.json('rotate', '--yes')
  await ana.json('import', fileWith(await ben.text('export', 'bundle')))
  expect([await verify(hoursFromNow(-1)), await verify(hoursFromNow(1))]).toEqual([true, false])
})

test("kith accepts ssh-keygen's signature only from a key that is trusted to sign", async () => {
  const [ana, key] = await Promise.all([newPerson('ana'), sshKeyPair('ecdsa')])
  const file = fileWith('a release')
  await mustRun('ssh-keygen', ['-Y', 'sign', '-f', key, '-n', 'file', file])
  const verify = async () => {
    const { code, stdout } = await ana.run(['--json', 'verify', file, `${file}.sig`])
    return { exit: code, ...JSON.parse(stdout) }
  }
  expect(await verify()).toMatchObject({ exit: 1, code: 'UNKNOWN_SIGNER', valid: true, trusted: false })
  await ana.json('add', 'ben', `${key}.pub`, '--use', 'login')
  expect(await verify()).toMatchObject({ exit: 1, valid: true, trusted: false, name: 'ben' })
  await ana.json('add', 'ben', `${key}.pub`, '--use', 'sign')
  expect(await verify()).toMatchObject({ exit: 0, valid: true, trusted: true, name: 'ben' })
  writeFileSync(file, 'a forgery')
  expect(await verify()).toMatchObject({ exit: 1, valid: false, trusted: false })
})

test('age encrypts to the exported recipients, and whoever it cannot serve is named', async () => {
  const [ana, ssh, ecdsa] = await Promise.all([newPerson('ana'), sshKeyPair(), sshKeyPair('ecdsa')])
  const identity = fileWith(await mustRun('age-keygen', []))
  await ana.json('add', 'ben', (await mustRun('age-keygen', ['-y', identity])).trim())
  await ana.json('add', 'cy', `${ssh}.pub`)
  await ana.json('add', 'dee', `${ecdsa}.pub`)
  const { stdout, stderr } = await ana.run(['export', 'age'])
  expect(stderr).toContain("dee's key")
  const input = await mustRun('age', ['-a', '-R', fileWith(stdout)], { input: 'a secret' })
  for (const key of [identity, ssh])
    expect(await mustRun('age', ['-d', '-i', key], { input })).toBe('a secret')
  expect(await ana.run(['export', 'age', 'ben', 'dee'])).toMatchObject({ code: 1, stdout: '' })
})

test('ssh-keygen finds exported hosts, ports included, and dot draws the web', async () => {
  const ana = await newPerson('ana')
  const hosts = [
    ['db.example.org', 'db.example.org', sshKey()],
    ['git.example.org:2222', '[git.example.org]:2222', sshKey()],
    ['web.example.org:22', 'web.example.org', sshKey()],
  ]
  for (const [name, , key] of hosts) await ana.json('add', name, key, '--use', 'host')
  await ana.json('add', 'ben', sshKey())
  const file = fileWith(await ana.text('export', 'known-hosts'))
  for (const [, host, key] of hosts)
    expect(await mustRun('ssh-keygen', ['-F', host, '-f', file])).toContain(key)
  for (const host of ['ben', 'git.example.org'])
    expect((await run('ssh-keygen', ['-F', host, '-f', file])).code).toBe(1)

  const drawing = await mustRun('dot', ['-Tplain'], { input: await ana.text('export', 'dot') })
  expect([drawing.match(/^node /gm)?.length, drawing.match(/^edge ana /gm)?.length]).toEqual([5, 4])
})

/** Runs kith on a real terminal, and types each answer once its prompt has appeared. */
async function onTerminal(
  home: string,
  args: string[],
  dialogue: [prompt: string, typed: string][],
  pipedFrom = '',
) {
  const command =
    pipedFrom + [process.execPath, KITH, '--home', home, ...args].map((word) => `'${word}'`).join(' ')
  const env = { PATH: process.env.PATH, TERM: 'xterm' }
  const child = spawn('script', ['-qec', command, '/dev/null'], { env })
  onTestFinished(() => void child.kill('SIGKILL'))
  const closed = once(child, 'close')
  let screen = ''
  child.stdout.setEncoding('utf8').on('data', (text) => (screen += text))
  for (const [prompt, typed] of dialogue) {
    await until(() => screen.includes(prompt), { what: prompt })
    child.stdin.write(typed)
  }
  const [code] = await closed
  return { code, screen }
}

test('a passphrase is asked for on the terminal while a pipe brings the input', async () => {
  const kith = kithAt(join(scratch(), 'home'))
  const sesame = ['--passphrase-file', fileWith('sesame\n')]
  await kith.text('init', 'ana', '--listen', LOOPBACK, ...sesame)
  await kith.text('vault', 'init', ...sesame)
  const key = sshKey()
  const added = await onTerminal(
    kith.home,
    ['add', 'ben', '-'],
    [['Passphrase:', 'sesame\r']],
    `echo '${key}' | `,
  )
  const set = await onTerminal(
    kith.home,
    ['vault', 'set', 'mail'],
    [['passphrase:', 'sesame\r']],
    'echo plum | ',
  )
  expect([added.code, set.code]).toEqual([0, 0])
  expect(added.screen + set.screen).not.toContain('sesame')
  expect(await kith.json('get', 'ben')).toHaveLength(1)
  expect(await kith.text('vault', 'get', 'mail', ...sesame)).toBe('plum\n')
})

test('on a terminal, passphrases are asked for without echo, and a revocation needs a yes', async () => {
  const kith = kithAt(join(scratch(), 'home'))
  const init = (first: string, second: string) =>
    onTerminal(
      kith.home,
      ['init', 'ana', '--listen', LOOPBACK],
      [
        ['New passphrase:', first],
        ['again:', second],
      ],
    )
  expect(await init('sesame\r', 'sesamo\r')).toMatchObject({
    code: 2,
    screen: expect.stringContaining('differ'),
  })
  const made = await init('sesamé\x7fe\r', 'sesame\r')
  expect(made.code).toBe(0)
  expect(made.screen).not.toContain('sesam')
  await kith.json('add', 'ben', sshKey(), '--passphrase-file', fileWith('sesame\n'))

  expect((await onTerminal(kith.home, ['revoke'], [['[y/N]', '\r']])).code).toBe(1)
  expect(
    (
      await onTerminal(
        kith.home,
        ['revoke'],
        [
          ['[y/N]', 'y\r'],
          ['Passphrase:', '\x03'],
        ],
      )
    ).code,
  ).toBe(1)
  expect((await kith.json('status')).warnings).toEqual([])
  expect(
    await onTerminal(
      kith.home,
      ['revoke'],
      [
        ['[y/N]', 'y\r'],
        ['Passphrase:', 'sesame\r'],
      ],
    ),
  ).toMatchObject({ code: 0, screen: expect.stringContaining('Revoked kith1') })
})

test('on a terminal, a command that would widen access asks first, and a no changes nothing', async () => {
  const [ana, key] = [await newPerson('ana'), sshKey()]
  await ana.json('key', 'add', key, '--use', 'host')
  const answering = (typed: string) => onTerminal(ana.home, ['key', 'add', key], [['[y/N]', typed]])
  expect(await answering('n\r')).toMatchObject({ code: 1, screen: expect.stringContaining('without --use') })
  expect(await ana.json('key', 'list')).toMatchObject([{ uses: ['host'] }])
  expect((await answering('y\r')).code).toBe(0)
  expect(await ana.json('key', 'list')).toMatchObject([{ uses: ['login', 'sign'] }])
})

test('on a terminal, "host add" gives ssh’s reason for a failed login once', async () => {
  const ana = await newPerson('ana')
  await ana.json('team', 'create', 'acme', '--recovery-dir', scratch())
  const server = createServer((socket) => socket.end()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => void server.close())
  const { port } = server.address() as AddressInfo
  const { code, screen } = await onTerminal(ana.home, ['host', 'add', `root@127.0.0.1:${port}`], [])
  expect(code).toBe(3)
  expect(screen.match(/kex_exchange_identification/g)).toHaveLength(1)
  expect(screen).toMatch(/says why above[^]*check that your own ssh logs in/)
})
