// A removal is not confirmed while sshd can find the key anywhere else, from the command to the login.
import { chmodSync, chownSync, mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { serveApi } from '../../src/api/server.js'
import { kithAt, LOOPBACK } from '../support/cli.js'
import { acme, publicKey } from '../support/ssh-team.js'
import { ME, newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { until } from '../support/swarm.js'

const [IN, OUT] = [0, 255]

async function teamWithBen() {
  const [team, folder] = [await acme(), strictFolder()]
  const key = await newSshKey(folder, 'ben')
  await team.ana.team.add('ben', { keys: key.line, roles: ['ops'] })
  await serveApi({ runtime: team.swarm.runtimeOf('ana') })
  const remove = (wait: string) =>
    kithAt(team.swarm.homeOf('ana')).run(['--yes', 'team', 'remove', 'ben', '--wait', wait])
  /** Removes Ben, and waits until the host has said what it finds. */
  async function removeUntil(text: string) {
    await team.ana.team.remove('ben')
    await until(() => JSON.stringify(team.ana.team.status().hosts).includes(text))
    return remove('3s')
  }
  return { ...team, folder, key, remove, removeUntil }
}

test('a removal names authorized_keys2, and is confirmed once the line is gone', async () => {
  const { ana, enrol, folder, key, remove, removeUntil } = await teamWithBen()
  const [path, second] = [join(folder, 'authorized_keys'), join(folder, 'authorized_keys2')]
  const sshd = await startSshd({ folder, settings: { AuthorizedKeysFile: `${path} ${second}` } })
  const web = await enrol('web', {}, { settings: { sshdConfig: sshd.configPath } })
  await web.outputs.add('authorized-keys', path, { role: 'ops' })
  writeFileSync(second, `# from before\n${key.line} ben\n`)

  expect(await removeUntil(second)).toMatchObject({ code: 1, stdout: expect.stringContaining(second) })
  expect((await sshd.login(key.path)).code).toBe(IN)
  const named = expect.stringContaining(`line 2 of ${second}`)
  expect((await web.doctor()).filter(({ check }) => check === 'removed-keys')).toMatchObject([
    { status: 'error', message: named },
  ])
  expect(await web.outputs.list()).toMatchObject([{ warnings: expect.arrayContaining([named]) }])
  expect(ana.team.status().hosts[0].stillSees).toHaveLength(1)

  // Nothing tells the host: it notices by itself.
  writeFileSync(second, '')
  await until(() => ana.team.status().hosts[0].stillSees.length === 0)
  expect(await remove('60s')).toMatchObject({ code: 0, stdout: expect.stringContaining('Confirmed by web') })
  expect((await sshd.login(key.path)).code).toBe(OUT)
})

test("a daemon with an account of its own confirms only if it can read the account's own file", async () => {
  const { ana, folder, key, remove, removeUntil } = await teamWithBen()
  const account = ME.uid === 0 ? { uid: 65534, gid: 65534 } : { uid: ME.uid, gid: ME.gid }
  const [state, kept, etc] = ['kith', 'kith-keys', 'etc'].map((name) => join(folder, name))
  for (const each of [state, kept, etc]) mkdirSync(each, { mode: 0o755 })
  for (const each of [state, kept]) chownSync(each, account.uid, account.gid)
  const [own, token] = [join(etc, ME.username), join(folder, 'token')]
  // Root's sshd can read a file of any mode.
  writeFileSync(own, `${key.line}\n`, { mode: 0o000 })
  writeFileSync(token, (await ana.invite('web')).token)
  // The settings of docs/running.md.
  const sshd = await startSshd({
    folder,
    settings: {
      Match: `User ${ME.username}`,
      AuthorizedKeysFile: `${etc}/%u`,
      AuthorizedKeysCommand: `/usr/bin/cat ${kept}/%u`,
      AuthorizedKeysCommandUser: ME.uid === 0 ? 'nobody' : ME.username,
    },
  })
  const web = kithAt(join(state, 'home'), {
    ...account,
    cwd: state,
    env: { KITH_SSHD_CONFIG: sshd.configPath },
  })
  await web.daemon('--join-file', token, '--name', 'web', '--no-passphrase', '--listen', LOOPBACK)
  const added = await web.json('output', 'add', 'authorized-keys', join(kept, ME.username), '--role', 'ops')
  expect(added.unseen).toEqual([{ source: own, reason: 'cannot be read: permission was denied' }])

  expect(await removeUntil(own)).toMatchObject({ code: 1, stdout: expect.stringContaining(own) })
  chmodSync(own, 0o644)
  expect((await sshd.login(key.path)).code).toBe(IN)
  expect((await web.json('output', 'list'))[0]).toMatchObject({
    strays: [{ file: own, line: 1 }],
    unseen: [],
  })

  writeFileSync(own, `${publicKey().line} break-glass\n`)
  const checks = JSON.parse((await web.run(['--json', 'doctor'])).stdout)
  expect(JSON.stringify(checks)).toContain(`${own} has 1 key outside the block`)
  await until(() => !JSON.stringify(ana.team.status().hosts).includes(`"${own}`))
  expect(await remove('60s')).toMatchObject({ code: 0, stdout: expect.stringContaining('Confirmed by web') })
  expect((await sshd.login(key.path)).code).toBe(OUT)
})
