import { existsSync, readFileSync, renameSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { serveApi } from '../../src/api/server.js'
import { failure } from '../cli/support.js'
import { Guide } from '../docs/guide.js'
import { kithAt, mustRun, newPerson, scratch } from '../support/cli.js'
import { publicKey, textOf } from '../support/ssh-team.js'
import { newSshKey } from '../support/sshd.js'
import { swarmOf, until } from '../support/swarm.js'

const gitEnv = (home: string, name: string) => ({
  GIT_CONFIG_GLOBAL: join(home, '.gitconfig'),
  GIT_CONFIG_NOSYSTEM: '1',
  GIT_AUTHOR_NAME: name,
  GIT_COMMITTER_NAME: name,
  EMAIL: `${name}@example.org`,
  SSH_AUTH_SOCK: '',
})

test("the guide has git sign, and CI pass a member's commits and fail a leaver's", async () => {
  const guide = new Guide('docs/git.md', {
    servers: ['ben', 'cy'],
    env: (machine) => gitEnv(guide.homeOf(machine), machine),
  })
  const keyOf = (machine: string, name = 'id_ed25519') => newSshKey(join(guide.homeOf(machine), '.ssh'), name)
  const [bens, cys] = await Promise.all([keyOf('ben'), keyOf('cy'), keyOf('ben', 'new')])
  const bensSigners = () => textOf(join(guide.kithHomeOf('ben'), 'allowed_signers'))
  const hasEnded = ({ line }) =>
    bensSigners()
      .split('\n')
      .some((one) => one.includes('valid-before') && one.endsWith(line))
  const deliverBundle = () =>
    renameSync(join(guide.homeOf('ana'), 'team.bundle'), join(guide.homeOf('ci'), 'team.bundle'))

  await guide.prepare('ana', 'kith init ana', 'kith team create acme', 'kith daemon')
  for (const name of ['ben', 'cy']) {
    await guide.prepare('ana', `kith invite ${name} --role dev > token`)
    await guide.prepare(name, `kith daemon --name ${name} --no-passphrase --join-file token`)
  }
  await guide.prepare('cy', 'kith git setup ~/.ssh/id_ed25519 --global')
  await guide.prepare(
    'ana',
    'git init -qb main && git commit -qm first --allow-empty && git checkout -qb feature',
  )
  guide.words.TEAM_ID = (await guide.ask('ana', 'team-status')).id

  await guide.runUpTo('ana$ kith git verify')
  guide.words.FETCHED_AT = new Date().toISOString()
  await guide.synced('ana', 'ben', 'cy')
  expect((await guide.ask('ana', 'export', { format: 'authorized-keys' })).text).toBe('')
  await guide.runUpTo('ci$')
  deliverBundle()
  await guide.runUpTo('cy$')
  deliverBundle()
  await until(() => hasEnded(cys))
  await guide.runUpTo("ben$ git log -1 --format='%G? %GS' feature~")
  await until(() => hasEnded(bens))
  await guide.synced('ana', 'ben')
  await guide.runToEnd()
  expect(existsSync(guide.kithHomeOf('ci'))).toBe(false)

  const late = `git -c user.signingkey=${bens.path} commit -q --allow-empty -m late`
  const status = await guide.prepare(
    'ben',
    `GIT_COMMITTER_DATE=${new Date(Date.now() + 60_000).toISOString()} ${late}`,
    'git log -1 --format=%G? 2>/dev/null',
  )
  expect(status).toBe('U\n')

  await guide.prepare('ben', `ssh-keygen -q -Y sign -n file -f ${bens.path} token`)
  const verify = (at: string) => guide.prepare('ana', `kith verify token token.sig --at ${at} || true`)
  expect(await verify('FETCHED_AT')).toMatch(/^Good signature: signed by ben, if it was made by/)
  expect(await verify('1ms')).toMatch(/^Not trusted: ben retired the key/)

  await guide.prepare('ben', 'kith git setup --role dev')
  const ofRole = textOf(
    (await guide.prepare('ben', 'git config gpg.ssh.allowedSignersFile'))
      .trim()
      .replace('/home', guide.folder),
  )
  expect(new Set(ofRole.match(/^\w+/gm))).toEqual(new Set(['ben']))
}, 300_000)

test('git setup changes one repository, asks before it overrides a setting, and works with no team', async () => {
  const [home, folder, person] = [scratch(), scratch(), await newPerson('ana')]
  const options = { cwd: folder, env: { HOME: home, ...gitEnv(home, 'ana') } }
  const ana = kithAt(person.home, options)
  const git = (...args: string[]) => mustRun('git', args, options)
  const key = await newSshKey(home, 'key')

  expect(await failure(ana, ['git', 'setup'])).toMatchObject({
    exit: 2,
    hint: expect.stringContaining('--global'),
  })
  await git('init', '-q')
  expect(await ana.json('git', 'setup')).toMatchObject({
    fingerprint: null,
    warnings: [expect.stringContaining('only verifies'), expect.stringContaining('no daemon')],
  })

  await git('config', '--global', 'user.signingkey', '0123456789ABCDEF')
  const settings = () =>
    [join(folder, '.git/config'), join(home, '.gitconfig')].map((path) => readFileSync(path, 'utf8'))
  const before = settings()
  expect(await failure(ana, ['git', 'setup', key.publicPath])).toMatchObject({ code: 'CONFIRMATION_NEEDED' })
  expect([settings(), await ana.json('key', 'list')]).toEqual([before, []])

  await ana.text('--yes', 'git', 'setup', key.publicPath)
  const after = settings()
  await ana.text('git', 'setup')
  expect([settings(), after[1]]).toEqual([after, before[1]])
  await git('commit', '-qm', 'first', '--allow-empty')
  expect(await git('log', '--format=%G? %GS')).toBe('G ana\n')
  expect(await ana.json('git', 'verify', 'HEAD')).toMatchObject([{ name: 'ana', trusted: true }])
  expect((await failure(kithAt(scratch(), options), ['git', 'verify', 'HEAD'])).hint).toContain('--bundle')

  expect(await ana.text('block', key.publicPath)).toMatch(/^The SSH key SHA256:\S+ is blocked/)
  expect(await git('log', '--format=%G?')).toBe('U\n')
  expect(await ana.run(['git', 'verify', 'HEAD'])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('blocked'),
  })
})

