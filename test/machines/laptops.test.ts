// A laptop that accepts no connections, and servers that expose only port 22. The tests run in order, on one team.
import { readFileSync } from 'node:fs'
import { basename } from 'node:path'
import { PassThrough } from 'node:stream'
import { beforeAll, expect, test } from 'vitest'
import { until } from '../../src/sim/until.js'
import { agrees, examplesOf } from '../docs/transcript.js'
import { labForFile, type Machine } from './support/lab.js'
import { builtPackages } from './support/packages.js'

const lab = labForFile()
const PATIENCE = { timeoutMs: 180_000 }
const ANA = { user: 'ana', env: { KITH_PASSPHRASE_FILE: '/home/ana/passphrase' } }
const SUDO_PASSWORD = `it's a "$ecret"`
let laptop: Machine, web1: Machine, web2: Machine

const asAna = (script: string) => laptop.run(script, ANA)
const okAsAna = (script: string) => laptop.ok(script, ANA)
const jsonOf = async (words: string) => JSON.parse(await okAsAna(`kith --json ${words}`))
const letsIn = async (user: string, login: string) =>
  (await laptop.run(`ssh -o BatchMode=yes -o StrictHostKeyChecking=no ${login} true`, { user })).code === 0
const runningSsh = async () => (await laptop.run('grep -lx ssh /proc/[0-9]*/comm')).stdout

/** Runs a command of Ana's on a terminal, and types each answer once its prompt shows. */
async function onTerminal(command: string, ...answers: [prompt: string, typed: string][]) {
  const input = new PassThrough()
  const { output, exited, child } = laptop.launch(['script', '-qec', command, '/dev/null'], { ...ANA, input })
  let seen = 0
  for (const [prompt, typed] of answers) {
    await until(() => output.stdout.includes(prompt, seen) || child.exitCode !== null, PATIENCE)
    expect(output.stdout.slice(seen)).toContain(prompt)
    seen = output.stdout.length
    input.write(`${typed}\n`)
  }
  return exited
}

beforeAll(async () => {
  laptop = await lab.boot('laptop')
  web1 = await lab.boot('web-1')
  web2 = await lab.boot('web-2')
  await Promise.all([
    laptop.firewall({ ports: [] }),
    web1.firewall({ ports: [22] }),
    web2.firewall({ ports: [22] }),
  ])
  await laptop.installPackage()
  const ana = await laptop.addUser('ana')
  await laptop.write('/home/ana/ben.pub', await laptop.addUser('ben'))
  await laptop.write('/home/ana/passphrase', 'correct horse battery staple\n', { owner: 'ana', mode: 0o600 })
  await laptop.write(
    '/usr/local/bin/ssh',
    '#!/bin/sh\necho "$@" >>~/ssh-commands\nexec /usr/bin/ssh "$@"\n',
    { mode: 0o755 },
  )
  await web1.write('/root/.ssh/authorized_keys', `${ana}\n`)
  await okAsAna('ssh -o StrictHostKeyChecking=accept-new root@web-1 true')

  // On web-2 nothing is easy: no root login, a sudo that asks, no forwarding, and a shell that talks.
  await web2.addUser('admin', { authorizedKeys: [ana] })
  await web2.ok('usermod -aG sudo admin && chpasswd', { input: `admin:${SUDO_PASSWORD}\n` })
  await web2.write('/home/admin/.bashrc', 'printf "Welcome to web-2"\n')
  await web2.ok('echo AllowTcpForwarding no >/etc/ssh/sshd_config.d/strict.conf && systemctl reload ssh')
  const config = `Host second\n  HostName ${web2.address}\n  User admin\n  ProxyJump root@web-1\n`
  await laptop.write('/home/ana/.ssh/config', config, { owner: 'ana' })
}, 600_000)

test("the README's first screen leads from nothing to a server that lets Ben in, and then not", async () => {
  for (const { command, shown } of examplesOf(readFileSync('README.md', 'utf8'))) {
    if (command === 'cat policy.toml') await laptop.write('/home/ana/policy.toml', shown)
    if (command.includes('team remove')) await until(() => letsIn('ben', 'root@web-1'), PATIENCE)
    // --yes stands in for a person at the terminal.
    const printed = await okAsAna(`exec 2>&1; kith() { command kith --yes "$@"; }; ${command}`)
    expect(agrees(shown, printed), `${command}\n${printed}`).toBe(true)
  }
  expect([await letsIn('ben', 'root@web-1'), await letsIn('ana', 'root@web-1')]).toEqual([false, true])
  await until(async () => (await runningSsh()) === '', PATIENCE)
})

