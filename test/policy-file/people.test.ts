// What a policy file does to the team's people.
import { expect, test } from 'vitest'
import type { KithNode } from '../../src/node/index.js'
import { acme, publicKey } from '../support/ssh-team.js'
import { until } from '../support/swarm.js'
import { allow, alone, check, faultOf, person } from './support.js'

const [A, B] = [publicKey(), publicKey()]
const grantsOf = (node: KithNode, name: string) =>
  node.team.status().members.find((one) => one.name === name)?.grants ?? []
const rolesOf = (node: KithNode, name: string) => grantsOf(node, name).map(({ role }) => role)

test('people become grants, and a second run signs nothing', async () => {
  const ana = await alone()
  const file = person('cy', ['dev', 'ops'], [A.line, 'keys/b.pub'], 'options = "no-pty"')
  const options = { keyFiles: { 'keys/b.pub': `${B.line} cy@desk\n` } }
  expect(await ana.access.apply(file, options)).toMatchObject({ signed: true, done: true, missing: ['ana'] })
  expect(grantsOf(ana, 'cy').map((one) => `${one.role} ${one.options}`)).toEqual([
    'dev no-pty',
    'dev no-pty',
    'ops no-pty',
    'ops no-pty',
  ])
  const { digest } = ana.status()
  expect(await ana.access.apply(file, options)).toMatchObject({
    signed: false,
    done: true,
    needsConfirmation: false,
  })
  expect(ana.status().digest).toBe(digest)
})

test('a file narrows a role, drops a role and a key, and gives them again', async () => {
  const ana = await alone()
  const wide = person('cy', ['dev', 'ops'], [A.line, B.line])
  await ana.access.apply(wide)
  const narrow = person('cy', ['dev'], [A.line], 'options = "no-pty"\nexpires = 2099-01-01')
  expect(await ana.access.apply(narrow)).toMatchObject({ needsConfirmation: true })
  expect(grantsOf(ana, 'cy')).toMatchObject([
    { role: 'dev', fingerprint: A.fingerprint, options: 'no-pty', expires: '2099-01-01T00:00:00.000Z' },
  ])
  await ana.access.apply(wide)
  expect(grantsOf(ana, 'cy')).toMatchObject(Array(4).fill({ options: '', expires: null }))
})

test('an entry that has expired ends what it had given, and leaves an admin her membership', async () => {
  const ana = await alone()
  await ana.access.apply(person('cy', ['dev'], [A.line]) + person('ana', ['ops']))
  const past = 'expires = 2001-01-01'
  const { warnings } = await ana.access.apply(
    person('cy', ['dev'], [A.line], past) + person('ana', ['ops'], undefined, past),
  )
  expect(warnings).toContain('line 4 of the policy: this entry of cy has expired')
  expect([rolesOf(ana, 'cy'), rolesOf(ana, 'ana')]).toEqual([[], ['member']])
})

test('an expiry ends the membership that an invitation gave as well', async () => {
  const { ana, enrol } = await acme()
  await enrol('ben')
  await ana.access.apply(person('ben', ['ops']))
  expect(rolesOf(ana, 'ben').sort()).toEqual(['member', 'ops'])
  await ana.access.apply(person('ben', ['ops'], undefined, 'expires = 2099-01-01'))
  expect(grantsOf(ana, 'ben')).toMatchObject([{ role: 'ops', expires: '2099-01-01T00:00:00.000Z' }])
})

test('people who are missing stay, until --prune removes them but no server and no admin', async () => {
  const { ana, enrol } = await acme()
  await enrol('web-1', { host: true, roles: ['web'] })
  await ana.team.add('router', { keys: B.line, uses: ['host'] })
  await ana.team.add('cy', { keys: A.line })
  await ana.team.add('ana', { roles: ['ops'] })
  expect(await ana.access.apply('version = 1')).toMatchObject({ signed: false, missing: ['ana', 'cy'] })
  expect(await ana.access.apply('version = 1', { prune: true })).toMatchObject({ missing: ['ana'] })
  expect(ana.team.status().members.map(({ name }) => name)).toEqual(['ana', 'router', 'web-1'])
  expect(rolesOf(ana, 'ana')).toEqual(['member'])
})

