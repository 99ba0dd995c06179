// Lines outside the block of known_hosts, allowed_signers and age files, judged by ssh, ssh-keygen and age.
import { appendFileSync, copyFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { serveApi } from '../../src/api/server.js'
import { kithAt, mustRun, run, scratch } from '../support/cli.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { ME, newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { until } from '../support/swarm.js'

const [IN, OUT] = [0, 255]
const FIELD = join(import.meta.dirname, '../fixtures/field')

async function commandOn(swarm, label: string) {
  await serveApi({ runtime: swarm.runtimeOf(label) })
  return kithAt(swarm.homeOf(label))
}

const strayLines = async (node) =>
  (await node.outputs.list()).flatMap(({ strays }) => strays.map(({ line }) => line))
const findings = async (node, name: string) =>
  (await node.doctor())
    .filter(({ check }) => check === name)
    .map(({ status, message }) => `${status}: ${message}`)

/** The team acme, an sshd with two host keys, and ana's known_hosts. */
async function teamWithServer() {
  const [team, folder] = [await acme(), strictFolder()]
  const first = await newSshKey(folder, 'ssh_host_ed25519_key')
  const second = await newSshKey(folder, 'ssh_host_ecdsa_key', 'ecdsa')
  const [user, knownHosts] = [await newSshKey(folder, 'user'), join(folder, 'known_hosts')]
  writeFileSync(join(folder, 'authorized_keys'), user.line)
  const sshd = await startSshd({ folder, settings: { HostKey: first.path, hostkey: second.path } })
  await team.ana.outputs.add('known-hosts', knownHosts)
  async function ssh(name: string, ...options: string[]) {
    const settings = [
      ...options,
      ...['BatchMode=yes', 'IdentityAgent=none', 'StrictHostKeyChecking=yes', 'UpdateHostKeys=no'],
      ...['GlobalKnownHostsFile=/dev/null', `UserKnownHostsFile=${knownHosts}`, `HostKeyAlias=${name}`],
    ]
    const target = ['-i', user.path, '-p', String(sshd.port), '-l', ME.username, '127.0.0.1', 'true']
    await team.ana.outputs.list()
    return (await run('ssh', ['-F', '/dev/null', ...settings.flatMap((one) => ['-o', one]), ...target])).code
  }
  const web = await team.enrol('web', {}, { settings: { sshdConfig: sshd.configPath } })
  return { ...team, first, second, knownHosts, ssh, web }
}

const BY_SECOND = 'HostKeyAlgorithms=ecdsa-sha2-nistp256'

test.each([
  ['revoked', 'no'],
  ['removed', 'yes'],
])('ssh refuses a server that is %s, even by a key that ssh copied (hashed: %s)', async (how, hashed) => {
  const { swarm, ana, web, first, second, knownHosts, ssh } = await teamWithServer()
  await web.addKey(first.line, { uses: ['host'] })
  await swarm.converged()
  expect(await ssh('web', BY_SECOND)).toBe(OUT)
  expect(await ssh('web', 'UpdateHostKeys=yes', `HashKnownHosts=${hashed}`)).toBe(IN)
  await ana.team.add('web', { hostnames: ['web.example.org'] })
  appendFileSync(knownHosts, `web.example.org ${second.line}\n192.0.2.7 ${first.line}\n`)
  const names = ['web', 'web.example.org']
  for (const name of names) expect(await ssh(name, BY_SECOND)).toBe(IN)

  await (how === 'revoked' ? web.revoke() : ana.team.remove('web'))
  await until(() => ana.get('web').length === 0)
  for (const afterCharter of [false, true]) {
    if (afterCharter) await ana.team.setQuorum(1)
    for (const name of names) expect([await ssh(name), await ssh(name, BY_SECOND)]).toEqual([OUT, OUT])
    const line = textOf(knownHosts).split('\n').indexOf(`192.0.2.7 ${first.line}`) + 1
    expect(await findings(ana, 'removed-keys')).toEqual([expect.stringContaining(`error: line ${line} of`)])
  }
})

test("a member who lists another host's keys and is revoked locks nobody out of it", async () => {
  const { swarm, ana, web, enrol, first, second, knownHosts, ssh } = await teamWithServer()
  await web.addKey(first.line, { uses: ['host'] })
  appendFileSync(knownHosts, `web ${second.line}\nelsewhere ${second.line}\n`)
  const ben = await enrol('ben')
  await ana.add('ben', ben.id().key)
  await ben.addKey(`${first.line}\n${second.line}`, { uses: ['host'] })
  await swarm.converged()
  await ana.outputs.list()
  await ben.revoke()
  await until(() => ana.get('ben').length === 0)
  expect([await ssh('web'), await ssh('web', BY_SECOND), await ssh('elsewhere')]).toEqual([IN, IN, IN])
  expect(await ssh('ben')).toBe(OUT)
})

test('a stolen host key that its server had proved is refused under any name', async () => {
  const { swarm, ana, web, first, knownHosts, ssh } = await teamWithServer()
  await (await commandOn(swarm, 'web')).text('key', 'add', first.publicPath, '--use', 'host', '--prove')
  await swarm.converged()
  appendFileSync(knownHosts, `192.0.2.7 ${first.line}\n`)
  expect(await ssh('192.0.2.7')).toBe(IN)
  await web.revoke()
  await until(() => ana.get('web').length === 0)
  expect([await ssh('192.0.2.7'), await strayLines(ana)]).toEqual([OUT, []])
})

test('a machine that takes the name of a removed server is named, but not refused', async () => {
  const { ana, web, first, knownHosts, ssh } = await teamWithServer()
  await web.addKey(publicKey().line, { uses: ['host'] })
  await until(() => textOf(knownHosts).includes('web ssh-'))
  await ana.team.remove('web')
  appendFileSync(knownHosts, `web ${first.line}\n`)
  expect([await ssh('web'), await strayLines(ana)]).toEqual([IN, [expect.any(Number)]])
  await ana.add('web', first.line, { uses: ['host'] })
  expect([await ssh('web'), await strayLines(ana)]).toEqual([IN, []])
})

test("one command publishes all of a server's host keys, and the doctor names one that is missing", async () => {
  const { swarm, web, first, second, ssh } = await teamWithServer()
  await web.addKey(first.line, { uses: ['host'] })
  expect((await web.doctor()).filter(({ check }) => check === 'host-keys')).toMatchObject([
    { status: 'warning', hint: `run "kith key add ${second.publicPath} --use host"` },
  ])
  const kith = await commandOn(swarm, 'web')
  const { stderr } = await kith.run(['key', 'add', first.publicPath, '--use', 'host'])
  expect(stderr).toContain('ssh_host_ecdsa_key.pub')
  expect(await findings(web, 'host-keys')).toEqual([expect.stringMatching(/^ok/)])
  await swarm.converged()
  expect(await ssh('web', BY_SECOND)).toBe(IN)
})

test('adopting moves in a signer that has another principal and options', async () => {
  const [{ ana }, path] = [await acme(), join(scratch(), 'allowed_signers')]
  copyFileSync(join(FIELD, 'outside.allowed_signers'), path)
  await ana.team.add('bea', { keys: textOf(join(FIELD, 'outside.pub')) })
  const preview = await ana.outputs.add('allowed-signers', path, { dryRun: true })
  expect(preview.warnings).toEqual([expect.stringContaining('--adopt moves them in')])
  const { warnings, backup } = await ana.outputs.add('allowed-signers', path, { adopt: true })
  expect(warnings).toEqual([expect.stringMatching(/ana@example.org.*as bea$/)])
  expect([textOf(path), textOf(backup)]).toEqual([
    expect.stringMatching(/^# BEGIN.*BLOCK\n$/s),
    expect.stringMatching(/^ana@/),
  ])
})

test.each([
  ['team remove', ['--yes', 'team', 'remove', 'ben']],
  ['remove', ['remove', 'ben']],
  ['block', ['block', 'ben']],
  ['revoke', ['--yes', 'revoke']],
])('"%s" names each line that still trusts the key, until it is deleted', async (command, args) => {
  const [{ swarm, ana, enrol }, folder] = [await acme(), scratch()]
  const key = await newSshKey(folder, 'ben')
  if (command === 'remove') await ana.add('ben', key.line, { local: true })
  else await (command === 'revoke' ? ana : await enrol('ben')).addKey(key.line)
  await swarm.converged()
  const [signers, recipients, signature] = ['signers', 'recipients', 'signature'].map((name) =>
    join(folder, name),
  )
  writeFileSync(signers, `ben@example.org namespaces="git" ${key.line}\n`)
  writeFileSync(recipients, `${key.line} ben\n`)
  await ana.outputs.add('allowed-signers', signers)
  await ana.outputs.add('age', recipients)
  await ana.addKey(publicKey().line)
  expect(await strayLines(ana)).toEqual([])

  const { code, stderr } = await (await commandOn(swarm, 'ana')).run(args)
  const named = [recipients, signers].map((path) => expect.stringContaining(`line 1 of ${path}`))
  expect([code, stderr, stderr]).toEqual([0, ...named])
  expect((await findings(ana, 'removed-keys')).sort()).toEqual(named)

  writeFileSync(
    signature,
    await mustRun('ssh-keygen', ['-Y', 'sign', '-n', 'git', '-f', key.path], { input: 'text' }),
  )
  const isTrusted = async () => {
    const find = ['-Y', 'find-principals', '-f', signers, '-s', signature, '-Overify-time=20990101']
    const sealed = await run('age', ['-a', '-R', recipients], { input: 'text' })
    const opened = await run('age', ['-d', '-i', key.path], { input: sealed.stdout })
    return [(await run('ssh-keygen', find)).code === 0, opened.code === 0]
  }
  expect(await isTrusted()).toEqual([true, true])
  for (const path of [signers, recipients]) writeFileSync(path, textOf(path).replace(/.*\n/, ''))
  expect([await strayLines(ana), await isTrusted()]).toEqual([[], [false, false]])
  expect(textOf(recipients)).not.toContain(key.line)
})