test("git setup on a new device does not choose the first device's key, and key remove names a device that keeps one", async () => {
  const swarm = await swarmOf({ nodes: ['ben'], topology: 'none' })
  const [ben, desk] = [swarm.node('ben'), await swarm.start('desk', { name: 'ben' })]
  const [home, key] = [scratch(), publicKey()]
  await ben.addKey(key.line)
  await desk.join((await ben.devices.invite('desk')).token)
  await swarm.converged()
  await serveApi({ runtime: swarm.runtimeOf('desk') })
  const kith = kithAt(swarm.homeOf('desk'), { cwd: home, env: { HOME: home, ...gitEnv(home, 'ben') } })
  expect(await kith.json('git', 'setup', '--global')).toMatchObject({ fingerprint: null })

  await desk.addKey(key.line)
  expect(await kith.json('git', 'setup', '--global')).toMatchObject({ fingerprint: key.fingerprint })
  expect((await kith.run(['key', 'remove', key.line])).stderr).toContain('your first device lists')
})

test('the guide has stock age encrypt to a role, and leave out whoever has left it', async () => {
  const guide = new Guide('docs/age.md')
  await guide.prepare('ana', 'kith init ana', 'kith team create acme', 'kith daemon')
  for (const [name, role] of Object.entries({ ben: 'ops', cy: 'ops', dee: 'dev' })) {
    const key = await newSshKey(join(guide.homeOf(name), '.ssh'), 'id_ed25519')
    await guide.prepare('ana', `kith team add ${name} ${key.publicPath} --role ${role}`)
  }
  await guide.runToEnd()
}, 240_000)
