import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { DAY_MS } from '../../src/base/time.js'
import { createNode, restore } from '../../src/node/index.js'
import { mustRun, newPerson, run } from '../support/cli.js'
import { acme, textOf } from '../support/ssh-team.js'
import { newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { MovableClock, until } from '../support/swarm.js'

const [IN, OUT] = [0, 255]
const [roles, waitMs] = [['ops'], 60_000]

async function server(settings: (folder: string) => Record<string, string> = () => ({})) {
  const folder = strictFolder()
  const sshd = await startSshd({ folder, settings: settings(folder) })
  const logins = (...keys: { path: string }[]) =>
    Promise.all(keys.map(async ({ path }) => (await sshd.login(path)).code))
  const keysOf = (...names: string[]) => Promise.all(names.map((name) => newSshKey(folder, name)))
  return { folder, path: join(folder, 'authorized_keys'), sshd, logins, keysOf }
}

test('with the node stopped, logins work and sshd refuses a grant that has since expired', async () => {
  const clock = new MovableClock()
  clock.advance(-DAY_MS)
  const [{ swarm, ana, host }, { path, logins, keysOf }] = [await acme({ clock }), await server()]
  const [dee, eve] = await keysOf('dee', 'eve')
  await ana.team.add('dee', { keys: dee.line, roles, expires: '25h' })
  await ana.team.add('eve', { keys: eve.line, roles, expires: '23h' })
  await host('web', path)
  await swarm.stop('web')
  expect(textOf(path)).toContain(eve.line)
  expect(await logins(dee, eve)).toEqual([IN, OUT])
})

test('strict host checking accepts a team host on first contact, until it is removed', async () => {
  const [{ ana, host }, { folder, path, sshd, keysOf }] = [await acme(), await server()]
  const [[dee], knownHosts] = [await keysOf('dee'), join(folder, 'known_hosts')]
  await ana.team.add('dee', { keys: dee.line, roles })
  const { node } = await host('web', path)
  await ana.outputs.add('known-hosts', knownHosts)
  const login = async (name: string) => (await sshd.login(dee.path, { knownHosts, host: name })).code
  expect(await login('web')).toBe(OUT)
  await node.addKey(textOf(`${sshd.hostKeyPath}.pub`), { uses: ['host'] })
  await ana.team.add('web', { hostnames: ['web.example.org'] })
  await until(() => textOf(knownHosts).includes('web.example.org'))
  expect([await login('web'), await login('web.example.org'), await login('db')]).toEqual([IN, IN, OUT])
  await ana.team.remove('web')
  expect([await login('web'), await login('web.example.org')]).toEqual([OUT, OUT])
})

test("RevokedKeys beats a line outside the block, and spares a member's and a break-glass key", async () => {
  const { ana, enrol } = await acme()
  const { folder, path, logins, keysOf } = await server((at) => ({ RevokedKeys: join(at, 'revoked') }))
  const [own, members, glass] = await keysOf('own', 'members', 'glass')
  writeFileSync(path, `${own.line}\n${glass.line}\n`)
  await ana.team.add('dee', { keys: members.line, roles })
  const web = await enrol('web', {}, { settings: { breakGlass: [glass.line] } })
  await web.outputs.add('authorized-keys', path, { role: 'ops' })
  const { warnings } = await web.outputs.add('revoked-keys', join(folder, 'revoked'))
  expect(warnings).toEqual([expect.stringContaining(`on line 1 of ${path} revoked; name in the break_glass`)])
  const ben = await enrol('ben', { roles })
  await ben.addKey([own, members, glass].map(({ line }) => line).join('\n'))
  await until(() => ana.team.why('ben').reasons.join().includes('logs in') && ana.team.status().hosts[0])
  expect(await logins(own, members, glass)).toEqual([IN, IN, IN])
  await ana.team.remove('ben', { waitMs })
  expect(await logins(own, members, glass)).toEqual([OUT, IN, IN])
})

test('imported options stay byte for byte, and sshd enforces them', async () => {
  const [{ ana, enrol }, { path, sshd, logins, keysOf }] = [await acme(), await server()]
  const [job, far] = await keysOf('job', 'far')
  const lines = [
    String.raw`Restrict,command="echo \"nightly,  full\" # é" ${job.line} job`,
    `from="192.0.2.0/24" ${far.line} far`,
  ]
  writeFileSync(path, `${lines.join('\n')}\n`)
  await ana.team.import(readFileSync(path), { role: 'ops' })
  await (await enrol('web')).outputs.add('authorized-keys', path, { role: 'ops', adopt: true })
  expect(textOf(path).split('\n')).toEqual([
    expect.stringMatching(/^# BEGIN/),
    expect.stringMatching(/^# team/),
    ...lines.toReversed(),
    '# END KITH BLOCK',
    '',
  ])
  expect((await sshd.login(job.path, { command: 'echo free' })).stdout).toBe('nightly,  full\n')
  expect(await logins(far)).toEqual([OUT])
})

test("git verifies a leaver's old commit but not a new one, and none by a key removed as lost", async () => {
  const [{ ana }, folder] = [await acme(), strictFolder()]
  const [dee, eve] = [await newSshKey(folder, 'dee'), await newSshKey(folder, 'eve')]
  await ana.team.add('dee', { keys: dee.line, uses: ['sign'] })
  await ana.team.add('eve', { keys: eve.line, uses: ['sign'] })
  const signers = join(folder, 'allowed_signers')
  await ana.outputs.add('allowed-signers', signers)
  const env = { GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_SYSTEM: '/dev/null' }
  const settings = ['user.name=Dee', 'user.email=dee@example.org', 'gpg.format=ssh']
  const flags = [...settings, `gpg.ssh.allowedSignersFile=${signers}`].flatMap((one) => ['-c', one])
  const git = ['-C', folder, ...flags]
  await mustRun('git', [...git, 'init', '-q'], { env })
  for (const [key, days] of [
    [eve, -1],
    [dee, -1],
    [dee, 1],
  ] as const) {
    const dated = { ...env, GIT_COMMITTER_DATE: new Date(Date.now() + days * DAY_MS).toISOString() }
    await mustRun('git', [...git, 'commit', `-S${key.path}`, '--allow-empty', '-m', 'Work'], { env: dated })
  }
  const verified = () =>
    Promise.all(
      ['@~2', '@~1', '@'].map(async (at) => (await run('git', [...git, 'verify-commit', at], { env })).code),
    )
  expect(await verified()).toEqual([0, 0, 0])
  await ana.team.remove('dee')
  await ana.team.remove('eve', { key: eve.line })
  expect(await verified()).toEqual([1, 0, 1])
})

test('at quorum 2 one admin cannot let anyone in, even with their spare, but can put them out', async () => {
  const [{ ana, spare, host, twoOfThree }, { path, logins, keysOf }] = [await acme(), await server()]
  const [{ node: web }, [dee]] = [await host('web', path), await keysOf('dee')]
  const { ben, cy } = await twoOfThree()
  await ana.team.add('dee', { keys: dee.line, roles })
  await ana.team.add('dee', { keys: dee.line, roles, recovery: readFileSync(spare) })
  await until(() => [web, ben].every((node) => node.status().digest === ana.status().digest))
  await web.outputs.list()
  expect(web.team.why('dee').reasons.join()).toContain('1 of the 2 votes')
  expect(await logins(dee)).toEqual([OUT])

  await ben.team.approve('dee')
  await until(() => textOf(path).includes(dee.line) && cy.team.why('dee').roles.length > 0)
  await until(() => cy.team.status().hosts.length > 0)
  expect(await logins(dee)).toEqual([IN])
  expect((await cy.team.remove('dee', { waitMs })).confirmed).toEqual(['web'])
  expect(await logins(dee)).toEqual([OUT])
})

test('re-admitting someone brings back no old role', async () => {
  const [{ ana, host }, { path, logins, keysOf }] = [await acme(), await server()]
  const [dee] = await keysOf('dee')
  await ana.team.add('dee', { keys: dee.line, roles })
  await host('web', path)
  await ana.team.remove('dee', { waitMs })
  const isWritten = () => ana.team.status().hosts[0].current
  await ana.team.add('dee', { keys: dee.line, roles: ['dev'] })
  await until(isWritten)
  expect(await logins(dee)).toEqual([OUT])
  await ana.team.add('dee', { roles })
  await until(isWritten)
  expect(await logins(dee)).toEqual([IN])
})

test('a lost admin key is replaced from its spare on a fresh home, and nobody else is cut off', async () => {
  const [{ swarm, ana, spare, host }, { path, logins, keysOf }] = [await acme(), await server()]
  const [dee, old] = await keysOf('dee', 'old')
  await ana.addKey(old.line)
  await ana.team.add('ana', { roles })
  await ana.team.add('dee', { keys: dee.line, roles })
  const { node: web } = await host('web', path)
  expect(await logins(dee, old)).toEqual([IN, IN])
  await swarm.stop('ana')
  const versions: string[] = []
  swarm.runtimeOf('web').components.context.events.listen(({ event }) => {
    if (event === 'output') versions.push(textOf(path))
  })

  const heir = await newPerson('ana')
  const recovery = ['--recovery', spare, '--connect', web.id().addresses[0]]
  expect(await heir.json('--yes', 'team', 'recover', ...recovery)).toMatchObject({ done: true })
  await until(() => versions.length > 0 && !textOf(path).includes(old.line))
  expect(versions.filter((text) => !text.includes(dee.line))).toEqual([])
  expect(await logins(dee, old)).toEqual([IN, OUT])
  expect(await heir.json('--yes', 'team', 'remove', 'dee', '--wait', '60s')).toMatchObject({
    confirmed: ['web'],
  })
  expect(await logins(dee)).toEqual([OUT])
})

test("with two of three, a thief's bans are undone even on a host that it banned", async () => {
  const [{ swarm, ana: thief, spare, host, twoOfThree }, { path, logins, keysOf }] = [
    await acme(),
    await server(),
  ]
  const [dee] = await keysOf('dee')
  await thief.team.add('dee', { keys: dee.line, roles })
  const { node: web } = await host('web', path)
  const { ben } = await twoOfThree()
  await swarm.connect('web', 'ben')
  await thief.team.remove('dee', { waitMs })
  await thief.team.remove('web')
  await until(() => [web, ben].every((node) => node.team.why('web').roles.length === 0))
  expect(await logins(dee)).toEqual([OUT])

  const heir = await swarm.start('heir', { name: 'ana' })
  const recovery = await heir.team.recover(readFileSync(spare), {
    connect: ben.id().addresses,
    undoBans: true,
  })
  expect(recovery.done).toBe(false)
  await ben.team.approve((await until(() => ben.team.pending().find(({ kind }) => kind === 'charter'))).id)
  await until(() => textOf(path).includes(dee.line), { timeoutMs: waitMs })
  expect(await logins(dee)).toEqual([IN])
  expect(web.team.status().admins.map(({ key }) => key)).not.toContain(thief.id().key)
})

test('a host that has left the team still applies removals', async () => {
  const [{ ana, host }, { path, logins, keysOf }] = [await acme(), await server()]
  const [dee] = await keysOf('dee')
  await ana.team.add('dee', { keys: dee.line, roles })
  const { node: web } = await host('web', path)
  await web.team.leave()
  await until(() => ana.team.why('web').roles.length === 0 && ana.status().peers === 0)
  expect(await logins(dee)).toEqual([IN])
  await ana.team.remove('dee')
  await until(() => !textOf(path).includes(dee.line), { timeoutMs: waitMs })
  expect(await logins(dee)).toEqual([OUT])
})

test('what a removed admin dates before the removal neither grants, bans nor changes the charter', async () => {
  const [{ swarm, ana, host, twoOfThree }, { path, logins, keysOf }] = [await acme(), await server()]
  const [dee, eve] = await keysOf('dee', 'eve')
  await ana.team.add('dee', { keys: dee.line, roles })
  const { node: web } = await host('web', path)
  const { ben } = await twoOfThree()
  await swarm.converged()
  await swarm.stop('cy')
  const apart = await createNode({ home: swarm.homeOf('cy'), offline: true })
  await apart.team.add('eve', { keys: eve.line, roles })
  await apart.team.setQuorum(1)
  await apart.team.remove('dee')
  const { text: held } = await apart.export('bundle')
  await apart.stop()

  await ana.team.removeAdmin('cy')
  await ben.team.approve((await until(() => ben.team.pending().find(({ kind }) => kind === 'charter'))).id)
  await until(() => swarm.nodes.every((node) => node.team.status().admins.length === 2))
  for (const node of swarm.nodes) await node.import(Buffer.from(held))
  expect(await ana.team.add('eve', { keys: eve.line, roles })).toMatchObject({ done: false })
  expect(await ana.team.setQuorum(1)).toMatchObject({ done: false })
  await until(() => web.team.pending().filter(({ again }) => !again).length === 2)
  await web.outputs.list()
  expect(await logins(dee, eve)).toEqual([IN, OUT])
  expect(web.team.status().quorum).toBe(2)
})

test('a host restored from an old backup lets no banned key back in', async () => {
  const [{ swarm, ana, host, folder }, { path, logins, keysOf }] = [await acme(), await server()]
  const [dee, eve] = await keysOf('dee', 'eve')
  await ana.team.add('dee', { keys: dee.line, roles })
  await ana.team.add('eve', { keys: eve.line, roles })
  const passphrase = Buffer.from('correct horse')
  const { file } = await (await host('web', path)).node.backup(join(folder, 'backup'), passphrase)
  await ana.team.remove('dee', { waitMs })
  for (const label of ['ana', 'web']) await swarm.stop(label)

  await restore({ home: swarm.homeOf('web'), file, passphrase, replace: true })
  const web = await swarm.start('web')
  expect(await web.outputs.list()).toMatchObject([{ error: expect.stringContaining('restored') }])
  expect(await logins(dee, eve)).toEqual([OUT, IN])
  await swarm.start('ana')
  await until(async () => (await web.outputs.list())[0].error === null, { timeoutMs: waitMs })
  expect(await logins(dee, eve)).toEqual([OUT, IN])
})