test('a person does not get out of --prune by keeping a file of logins', async () => {
  const { ana, enrol, folder } = await acme()
  const ben = await enrol('ben', { roles: ['ops'] })
  await ben.outputs.add('authorized-keys', `${folder}/ben`)
  await until(() => ana.hosts.list().length === 1)
  await ana.access.apply('version = 1', { prune: true })
  expect(rolesOf(ana, 'ben')).toEqual([])
})

test.each([
  ['their keys', [A.line], {}],
  ['no keys', undefined, {}],
  ['a role that was taken', [A.line], { role: 'dev' }],
  ['a key that was lost', [A.line], { key: A.fingerprint }],
])(
  'someone removed, and in the file with %s, comes back only by the id of that removal',
  async (_, keys, what) => {
    const ana = await alone()
    await ana.team.add('cy', { keys: A.line, roles: ['dev'] })
    await ana.team.remove('cy', what)
    const fault = await faultOf(ana.access.apply(person('cy', ['dev'], keys)))
    expect(fault).toMatchObject({ code: 'REFUSED', message: expect.stringMatching(/^line 1 .* cy was /) })
    expect(
      await faultOf(ana.access.apply(person('cy', ['dev'], keys, 'readmit = "0123456789abcdef"'))),
    ).toMatchObject({ code: 'REFUSED' })
    const back = person('cy', ['dev'], keys, /readmit = "\w+"/.exec(fault.hint)![0])
    await ana.access.apply(back)
    expect(rolesOf(ana, 'cy')).toEqual(['dev'])

    await ana.team.remove('cy', what)
    expect(await faultOf(ana.access.apply(back))).toMatchObject({ code: 'REFUSED' })
  },
)

test('a file that still has someone who left asks before it takes them back', async () => {
  const { ana, enrol, swarm } = await acme()
  const ben = await enrol('ben', { roles: ['ops'] })
  await ben.team.leave()
  await until(() => rolesOf(ana, 'ben').length === 0)
  await swarm.stop('ben')
  expect(await ana.access.apply(person('ben', ['ops']), { dryRun: true })).toMatchObject({
    needsConfirmation: true,
    risks: ['ben left the team, and would be back in it'],
  })
})

test('a file from before a rename points to the new name', async () => {
  const ana = await alone()
  await ana.team.add('cy', { keys: A.line })
  await ana.team.rename('cy', 'cyril')
  expect((await ana.access.plan(person('cy', []))).warnings.join()).toContain('the team has cyril')
  expect((await faultOf(ana.access.plan(person('cy', [], [A.line]) + person('cyril', [])))).message).toMatch(
    /^line 3 .* belongs to cyril/,
  )
})

test('an entry gives nothing to whoever chose its name, until the file has their key', async () => {
  const { ana, swarm } = await acme()
  const file = person('dee', ['ops'])
  expect((await ana.access.plan(file)).warnings.join()).toContain('dee is not in the team and has no key')
  const stranger = await swarm.start('dee')
  await stranger.join((await ana.invite('*')).token)
  expect((await faultOf(ana.access.apply(file))).message).toContain('whoever joined as dee chose that name')
  expect(await ana.access.apply((await ana.access.export()).text)).toMatchObject({ signed: false })
  await ana.access.apply(person('dee', ['ops'], [stranger.id().key]))
  expect(rolesOf(ana, 'dee')).toContain('ops')
})

test('a Kith key that an entry leaves out loses its roles, and stays a member', async () => {
  const { ana, enrol } = await acme()
  const ben = await enrol('ben', { roles: ['ops'] })
  const file = person('ana', ['ops'], [A.line]) + person('ben', ['ops'], [B.line])
  await ana.access.apply(file)
  expect(
    grantsOf(ana, 'ben')
      .map(({ role, key }) => [role, key])
      .sort(),
  ).toEqual([
    ['member', ben.id().key],
    ['ops', B.line],
  ])
  const { text } = await ana.access.export()
  expect(text).not.toContain('kith1')
  expect(await ana.access.apply(text)).toMatchObject({ signed: false })
})

test("limits that cannot bind an admin's membership are pointed out", async () => {
  const ana = await alone()
  expect(await ana.access.apply(person('ana', [], undefined, 'options = "no-pty"'))).toMatchObject({
    signed: false,
    warnings: expect.arrayContaining([expect.stringContaining('ana is an admin, so keeps the role member')]),
  })
})

