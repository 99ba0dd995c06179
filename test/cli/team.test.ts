import { existsSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { kithAt, LOOPBACK, scratch } from '../support/cli.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'

const NEW = ['--no-passphrase', '--listen', LOOPBACK]
const emptyHome = () => kithAt(join(scratch(), 'home'))

test('join makes an identity in an empty home, unless the token is mistyped or needs a name', async () => {
  const { ana } = await acme()
  const { token } = await ana.invite('web-*', { roles: ['web'] })
  const web = emptyHome()
  const refusal = async (kith: typeof web, ...args: string[]) => {
    const { code, stderr } = await kith.run(['--json', 'join', ...args, ...NEW])
    return [code, JSON.parse(stderr).error.code]
  }
  expect(await refusal(web, token.slice(0, -1))).toEqual([2, 'TOKEN_MISTYPED'])
  expect(await refusal(web, token)).toEqual([2, 'BAD_USAGE'])
  expect(existsSync(web.home)).toBe(false)
  expect(await web.json('join', token, '--name', 'web-1', ...NEW)).toMatchObject({
    name: 'web-1',
    team: 'acme',
    roles: ['member', 'web'],
  })
  expect(await refusal(emptyHome(), token, '--name', 'web-2')).toEqual([1, 'TOKEN_USED'])
})

test('a daemon started before the approval enrols after it, and restarts without its token', async () => {
  const { ana, folder, twoOfThree } = await acme()
  const { ben } = await twoOfThree()
  const file = join(folder, 'token')
  writeFileSync(file, JSON.stringify(await ana.invite('web-*', { roles: ['web'] })))
  const [web, flags] = [emptyHome(), ['--name', 'web-1', '--join-file', file, ...NEW]]
  const first = await web.daemon(...flags)
  expect(ana.team.why('web-1').roles).toEqual([])
  await until(() => ben.team.pending().length > 0)
  await ben.team.approve('web-*')
  await until(() => first.output.stderr.includes('"msg":"joined"'))
  expect(ana.team.why('web-1').roles).toEqual(['member', 'web'])

  first.child.kill('SIGTERM')
  expect((await first.exited).code).toBe(0)
  rmSync(file)
  const connected = () => ana.peers().some((peer) => peer.name === 'web-1' && peer.connected)
  await until(() => !connected())
  await web.daemon(...flags)
  await until(connected)
})

test('every step that takes access away names who is affected, and does nothing without --yes', async () => {
  const { swarm, ana, folder, spare, enrol } = await acme()
  const [dee, path] = [publicKey(), join(folder, 'authorized_keys')]
  await enrol('ben')
  await ana.team.addAdmin('ben')
  await ana.team.add('dee', { keys: dee.line, roles: ['ops'] })
  await ana.outputs.add('authorized-keys', path, { role: 'ops' })
  const [status, file, address] = [ana.team.status(), textOf(path), swarm.node('ben').id().addresses[0]]
  await until(() => swarm.node('ben').team.why('dee').roles.length > 0)
  await swarm.stop('ana')
  const [kith, heir] = [kithAt(swarm.homeOf('ana'), { env: { KITH_LISTEN: LOOPBACK } }), emptyHome()]
  await heir.text('init', 'ana', ...NEW)

  for (const [who, affected, ...args] of [
    [kith, 'dee', 'team', 'remove', 'dee'],
    [kith, 'dee', 'team', 'remove', 'dee', '--role', 'ops'],
    [kith, 'dee', 'team', 'remove', 'dee', '--key', dee.fingerprint],
    [kith, 'ben', 'team', 'admin', 'remove', 'ben'],
    [kith, 'ana', 'team', 'leave'],
    [kith, 'dee', 'output', 'add', 'authorized-keys', path, '--role', 'dev'],
    [heir, 'ana', 'team', 'recover', '--recovery', spare, '--connect', address],
  ] as const) {
    const { code, stderr } = await who.run(['--json', ...args])
    expect([code, JSON.parse(stderr).error], args.join(' ')).toEqual([
      2,
      {
        code: 'CONFIRMATION_NEEDED',
        message: expect.stringContaining(affected),
        hint: 'confirm it with --yes',
      },
    ])
  }
  expect(await kith.text('team', 'remove', 'dee', '--dry-run')).toMatch(
    /- dee loses.*Nothing has been signed/s,
  )
  expect(await kith.json('team', 'status')).toMatchObject({
    charter: status.charter,
    members: status.members,
    hosts: [{ name: 'ana', current: true, lastSeen: expect.any(String) }],
  })
  expect(textOf(path)).toBe(file)
  expect(await kith.text('team', 'why', 'dee')).toMatch(/^dee: member, ops\n.*granted\s+by\s+ana/s)
}, 240_000)

test('team spare writes a spare that can sign, in place of the old one', async () => {
  const { swarm, folder, spare, enrol } = await acme()
  await enrol('ben')
  await swarm.stop('ana')
  const [kith, next] = [kithAt(swarm.homeOf('ana')), join(folder, 'next.key')]
  expect(await kith.text('team', 'spare', '--out', next, '--dry-run')).toContain('with a new spare')
  expect(existsSync(next)).toBe(false)
  expect(await kith.text('team', 'spare', '--out', next)).toContain('with the spare kith1')

  const seatBen = ['team', 'admin', 'add', 'ben', '--recovery']
  expect((await kith.run(['--json', ...seatBen, spare])).stderr).toContain('NOT_ADMIN')
  expect(await kith.json(...seatBen, next)).toMatchObject({ done: true })
  expect(await kith.json('team', 'quorum', '2')).toMatchObject({ done: true })
})
