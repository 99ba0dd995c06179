// Hosts that could be forgotten, or could confirm a removal that their sshd has not taken.
import { cpSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { serveApi } from '../../src/api/server.js'
import { restore } from '../../src/node/restore.js'
import { kithAt } from '../support/cli.js'
import { acme } from '../support/ssh-team.js'
import { ME, newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { until } from '../support/swarm.js'

const [IN, OUT] = [0, 255]
const WAIT = { waitMs: 60_000 }

/** The team acme, in which ben has a key, and an sshd that reads `path` and a file beside it. */
async function teamWithBen(settings = {}) {
  const [team, folder] = [await acme(), strictFolder()]
  const { swarm, ana } = team
  const [path, other] = [join(folder, 'authorized_keys'), join(folder, 'authorized_keys2')]
  const key = await newSshKey(folder, 'ben')
  await ana.team.add('ben', { keys: key.line })
  const sshd = await startSshd({
    folder,
    settings: {
      AuthorizedKeysFile: 'none',
      Match: `User ${ME.username}`,
      authorizedkeysfile: `${path} ${other}`,
      ...settings,
    },
  })
  return {
    ...{ ...team, folder, path, other, key },
    onSshd: { settings: { sshdConfig: sshd.configPath } },
    login: async () => (await sshd.login(key.path)).code,
    hosts: () => swarm.node('ana').hosts.list(),
    async command() {
      await serveApi({ runtime: swarm.runtimeOf('ana') })
      return kithAt(swarm.homeOf('ana'))
    },
  }
}

test('a removed key in another file that sshd reads is named, and so is a source that cannot be searched', async () => {
  const command = { AuthorizedKeysCommand: '/bin/true', AuthorizedKeysCommandUser: ME.username }
  const { enrol, path, other, key, onSshd, login, ...team } = await teamWithBen(command)
  const [web, kith] = [await enrol('web-1', { host: true }, onSshd), await team.command()]
  await web.outputs.add('authorized-keys', path)
  writeFileSync(other, `# old\n${key.line}\n`, { mode: 0o600 })
  const remove = () => kith.run(['--yes', 'team', 'remove', 'ben', '--wait', '60s'])

  const first = await remove()
  expect([first.code, await login()]).toEqual([1, IN])
  expect(first.stdout).toContain(`line 2 of ${other}`)
  expect(first.stdout).toMatch(/web-1 cannot see .*AuthorizedKeysCommand \/bin\/true/)
  expect(first.stdout).not.toContain('Confirmed')

  writeFileSync(other, '')
  await kith.json('--yes', 'host', 'acknowledge', 'web-1', 'AuthorizedKeysCommand', '/bin/true')
  const second = await remove()
  expect([second.code, await login()]).toEqual([0, OUT])
  expect(second.stdout).toMatch(/Confirmed by web-1.\nNote on web-1: AuthorizedKeysCommand/)
  expect(await kith.json('host', 'list')).toMatchObject([
    {
      name: 'web-1',
      version: expect.any(String),
      accounts: [ME.username],
      current: true,
      lastSeen: expect.any(String),
    },
  ])
})

test('a server that joined unseen, lost its link and only then kept a file is waited for', async () => {
  const { swarm, ana, enrol, path, login, ...team } = await teamWithBen()
  await enrol('hub')
  await swarm.converged()
  const { token } = await ana.invite('web-*', { host: true, uses: 5, via: 'hub' })
  await swarm.converged()
  await swarm.stop('ana')
  const web = await swarm.start('web-1')
  await web.join(token)
  await swarm.stop('hub')
  await web.outputs.add('authorized-keys', path)
  await swarm.stop('web-1')

  const behind = await swarm.start('ana')
  const reasons = async (waitMs: number) => (await behind.team.remove('ben', { waitMs })).reasons
  expect(await reasons(1)).toMatchObject([{ name: 'hub', reason: 'witness' }])
  await swarm.start('hub')
  await swarm.connect('hub', 'ana')
  await until(() => team.hosts().length > 0)
  // Its first report, from before it had a file, may or may not have reached the hub.
  const reason = expect.stringMatching(/^(silent|no-file)$/)
  expect(await reasons(1)).toContainEqual(expect.objectContaining({ name: 'web-1', reason }))
  expect(await login()).toBe(IN)

  await swarm.start('web-1')
  expect(await behind.team.remove('ben', WAIT)).toMatchObject({ confirmed: ['web-1'], waiting: [] })
  expect(await login()).toBe(OUT)
})

test('a host that is restored from before it kept its file is waited for, and is no copy', async () => {
  const { swarm, ana, enrol, folder, path, login, hosts } = await teamWithBen()
  const [web, file, passphrase] = [await enrol('web-1'), join(folder, 'backup'), 'a long enough passphrase']
  await web.backup(file, passphrase)
  await web.outputs.add('authorized-keys', path)
  await until(() => hosts()[0]?.current)
  await swarm.stop('web-1')
  await restore({ home: swarm.homeOf('web-1'), file, passphrase, replace: true })
  const restored = await swarm.start('web-1')
  await until(() => hosts()[0].problems[0]?.reason === 'no-file')

  expect(await ana.team.remove('ben', { waitMs: 1 })).toMatchObject({ confirmed: [], waiting: ['web-1'] })
  expect(await login()).toBe(IN)
  await restored.outputs.add('authorized-keys', path)
  expect(await ana.team.remove('ben', WAIT)).toMatchObject({ confirmed: ['web-1'] })
  expect([await login(), ana.status().alarms]).toEqual([OUT, []])
})

test('a host that is no longer a member takes removals, and is waited for until it is retired', async () => {
  const { swarm, ana, enrol, path, login, hosts, ...team } = await teamWithBen()
  const web = await enrol('web-1', { host: true })
  await web.outputs.add('authorized-keys', path)
  await ana.team.remove('web-1')
  await ana.team.setQuorum(1)
  expect([await login(), hosts()]).toMatchObject([IN, [{ name: 'web-1', member: false }]])
  expect(await ana.team.remove('ben', WAIT)).toMatchObject({ confirmed: ['web-1'] })
  expect(await login()).toBe(OUT)

  await swarm.stop('web-1')
  expect(await ana.team.remove('ben', { waitMs: 1 })).toMatchObject({ confirmed: [], waiting: ['web-1'] })
  const retiring = await (await team.command()).run(['--yes', 'host', 'retire', 'web-1'])
  expect(retiring).toMatchObject({ code: 0, stdout: expect.stringContaining('no more removals reach it') })
  expect(await ana.team.remove('ben', WAIT)).toMatchObject({ waiting: [] })
})

test('a copied home raises an alarm, and neither machine confirms until an admin has dealt with it', async () => {
  const { swarm, ana, enrol, folder, path, login, hosts } = await teamWithBen()
  const web = await enrol('web-1', { host: true })
  await web.outputs.add('authorized-keys', join(folder, 'in the image'))
  await swarm.start('copy')
  for (const label of ['copy', 'web-1']) await swarm.stop(label)
  const original = await swarm.start('web-1')
  await swarm.converged()
  await original.outputs.list()
  await swarm.stop('web-1')
  expect([hosts()[0].problems, ana.status().alarms]).toEqual([[], []])

  rmSync(swarm.homeOf('copy'), { recursive: true })
  cpSync(swarm.homeOf('web-1'), swarm.homeOf('copy'), { recursive: true })
  await (await swarm.start('web-1')).outputs.add('authorized-keys', path)
  await until(() => hosts()[0].files.length === 2)
  await swarm.stop('web-1')
  await swarm.start('copy')
  await until(() => ana.status().alarms.some(({ message }) => message.includes('web-1 runs on two machines')))
  expect(await ana.team.remove('ben', WAIT)).toMatchObject({ confirmed: [], reasons: [{ reason: 'copied' }] })
  expect(await login()).toBe(IN)

  await swarm.stop('ana')
  const restarted = await swarm.start('ana')
  expect([hosts()[0].current, restarted.status().alarms.length]).toEqual([false, 1])
  await swarm.node('copy').outputs.add('authorized-keys', path)
  await restarted.hosts.acknowledge('web-1', 'copy')
  await swarm.connect('copy', 'ana')
  expect(await restarted.team.remove('ben', WAIT)).toMatchObject({ confirmed: ['web-1'] })
  expect(await login()).toBe(OUT)
})
