// Ways in which a removed person could keep a login, each judged by a real sshd.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { textOf } from '../support/ssh-team.js'
import { IN, OUT, teamWithSshd, WAIT } from '../support/sshd-team.js'
import { until } from '../support/swarm.js'

test.each([
  ['', false],
  [', even after a new charter', true],
])('someone whose last role was taken can still be removed%s', async (_, withCharter) => {
  const { swarm, ana, revoked, newKey, login } = await teamWithSshd()
  const [{ token }, key] = [await ana.invite('b*', { roles: ['ops'], uses: 5 }), await newKey('ben')]
  const ben = await swarm.start('ben')
  await ben.join(token)
  await ben.addKey(key.line)
  expect(await login(key)).toBe(IN)
  await swarm.stop('ben')
  await ana.team.remove('ben', { role: 'ops' })
  if (withCharter) await ana.team.setQuorum(1)

  expect(await ana.team.remove('ben', WAIT)).toMatchObject({ confirmed: ['web-1'] })
  expect([await login(key), textOf(revoked)]).toEqual([OUT, expect.stringContaining(key.line)])
  await expect((await swarm.start('bea')).join(token)).rejects.toMatchObject({ code: 'TOKEN_WITHDRAWN' })
})

test.each([
  'not approved',
  'approved',
  'approved before a new charter',
  'approved, with a new charter afterwards',
])(
  'removing someone who has rotated ends her token and her old key, if the rotation was %s',
  async (manner) => {
    const { swarm, ana, newKey, login } = await teamWithSshd()
    const [{ token }, key] = [await ana.invite('d*', { roles: ['ops'], uses: 5 }), await newKey('dee')]
    const dee = await swarm.start('dee')
    await dee.join(token)
    await dee.addKey(key.line)
    const { previous } = await dee.rotate()
    await until(() => ana.team.pending().length > 0)
    if (manner !== 'not approved') await ana.team.approve('dee')
    if (manner.includes('before a new charter')) await ana.team.setQuorum(1)
    expect(await login(key)).toBe(IN)
    await swarm.stop('dee')

    expect(await ana.team.remove('dee', WAIT)).toMatchObject({ confirmed: ['web-1'] })
    if (manner.includes('afterwards')) await ana.team.setQuorum(1)
    expect([await login(key), ana.team.why('dee').roles, ana.team.pending()]).toEqual([OUT, [], []])
    expect((await ana.log({ name: previous })).map(({ kind }) => kind)).toContain('ban')
    await expect((await swarm.start('dot')).join(token)).rejects.toMatchObject({ code: 'TOKEN_WITHDRAWN' })
  },
)

test('a removal is never confirmed while its key logs in under another name', async () => {
  const { swarm, enrol, newKey, login, commandOn } = await teamWithSshd()
  const [key, kith] = [await newKey('shared'), await commandOn('ana')]
  for (const name of ['ben', 'cy']) await (await enrol(name, { roles: ['ops'] })).addKey(key.line)
  expect(await login(key)).toBe(IN)
  await swarm.stop('ben')

  const remove = () => kith.run(['--yes', 'team', 'remove', 'ben', '--wait', '60s'])
  for (const run of [await remove(), await remove()]) {
    expect(run).toMatchObject({ code: 1, stdout: expect.stringContaining('still logs in as cy') })
    expect(run.stdout).not.toMatch(/Confirmed|Waiting/)
  }
  expect(await login(key)).toBe(IN)

  const [, advice] = /"kith (team remove cy --key .*?)"/.exec((await remove()).stdout)
  await kith.json('--yes', ...advice.split(' '))
  expect(await remove()).toMatchObject({ code: 0, stdout: expect.stringContaining('Confirmed by web-1') })
  expect(await login(key)).toBe(OUT)
})

test("recovering a seat names the SSH keys that were imported under the admin's name", async () => {
  const { swarm, ana, web, spare, newKey, login } = await teamWithSshd()
  const key = await newKey('laptop')
  await ana.team.import(`${key.line} ana\n`, { role: 'ops' })
  expect(await login(key)).toBe(IN)
  expect(ana.team.why('ana').reasons.join()).not.toContain('cannot log in')
  await swarm.stop('ana')

  const anew = await swarm.start('ana-new', { name: 'ana' })
  const { warnings } = await anew.team.recover(readFileSync(spare), { connect: web.id().addresses })
  const [, fingerprint] = /"kith team remove ana --key (.*?)"/.exec(warnings.join())
  expect(await anew.team.remove('ana', { key: fingerprint, ...WAIT })).toMatchObject({ confirmed: ['web-1'] })
  expect(await login(key)).toBe(OUT)
})
