// One person listing, or vouching for, a key that is not theirs to give. Judged by the real sshd and ssh-keygen.
import { existsSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { MINUTE_MS } from '../../src/base/time.js'
import { launch, mustRun, newPerson, run, scratch } from '../support/cli.js'
import { acme, textOf } from '../support/ssh-team.js'
import { IN, OUT, teamWithSshd } from '../support/sshd-team.js'
import { newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { MovableClock, until } from '../support/swarm.js'

/** Whether ssh-keygen takes a fresh signature by the key for the name's, as git would ask it. */
async function signsAs(name: string, key: { path: string }, allowedSigners: string) {
  const [folder, input] = [scratch(), 'a commit']
  const [signers, signature] = [join(folder, 'signers'), join(folder, 'signature')]
  writeFileSync(signers, allowedSigners)
  writeFileSync(
    signature,
    await mustRun('ssh-keygen', ['-Y', 'sign', '-n', 'git', '-f', key.path], { input }),
  )
  const args = ['-Y', 'verify', '-n', 'git', '-f', signers, '-I', name, '-s', signature]
  return (await run('ssh-keygen', args, { input })).code === 0
}

test('a restricted key that members list does not log in once its grant has expired', async () => {
  const clock = new MovableClock()
  const { ana, enrol, newKey, login } = await teamWithSshd({ clock })
  const [contractors, bens, own] = await Promise.all(['contractor', 'ben', 'own'].map(newKey))
  const ben = await enrol('ben', { roles: ['ops'] })
  await ben.addKey([contractors, bens, own].map(({ line }) => line).join('\n'))
  const terms = { roles: ['ops'], options: 'restrict,command="true"', expires: '2m' }
  await ana.team.add('contractor', { keys: contractors.line, ...terms })
  await ana.team.add('ben', { keys: bens.line, ...terms })
  expect([await login(contractors), await login(bens)]).toEqual([IN, IN])
  clock.advance(2 * MINUTE_MS)
  for (const withCharter of [false, true]) {
    if (withCharter) await ana.team.setQuorum(1)
    expect([await login(contractors), await login(bens), await login(own)]).toEqual([OUT, OUT, IN])
  }
  expect(ana.team.why('ben').reasons.join()).toContain('it has been granted to contractor')
})

test("a member who lists another's key forces no command on it, and drops it from no file", async () => {
  const [{ swarm, ana, enrol, host }, folder] = [await acme(), strictFolder()]
  const { node: web } = await host('web-1', join(folder, 'authorized_keys'))
  const [sshd, key] = [await startSshd({ folder }), await newSshKey(folder, 'laptop')]
  const hostKey = textOf(`${sshd.hostKeyPath}.pub`)
  const [ben, cy] = [await enrol('ben'), await enrol('cy')]
  await ana.team.add('ben', { roles: ['ops'], options: 'command="echo ben"' })
  await ana.team.add('cy', { roles: ['ops'], options: 'no-pty' })
  for (const node of [cy, ben]) await node.addKey(key.line)
  for (const node of [web, ben]) await node.addKey(hostKey, { uses: ['host'] })
  await swarm.converged()

  const [{ warnings }] = await web.outputs.list()
  expect(warnings.join()).toMatch(/ben and cy each list the key .*--prove/)
  const knownHosts = join(folder, 'known_hosts')
  writeFileSync(knownHosts, (await ana.export('known-hosts')).text)
  const session = await sshd.login(key.path, { command: 'echo mine', knownHosts, host: 'web-1' })
  expect(session).toMatchObject({ code: IN, stdout: 'mine\n' })
  const signers = await ana.export('allowed-signers')
  expect(await signsAs('cy', key, signers.text)).toBe(true)
  expect(signers.warnings.join()).toContain('--prove')
  expect((await ana.export('age', ['cy'])).text).toContain(key.line)
  expect(cy.listKeys()).toMatchObject([{ proved: false, contestedBy: 'ben' }])
})

test("a proved key is its owner's alone, after a rotation and after their removal", async () => {
  const { swarm, ana, revoked, enrol, newKey, login, commandOn } = await teamWithSshd()
  const [ben, cy, key] = [await enrol('ben', { roles: ['ops'] }), await enrol('cy'), await newKey('laptop')]
  await ben.addKey(key.line)
  expect(await login(key)).toBe(IN)

  await (await commandOn('cy')).json('key', 'add', key.publicPath, '--prove')
  expect(await login(key)).toBe(OUT)
  const signers = (await ana.export('allowed-signers')).text
  expect([await signsAs('cy', key, signers), await signsAs('ben', key, signers)]).toEqual([true, false])
  await expect(ana.export('age', ['ben'])).rejects.toMatchObject({ code: 'NOT_TRUSTED' })

  await cy.rotate()
  await until(() => ana.team.pending().length > 0)
  await ana.team.approve('cy')
  expect([await login(key), cy.listKeys()]).toMatchObject([OUT, [{ proved: true }]])

  await swarm.stop('cy')
  await ana.team.remove('cy')
  expect([await login(key), textOf(revoked)]).toEqual([OUT, expect.stringContaining(key.line)])
})

test("a key that a contact vouches for as a member's does not turn trusted by their removal", async () => {
  const { swarm, ana, enrol, folder } = await acme()
  const [dee, key] = [await enrol('dee'), await newSshKey(folder, 'other')]
  await enrol('ben')
  await ana.add('dee', dee.id().key, { trust: 'high' })
  await dee.add('ben', key.line)
  await swarm.converged()
  await swarm.stop('ben')
  await ana.team.remove('ben')
  expect(await signsAs('ben', key, (await ana.export('allowed-signers')).text)).toBe(false)
  expect((await ana.export('age')).text).not.toContain(key.line)

  await ana.add('ben', key.line)
  const { text, warnings } = await ana.export('allowed-signers')
  expect(await signsAs('ben', key, text)).toBe(true)
  expect(warnings.join()).toContain('ben has been removed from the team, but your own vouch keeps')
})

test('"key add --prove" takes several files, signs by file or by agent, and adds nothing if one fails', async () => {
  const [ana, folder] = [await newPerson('ana'), scratch()]
  const keys = await Promise.all(['ed25519', 'ecdsa', 'rsa'].map((type) => newSshKey(folder, type, type)))
  const env = { SSH_AUTH_SOCK: join(folder, 'agent') }
  const prove = ['key', 'add', ...keys.map(({ publicPath }) => publicPath), '--prove']
  const listed = async () =>
    (await ana.json('key', 'list')).map(({ proved, uses }) => `${uses} ${proved}`).sort()
  await ana.json('key', 'add', keys[0].publicPath, '--use', 'host')

  const hidden = join(folder, 'hidden')
  renameSync(keys[2].path, hidden)
  const refused = await ana.run(prove, { env })
  expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining('ssh-add') })
  expect(await listed()).toEqual(['host false'])

  launch('ssh-agent', ['-D', '-a', env.SSH_AUTH_SOCK])
  await until(() => existsSync(env.SSH_AUTH_SOCK))
  await mustRun('ssh-add', [hidden], { env })
  expect(await ana.run(prove, { env })).toMatchObject({ code: 0 })
  expect(await listed()).toEqual(['host true', 'login,sign true', 'login,sign true'])

  await ana.json('key', 'remove', keys[1].publicPath)
  await ana.json('key', 'add', keys[1].publicPath)
  expect(await listed()).toEqual(['host true', 'login,sign false', 'login,sign true'])
})