test('a second "host add" asks first, and changes nothing', async () => {
  expect(await asAna('kith host add root@web-1')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--yes'),
  })
  const state = () =>
    Promise.all([
      web1.ok('cat /etc/ssh/sshd_config /etc/pam.d/sshd; systemctl show -p MainPID kith'),
      jsonOf('log').then(
        (log) => log.filter(({ signer, kind }) => signer === 'ana' && kind !== 'node').length,
      ),
    ])
  const before = await state()
  expect(before[1]).toBeGreaterThan(0)
  expect(await jsonOf('host add root@web-1 --yes')).toMatchObject({
    name: 'web-1',
    done: true,
    installed: false,
  })
  expect(await state()).toEqual(before)
})

test('a rebuilt server takes back its name only with --replace', async () => {
  await okAsAna('kith ssh setup')
  await web1.ok('kith host uninstall --yes && rm -r /var/lib/kith')
  expect(await asAna('kith host add root@web-1 --yes')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--replace'),
  })

  // With new host keys, ssh refuses it on the word of Kith's block.
  await web1.ok('rm /etc/ssh/ssh_host_* && ssh-keygen -A && systemctl reload ssh')
  await okAsAna('ssh-keygen -R web-1')
  const refused = await asAna('kith host add root@web-1 --yes')
  expect(refused).toMatchObject({ code: 3, stderr: expect.stringMatching(/has changed[^]*--replace/) })
  expect((await asAna('kith host add root@web-1 --replace --yes')).code).toBe(3)
  const added = await onTerminal('kith host add root@web-1 --replace --yes', ['continue connecting', 'yes'])
  expect(added).toMatchObject({ code: 0, stdout: expect.not.stringContaining('kith disconnect') })
  await okAsAna('kith host retire web-1 --yes && kith ssh uninstall')
  const { key } = JSON.parse(await web1.ok('kith --json id'))
  expect(await jsonOf('host list')).toMatchObject([{ name: 'web-1', key }])
})

test('"host add" takes over the lines of keys that the policy lets in, and upgrades but never downgrades', async () => {
  const cy = await laptop.addUser('cy')
  await web1.ok('cat >>/root/.ssh/authorized_keys', { input: `${cy}\n` })
  await laptop.ok('kith team import - --role ops --map cy@laptop=cy', { ...ANA, input: cy })
  const pid = () => web1.ok('systemctl show -p MainPID kith')
  const before = await pid()
  await okAsAna('kith host add root@web-1 --upgrade --adopt --yes')
  expect(await pid()).not.toBe(before)
  expect(await web1.read('/root/.ssh/authorized_keys')).not.toContain('cy@laptop')
  expect([await letsIn('cy', 'root@web-1'), await letsIn('ana', 'root@web-1')]).toEqual([true, true])

  const old = `kith_0.0.1_${(await laptop.ok('dpkg --print-architecture')).trim()}.deb`
  await laptop.write('/tmp/old/DEBIAN/control', 'Package: kith\nVersion: 0.0.1\nArchitecture: all\n')
  await laptop.ok(`dpkg-deb --build /tmp/old /tmp/${old}`)
  const refused = await asAna(`kith host add root@web-1 --upgrade --package /tmp/${old} --yes`)
  expect(refused).toMatchObject({ code: 3, stderr: expect.stringContaining('it is of 0.0.1') })
  await web1.ok('kith status')
})