test('a slip that defines a new role or person is pointed out', async () => {
  const ana = await alone()
  await ana.team.add('carla', { keys: A.line, roles: ['ops'] })
  const { warnings } = await ana.access.plan(person('ana', ['opps']) + person('calra', ['ops']))
  expect(warnings).toEqual([
    'line 4 of the policy: calra is not in the team and has no key, so gets nothing yet; the team has carla',
    'line 2 of the policy: the role opps is new, and no rule names it; there is ops',
  ])
})

test('a team with irregular grants exports as a file that signs nothing', async () => {
  const { ana, enrol } = await acme()
  const [C, D] = [publicKey(), publicKey()]
  await enrol('ben@example.org', { roles: ['dev'], accessExpires: '90d' })
  await ana.team.add('ben@example.org', {
    keys: C.line,
    roles: ['backup'],
    options: `command="echo 'a\\"b'"`,
  })
  await ana.team.import(`from="10.0.0.0/8" ${A.line} ci\n${B.line} ci`, { role: 'ci' })
  await ana.team.add('ci', {
    keys: B.line,
    roles: ['ci'],
    uses: ['login', 'host'],
    hostnames: ['ci.example'],
    expires: '1d',
  })
  await ana.team.add('1.2', { keys: D.line, uses: ['sign'] })
  await ana.access.apply(
    '[[allow]]\nwho = [{ role = "ci" }, { person = "ci" }]\non = "*"\nas = "x"\nlease = "90m"',
  )
  const { text } = await ana.access.export()
  expect(text).toContain('[[people.ci]]')
  expect(await ana.access.apply(text, { prune: true })).toMatchObject({
    signed: false,
    effects: [],
    missing: [],
  })
})

test('at quorum 2 a file waits, a second run signs nothing, and one approval applies all of it', async () => {
  const { ana, swarm, twoOfThree } = await acme()
  const { ben } = await twoOfThree()
  const file = person('dee', ['ops'], [A.line]) + allow('ops', '*', 'root')
  expect(await ana.access.apply(file, { reason: 'Dee joins' })).toMatchObject({ signed: true, done: false })
  expect(await ana.access.apply(file)).toMatchObject({ signed: false, done: false })
  await swarm.converged()
  expect(ben.team.pending()).toMatchObject([{ name: 'policy', reasons: [{ by: 'ana', text: 'Dee joins' }] }])
  await ben.team.approve('policy')
  expect(await ana.access.apply(file)).toMatchObject({ signed: false, done: true })
  expect(await ana.access.can('dee', 'root@db-1')).toMatchObject({ byPolicy: true })
})

test('a member with no seat can plan, and cannot apply', async () => {
  const { ana, enrol } = await acme()
  const ben = await enrol('ben')
  const file = person('cy', ['ops'], [A.line]) + allow('ops', '*', 'root')
  expect((await ben.access.plan(file)).effects).toEqual((await ana.access.plan(file)).effects)
  expect(await faultOf(ben.access.apply(file))).toMatchObject({ code: 'NOT_ADMIN' })
})

test('a check that fails keeps the file from being applied', async () => {
  const ana = await alone()
  const rules = `${person('cy', ['ops'], [A.line])}${person('ana', ['ops'])}[hosts]\nprod = "db-*"\n${allow('ops', 'prod', 'root')}`
  const file =
    rules + check('cy', 'root@db-1', true) + check('cy', 'root@db-1', false) + check('cy', 'x@db-1', false)
  expect((await ana.access.plan(file)).checks.map(({ holds }) => holds)).toEqual([true, false, true])
  expect(await faultOf(ana.access.apply(file))).toMatchObject({
    code: 'REFUSED',
    message: expect.stringContaining('1 check fails'),
  })
  expect(rolesOf(ana, 'cy')).toEqual([])

  // Ana has no key, and needs nobody's consent to list one.
  const { checks } = await ana.access.plan(
    rules + check('ana', 'root@db-1', true) + check('ana', 'root@db-1', false),
  )
  expect(checks.map(({ holds }) => holds)).toEqual([false, false])
})
