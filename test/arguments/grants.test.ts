import { join } from 'node:path'
import { expect, test } from 'vitest'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'

const key = () => publicKey().line

test('a role that nobody has or uses gets a warning with the nearest', async () => {
  const { ana, folder } = await acme()
  await ana.team.add('ben', { keys: key(), roles: ['prod-deploy', 'dev'] })
  const warned = async (role: string) =>
    (await ana.team.add('cy', { keys: key(), roles: [role], dryRun: true })).warnings
  const slips = {
    'prod-deplyo': 'prod-deploy',
    prod_deploy: 'prod-deploy',
    prod: 'prod-deploy',
    dve: 'dev',
    devs: 'dev',
  }
  for (const [slip, meant] of Object.entries(slips))
    expect(await warned(slip)).toEqual([`nobody has or uses the role ${slip} yet; the nearest is ${meant}`])
  for (const role of ['dev', 'member', 'db']) expect(await warned(role)).toEqual([])

  const others = [
    await ana.invite('cy', { roles: ['dve'] }),
    await ana.team.import(`${key()} cy`, { role: 'devv', dryRun: true }),
    await ana.outputs.add('age', join(folder, 'age'), { role: 'prod-deplyo', dryRun: true }),
  ]
  for (const { warnings } of others) expect(warnings.join()).toContain('the nearest is')

  // Once a host goes by roles, any other is named. One that a host waits for is no slip.
  await ana.outputs.add('authorized-keys', join(folder, 'keys'), { role: 'prod-deploy2' })
  expect(await warned('prod-deploy2')).toEqual([])
  expect(await warned('finance')).toHaveLength(1)
})

test('a grant that lifts the options or the expiry of an earlier one says so', async () => {
  const { ana } = await acme()
  const [line, options] = [key(), 'restrict,command="/bin/backup"']
  await ana.team.add('ben', { keys: line, roles: ['backup'], options, expires: '1d' })
  const warned = async (grant) =>
    (await ana.team.add('ben', { roles: ['ops'], dryRun: true, ...grant })).warnings.join()
  for (const grant of [{}, { options: 'restrict' }, { keys: line }, { keys: key() }])
    expect(await warned(grant)).toContain('gives a full shell')
  expect(await warned({ options: 'command="/bin/backup"' })).toContain('more than they allow')
  for (const grant of [{ options }, { options: `${options},from="10.*"` }, { keys: key(), uses: ['sign'] }])
    expect(await warned(grant)).toBe('')
  expect(await warned({ roles: ['backup'], options })).toContain('without --expires it never ends')
  const imported = await ana.team.import(`${line} ben`, { role: 'ops', dryRun: true })
  for (const { warnings } of [imported, await ana.invite('ben')])
    expect(warnings.join()).toContain('gives a full shell')
})

test.each([false, true])(
  'someone who was imported joins, and keeps their key; new charter: %s',
  async (isCarried) => {
    const { swarm, ana, host } = await acme()
    const { node, path } = await host('web')
    const [imported, listed] = [key(), key()]
    await ana.team.import(`${imported} ben`, { role: 'ops' })
    if (isCarried) await ana.team.spare(`${path}.spare`)
    const { token, warnings } = await ana.invite('ben', { roles: ['ops'] })
    expect(warnings).toEqual([expect.stringContaining('those keys keep their roles')])
    const [ben, eve] = [await swarm.start('ben'), await swarm.start('eve')]
    expect(await ben.join(token)).toMatchObject({ name: 'ben', roles: ['member', 'ops'] })
    await ben.addKey(listed)
    const hasBoth = () => [imported, listed].every((one) => textOf(path).includes(one))
    await until(hasBoth)
    await expect(eve.join((await ana.invite('ben')).token)).rejects.toThrow('belongs to another key')

    await ana.team.spare(`${path}.spare-2`)
    await swarm.stop('eve')
    await swarm.converged()
    await node.outputs.list()
    expect(hasBoth()).toBe(true)
    await ana.team.remove('ben')
    await until(() => ![imported, listed].some((one) => textOf(path).includes(one)))
  },
)

test("a token takes a key's name only if it was made for that, and a second admin is shown it", async () => {
  const { swarm, ana, twoOfThree } = await acme()
  const [early, pattern] = [await ana.invite('dee'), await ana.invite('d*')]
  await ana.team.add('dee', { keys: key() })
  const dee = await swarm.start('dee')
  for (const { token } of [early, pattern])
    await expect(dee.join(token)).rejects.toThrow('belongs to another key')

  await swarm.stop('dee')
  const { ben } = await twoOfThree()
  const { token } = await ana.invite('dee')
  const item = await until(() => ben.team.pending().find(({ kind }) => kind === 'invitation'))
  expect(item.effects[0].text).toContain('as the owner of the SSH keys')
  await ben.team.approve(item.id)
  await swarm.converged()
  expect(await (await swarm.start('dee')).join(token)).toMatchObject({ name: 'dee' })
})

test('a grant to a Kith user who has not joined says how they do, and that works', async () => {
  const { swarm, ana } = await acme()
  const ben = await swarm.start('ben')
  await ana.add('ben', ben.id().key)
  expect((await ana.team.add('ben', { roles: ['ops'] })).warnings).toEqual([
    expect.stringContaining('run "kith invite ben", and have them run "kith join TOKEN"'),
  ])
  expect(await ben.join((await ana.invite('ben')).token)).toMatchObject({
    team: 'acme',
    roles: ['member', 'ops'],
  })
  expect((await ana.team.add('ben', { roles: ['finance'] })).warnings).toEqual([])
})

test('a grant with other options than the role has is refused for that, whether they are more or fewer', async () => {
  const { ana } = await acme()
  const grant = { keys: key(), roles: ['ops'] }
  await ana.team.add('ben', { ...grant, options: 'no-pty' })
  for (const options of [undefined, 'restrict'])
    await expect(ana.team.add('ben', { ...grant, options })).rejects.toThrow('cannot change those')
})

test('a rule for a person who has no login key gets a warning, until they list one', async () => {
  const { ana } = await acme()
  await ana.team.add('ben', { keys: key(), uses: ['sign'] })
  await ana.team.add('cy', { keys: key() })
  const file = 'allow = [{ who = ["ana", "ben", "cy"], on = "*", as = "root" }]'
  expect((await ana.access.apply(file)).warnings.join()).toMatch(/no login key.*: ana and ben;/)
  await ana.addKey(key())
  expect((await ana.access.plan(file)).warnings.join()).toMatch(/no login key.*: ben;/)
})