test('"host add" gets past prompts, a quorum of two and a failed setup, with one token that no command line shows', async () => {
  const add = 'kith host add second --name web-2'
  const sudo: [string, string] = ['Password for sudo', SUDO_PASSWORD]
  const wrongPackage = await onTerminal(`${add} --package kith_0.2.0_s390x.deb`, [
    'continue connecting',
    'yes',
  ])
  expect(wrongPackage).toMatchObject({
    code: 2,
    stdout: expect.stringMatching(/is for s390x, and the server is \w+/),
  })
  expect((await asAna(`${add} --yes`)).stderr).toContain('asks for a password, and there is no terminal')

  // A second admin joins through sshd, in another home on the same laptop.
  const eve = 'kith --home ~/eve --yes'
  await okAsAna(`kith invite eve --via web-1 | ${eve} join - --connect ssh://root@web-1
    kith team admin add eve --quorum 2 --yes`)
  const waiting = await onTerminal(add, ['Password for sudo', 'wrong'], sudo, ['Go on?', 'y'])
  expect(waiting).toMatchObject({ code: 1, stdout: expect.stringContaining('kith team approve web-2') })
  expect((await web2.run('command -v kith')).code).not.toBe(0)
  await okAsAna(`${eve} team approve web-2`)

  // Setup refuses a folder of keys that it did not fill.
  await web2.ok('mkdir /var/lib/kith-keys; touch /var/lib/kith-keys/old')
  const { tarball } = await builtPackages()
  await laptop.copyIn(tarball, `/home/ana/${basename(tarball)}`)
  const failed = await onTerminal(`${add} --yes --package ${basename(tarball)}`, sudo)
  expect(await web2.ok('command -v kith')).toBe('/usr/local/bin/kith\n')
  expect(failed).toMatchObject({ code: 3, stdout: expect.stringContaining('"kith host setup" failed') })
  await web2.ok('rm -r /var/lib/kith-keys')
  const added = await onTerminal(`${add} --yes`, sudo)
  expect(added).toMatchObject({ code: 0, stdout: expect.stringContaining('reaches it at ssh://second.') })
  await okAsAna(`${eve} team approve web-2 && kith sync`)

  expect(await jsonOf('host list')).toMatchObject([
    { name: 'web-1', current: true },
    { name: 'web-2', current: true },
  ])
  expect((await jsonOf('team status')).invitations.filter(({ usesLeft }) => usesLeft > 0)).toEqual([])
  const commandLines = (await laptop.read('/home/ana/ssh-commands')) + (await web2.ok('journalctl'))
  expect(commandLines).toContain('kith host setup - --name web-2')
  expect(commandLines + added.stdout).not.toMatch(/kithinvite|ecret/)
})

test('"ssh setup" makes ssh trust both hosts, by name and by address, and "ssh uninstall" leaves no trace', async () => {
  const trusts = async (login: string) =>
    (await asAna(`ssh -o BatchMode=yes -o StrictHostKeyChecking=yes ${login} true`)).code === 0
  const files = () => okAsAna('cd .ssh && sha256sum *')
  await okAsAna('mv .ssh/known_hosts known_hosts.saved')
  const before = await files()
  expect(await trusts('root@web-1')).toBe(false)

  expect(await jsonOf('ssh setup')).toEqual({ path: '/home/ana/.ssh/known_hosts2', changed: true })
  expect([await trusts('root@web-1'), await trusts('second')]).toEqual([true, true])
  const after = await files()
  expect(await jsonOf('ssh setup')).toMatchObject({ changed: false })
  expect(await files()).toBe(after)

  await okAsAna('kith ssh uninstall')
  expect(await files()).toBe(before)
  await okAsAna('mv known_hosts.saved .ssh/known_hosts')
})

test('"service setup" keeps the daemon running, a command logs in for it, and "service uninstall" ends it', async () => {
  expect(await asAna('kith service setup')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('systemd --user'),
  })
  const uid = (await laptop.ok('id -u ana')).trim()
  await laptop.ok(`loginctl enable-linger ana && systemctl start user@${uid}`)
  const inSession = (script: string) =>
    laptop.ok(script, { user: 'ana', env: { XDG_RUNTIME_DIR: `/run/user/${uid}` } })
  const pid = async () => (await inSession('systemctl --user show --value -p MainPID kith')).trim()

  await okAsAna('ssh-keygen -q -p -f .ssh/id_ed25519 -N open-sesame')
  // This home's daemon cannot start, since the laptop has no such address.
  await okAsAna('kith --home odd init odd --listen /ip4/192.0.2.250/tcp/7470')
  await expect(inSession('kith --home odd service setup')).rejects.toThrow('did not start as a service')
  expect(await okAsAna('find .config -name "kith*"')).toBe('')

  await inSession('kith service setup')
  const first = await pid()
  expect(JSON.parse(await inSession('kith service setup --json'))).toMatchObject({ changed: false })
  expect(await pid()).toBe(first)
  await laptop.ok(`systemctl restart user@${uid}`)
  await until(async () => (await jsonOf('status')).running, PATIENCE)
  expect([first, '0']).not.toContain(await pid())

  // The daemon cannot ask for the key's passphrase, so the command does: for web-1, the jump, and web-2.
  const passphrase: [string, string] = ['Enter passphrase', 'open-sesame']
  const removal = await onTerminal(
    'kith team remove ben --wait 120s --yes',
    passphrase,
    passphrase,
    passphrase,
  )
  expect(removal).toMatchObject({ code: 0, stdout: expect.stringContaining('by web-1 and web-2.') })
  expect(await jsonOf('peers')).toContainEqual(expect.objectContaining({ name: 'web-1', connected: true }))

  await inSession('kith service uninstall')
  expect(await jsonOf('status')).toMatchObject({ running: false })
  expect(await okAsAna('find .config -name "kith*"')).toBe('')
  await until(async () => (await runningSsh()) === '', PATIENCE)
})
