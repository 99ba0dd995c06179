// A server with an awkward sshd: no Include for drop-ins, and commands of its own, one in an included Match block.
import { readFileSync } from 'node:fs'
import { beforeAll, expect, test } from 'vitest'
import { Admin, POLICY, setUp, stateOf } from './setup-support.js'
import { labForFile, type Machine } from './support/lab.js'

const SSHD_CONFIG = `UsePAM yes
PasswordAuthentication no
Include /etc/ssh/site/*
Match User deploy
    authorizedkeyscommand=/usr/local/bin/failing %u
    AuthorizedKeysCommandUser nobody
Match User vault
    AuthorizedKeysCommand none
`
const SITE = `Match User git
  AuthorizedKeysCommand /usr/local/bin/directory
  AuthorizedKeysCommandUser git
`
const BEFORE = ['glass:root', 'dee:deploy', 'eve:git']
/** Fay's key is printed by a command that fails, which sshd ignores. */
const NEVER = ['fay:deploy', 'ben:vault', 'eve:deploy']
const BY_POLICY = ['ben:deploy', 'ben:git', 'ben:root']

const lab = labForFile()
let ana: Admin, web: Machine, stock: string

beforeAll(async () => {
  ana = await Admin.boot(lab)
  const keys: Record<string, string> = {}
  for (const name of ['ben', 'dee', 'eve', 'fay', 'glass']) keys[name] = await ana.key(name)
  await ana.apply(
    `[people.ben]\nroles = ["ops"]\nkeys = ["ben.pub"]\n${POLICY.replace('"deploy"', '"deploy", "git", "vault", "root"')}`,
  )
  web = await lab.boot('web-1', {
    files: {
      '/root/.ssh/authorized_keys': `${keys.glass}\n`,
      '/etc/ssh/sshd_config': SSHD_CONFIG,
      '/etc/ssh/site/git': SITE,
      '/root/kill.cjs': readFileSync(new URL('kill-at-each-step.cjs', import.meta.url), 'utf8'),
    },
  })
  await web.write(
    '/usr/local/bin/directory',
    `#!/bin/sh\n[ "$*" = git ] && [ "$(id -un)" = git ] && echo '${keys.eve}'\n`,
    { mode: 0o755 },
  )
  await web.write('/usr/local/bin/failing', `#!/bin/sh\necho '${keys.fay}'\nexit 1\n`, { mode: 0o755 })
  await web.addUser('deploy', { authorizedKeys: [keys.dee] })
  await web.ok('useradd -m git && useradd -m vault')
  // As the tarball has it: no units, and under another prefix.
  await web.addKith()
  await web.ok(
    'rm /lib/systemd/system/kith*.service /usr/bin/kith && mv /usr/lib/kith /opt/kith && ln -s /opt/kith/bin/kith /usr/bin/kith && systemctl daemon-reload',
  )
  stock = await stateOf(web)
})

/** Runs a command until it is no longer killed, and gives the moments at which it was. */
async function killAtEachStep(command: string, input: string | undefined, logins: readonly string[]) {
  const env = { NODE_OPTIONS: '--require /root/kill.cjs', KILL_LOG: `/root/${command}.log` }
  for (;;) {
    const { code, stderr } = await web.run(`kith host ${command} ${input ? '-' : ''} --yes || exit $?`, {
      env,
      input,
    })
    const moments = (await web.read(env.KILL_LOG)).trim().split('\n')
    if (code === 0) return moments
    const moment = moments.at(-1)!
    expect(code, `after ${moment}: ${stderr}`).toBe(128 + 9)
    expect(await ana.loginsAt(web, logins), moment).toEqual(logins)
    if (!/\/etc\/(ssh|kith\/authorized)/.test(moment)) continue
    // A reboot would make sshd read what is on disk.
    await web.ok('systemctl reset-failed ssh && systemctl restart ssh')
    expect(await ana.loginsAt(web, [...logins, ...NEVER]), `${moment}, and a restart`).toEqual(logins)
  }
}

test('settings that sshd rejects are left as they are, with all else', async () => {
  const token = await ana.invite('web-2')
  await web.write('/etc/ssh/site/typo', 'PermitRootLogin perhaps\n')
  const failed = await web.run('kith host setup - --yes', { input: token })
  await web.ok('rm /etc/ssh/site/typo')
  expect(failed).toMatchObject({ code: 3, stderr: expect.stringMatching(/typo line 1[^]*is undone/) })
  expect(await stateOf(web)).toBe(stock)
})

test('killing a setup at any step locks nobody out, and the next run finishes it', async () => {
  expect(await ana.loginsAt(web, [...BEFORE, ...NEVER, ...BY_POLICY])).toEqual(BEFORE)
  const moments = await killAtEachStep('setup', await ana.invite('web-1'), BEFORE)
  expect(moments).toEqual(
    expect.arrayContaining([
      'mkdir /etc/kith',
      expect.stringContaining('useradd'),
      'wrote /etc/pam.d/sshd',
      'ran systemctl enable kith.service',
      'wrote /etc/ssh/site/git',
      'before writing /etc/ssh/sshd_config',
      'ran systemctl reload ssh.service',
      'asked for /v1/join',
      'rm /etc/kith/unfinished',
    ]),
  )
  expect(await ana.loginsAt(web, [...BEFORE, ...NEVER, ...BY_POLICY])).toEqual([...BEFORE, ...BY_POLICY])
  expect(await setUp(web)).toMatchObject({ changed: false, name: 'web-1' })
  expect(await web.ok("find /etc -name '*.tmp'")).toBe('')
}, 600_000)

test('a command that was there holds a confirmation back, since its keys cannot be listed', async () => {
  await ana.machine.ok('kith team add fay fay.pub --role ops --yes')
  const { code, stdout, stderr } = await ana.kith('team remove fay --yes --wait 60s')
  expect([code, stdout + stderr]).toEqual([
    1,
    expect.stringContaining('AuthorizedKeysCommand /usr/local/bin/directory'),
  ])
})

test("killing an uninstall at any step locks nobody out, and it ends with sshd's files as they were", async () => {
  await killAtEachStep('uninstall', undefined, [...BEFORE, ...BY_POLICY])
  expect([await web.read('/etc/ssh/sshd_config'), await web.read('/etc/ssh/site/git')]).toEqual([
    SSHD_CONFIG,
    SITE,
  ])
  expect(await ana.loginsAt(web, [...BEFORE, ...NEVER, ...BY_POLICY])).toEqual([...BEFORE, ...BY_POLICY])
  expect(await web.ok('find /etc /var/lib -name "*kith*" -prune')).toBe('/var/lib/kith\n')
}, 600_000)
