// What plan, export, list and can say of hosts. A real sshd judges logins in policy-logins.test.ts.
import { appendFileSync, writeFileSync } from 'node:fs'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { inspect } from '../../src/node/index.js'
import { publicKey, textOf } from '../support/ssh-team.js'
import { allow, changesIn, check, faultOf, person, withHosts } from '../policy-file/support.js'

const [ANA, BEN, CY, SPARE] = [publicKey(), publicKey(), publicKey(), publicKey()]
const ME = userInfo().username
const PEOPLE = person('ana', ['ops']) + person('ben', ['ops'], [BEN.line]) + person('cy', ['dev'], [CY.line])

async function acmeWith(...hosts: string[]) {
  const team = await withHosts(...hosts)
  await team.ana.addKey(ANA.line)
  /** A host whose sshd would read each account's file from where `pathOf` has it. */
  async function withSshd(name: string, settings = '') {
    const sshdConfig = join(team.folder, `${name}-sshd_config`)
    writeFileSync(
      sshdConfig,
      `AuthorizedKeysFile ${team.pathOf(name, '%u')}\nStrictModes no\nPermitRootLogin yes\n${settings}`,
    )
    return team.enrol(name, { host: true }, { settings: { sshdConfig } })
  }
  return { ...team, withSshd }
}

test('a plan says who gains and loses which account where, and signs nothing', async () => {
  const { ana } = await acmeWith('web-1', 'db-1')
  await ana.access.apply(PEOPLE + allow('ops', '*', 'root') + allow('dev', 'web-*', 'deploy'))
  const { text } = await ana.access.export()
  const plan = await ana.access.plan(
    PEOPLE +
      allow('ana', '*', 'root') +
      allow('dev', 'web-*', 'deploy', 'options = "no-pty"') +
      allow('dev', 'db-1', '@self'),
  )
  expect(changesIn(plan)).toEqual([
    '+cy @self@db-1',
    '-ben root@db-1',
    '-ben root@web-1',
    '-~cy deploy@web-1',
  ])
  expect(plan.risks).toEqual([])
  expect(plan.outside).toEqual([
    { host: 'db-1', accounts: ['@self', 'root'], firstRelease: false },
    { host: 'web-1', accounts: ['deploy', 'root'], firstRelease: false },
  ])
  expect((await ana.access.export()).text).toBe(text)
})

test('a change that leaves an account with nobody, or me with no login, says so', async () => {
  const { ana } = await acmeWith('web-1', 'db-1')
  await ana.access.apply(PEOPLE + allow('ops', '*', 'root') + allow('dev', '*', '@self'))
  const file = PEOPLE + allow('ben', 'web-1', 'root') + allow('ana', 'db-1', 'deploy')
  expect(await ana.access.apply(file, { dryRun: true })).toMatchObject({
    needsConfirmation: true,
    risks: ['nobody in the team could log in as root on db-1', 'you would have no login left on web-1'],
  })
})

test('apply signs nothing if a host has joined since the plan was shown', async () => {
  const { ana, enrol } = await acmeWith()
  const file = PEOPLE + allow('ops', '*', 'root')
  const { preview } = await ana.access.apply(file, { dryRun: true })
  await enrol('db-1', { host: true })
  expect(await faultOf(ana.access.apply(file, { expect: preview }))).toMatchObject({ code: 'TEAM_CHANGED' })
  const again = await ana.access.apply(file, { dryRun: true })
  expect(await ana.access.apply(file, { expect: again.preview })).toMatchObject({ done: true })
})

test('a file for a role is exported as a rule, and counts in plans, checks and answers', async () => {
  const { ana, withSshd, pathOf, settled } = await acmeWith()
  const web = await withSshd('web-1')
  await ana.team.add('ben', { keys: BEN.line, roles: ['ops'] })
  await web.outputs.add('authorized-keys', pathOf('web-1', ME), { role: 'ops', options: 'no-pty' })
  await settled()
  const { text } = await ana.access.export()
  expect(text).toContain(`[[allow]]\nwho = ["ops"]\non = ["web-1"]\nas = ["${ME}"]\noptions = "no-pty"\n`)
  expect(await ana.access.apply(text, { prune: true })).toMatchObject({ logins: [], risks: [], done: true })
  expect(await ana.access.apply((await ana.access.export()).text)).toMatchObject({ signed: false })

  const file = person('cy', ['ops'], [CY.line]) + check('cy', `${ME}@web-1`, false)
  const plan = await ana.access.apply(file, { dryRun: true })
  expect(changesIn(plan)).toEqual([`+cy ${ME}@web-1`])
  expect(plan).toMatchObject({
    needsConfirmation: true,
    risks: [`the role ops lets cy into ${ME}@web-1 by a --role output, whatever the rules say`],
    checks: [{ holds: false }],
  })

  await ana.access.apply('version = 1')
  await settled()
  expect((await ana.access.export()).text).toContain('# [[allow]]')
  expect(await ana.access.can('ben', `${ME}@web-1`)).toMatchObject({
    allowed: true,
    certain: true,
    byPolicy: false,
  })
  expect(await ana.access.can('ana', `${ME}@web-1`)).toMatchObject({ allowed: false, certain: false })
  expect((await ana.access.list()).logins).toMatchObject([
    { name: 'ben', account: ME, via: 'role', options: 'no-pty' },
  ])
})

test('the exported rule and the same command hand a file for a role over to the policy, line for line', async () => {
  const { ana, withSshd, pathOf, handOver, settled } = await acmeWith()
  const web = await withSshd('web-1')
  await ana.team.add('ben', { keys: BEN.line, roles: ['ops'], options: 'no-pty' })
  await web.outputs.add('authorized-keys', pathOf('web-1', ME), { role: 'ops' })
  await settled()
  const lines = () => textOf(pathOf('web-1', ME)).match(/^[^#].*/gm)
  const before = lines()
  await ana.access.apply((await ana.access.export()).text)
  await settled()
  expect(await handOver('web-1', ME)).toMatchObject({ losing: [], account: ME })
  expect(lines()).toEqual(before)
  expect(before).toHaveLength(1)
})

test('a check pays no heed to a role that someone has by request', async () => {
  const { ana, enrol, swarm } = await acmeWith('db-1')
  const dee = await enrol('dee', { roles: ['dev'] })
  await dee.addKey(SPARE.line)
  const request = '[roles.oncall]\nrequest = { by = "dev", approvers = "ops", longest = "1h" }\n'
  const file = PEOPLE + allow('oncall', '*', 'root') + request + check('dee', 'root@db-1', false)
  await ana.access.apply(file)
  await swarm.converged()
  const { id } = await dee.access.request('oncall', { for: '1h', reason: 'a fault' })
  await swarm.converged()
  await ana.team.approve(id)
  expect(await ana.access.can('dee', 'root@db-1')).toMatchObject({ byPolicy: true })
  expect((await ana.access.plan(file)).checks).toMatchObject([{ holds: true }])
})

test('answers tell what the policy says from what a host has confirmed', async () => {
  const { ana, swarm, withSshd, handOver, settled } = await acmeWith()
  await withSshd('web-1')
  await handOver('web-1', ME)
  await ana.access.apply(PEOPLE + allow('ops', '*', [ME, 'other']))
  await settled()
  const can = (name: string, account = ME) => ana.access.can(name, `${account}@web-1`)
  expect(await can('ben')).toMatchObject({ allowed: true, certain: true, byPolicy: true })
  expect(await can('cy')).toMatchObject({ allowed: false, certain: true, byPolicy: false })
  expect(await can('ben', 'other')).toMatchObject({ allowed: false, certain: false, byPolicy: true })
  expect((await can('cy', 'other')).reasons).toContain(
    'other on web-1 is outside the policy, since the host has not handed it over',
  )
  expect((await ana.access.list()).warnings.join()).toContain('outside the policy: other on web-1')

  await swarm.stop('web-1')
  const applied = await ana.access.apply(PEOPLE + allow('dev', '*', ME))
  expect(applied).toMatchObject({ confirmed: [], waiting: ['web-1'] })
  expect(await can('ben')).toMatchObject({ allowed: false, certain: false })
  expect((await ana.access.list()).logins).toMatchObject([{ name: 'cy', confirmed: false }])
  await swarm.start('web-1')
  expect(await ana.access.apply(PEOPLE + allow('dev', '*', ME), { waitMs: 60_000 })).toMatchObject({
    confirmed: ['web-1'],
  })
  expect((await ana.access.list()).logins).toMatchObject([{ name: 'cy', confirmed: true }])
})

test('answers have the keys outside the block, and say what a host or a member lacks', async () => {
  const { ana, enrol, withSshd, handOver, pathOf, settled } = await acmeWith()
  await withSshd('web-1', 'AuthorizedKeysCommand /usr/bin/true\nAuthorizedKeysCommandUser nobody\n')
  await enrol('dee', { roles: ['ops'] })
  await ana.access.apply(PEOPLE + allow('ops', '*', [ME, 'no-such-account']))
  await ana.team.remove('cy')
  writeFileSync(pathOf('web-1', ME), `${SPARE.line}\n`)
  await handOver('web-1', ME)
  await handOver('web-1', 'no-such-account')
  appendFileSync(pathOf('web-1', ME), `${CY.line}\n`)
  await settled()

  const { logins, warnings } = await ana.access.list({ account: ME })
  expect(logins.map(({ name, via, fingerprint }) => [name, via, fingerprint])).toEqual([
    ['ana', 'policy', ANA.fingerprint],
    ['ben', 'policy', BEN.fingerprint],
    ['cy', 'outside', CY.fingerprint],
    [null, 'outside', SPARE.fingerprint],
  ])
  expect(warnings).toEqual([
    expect.stringContaining('on web-1, other keys may log in: AuthorizedKeysCommand /usr/bin/true'),
    expect.stringContaining('no usable login key: dee'),
  ])
  expect(await ana.access.can('cy', `${ME}@web-1`)).toMatchObject({ allowed: true, byPolicy: false })
  expect(await ana.access.can('dee', `${ME}@web-1`)).toMatchObject({
    allowed: false,
    certain: false,
    reasons: expect.arrayContaining([expect.stringContaining('dee has no usable login key')]),
  })
  expect(await ana.access.can('ben', 'no-such-account@web-1')).toMatchObject({
    allowed: false,
    byPolicy: true,
    reasons: expect.arrayContaining(['web-1 has no account no-such-account']),
  })
  expect((await ana.access.list({ name: 'ben' })).logins.filter((one) => one.accountMissing)).toMatchObject([
    { account: 'no-such-account' },
  ])
})

test('a slip in a name or a host is never answered with an empty list or a plain no', async () => {
  const { ana } = await acmeWith('web-1', 'a@b')
  expect(await faultOf(ana.access.list({ name: 'anna' }))).toMatchObject({
    code: 'UNKNOWN_NAME',
    hint: expect.stringContaining('"ana"'),
  })
  expect(await faultOf(ana.access.list({ host: 'web1' }))).toMatchObject({
    code: 'NOT_FOUND',
    hint: expect.stringContaining('"web-1"'),
  })
  expect(await faultOf(ana.access.can('ana', 'web-1'))).toMatchObject({ code: 'BAD_USAGE' })
  expect(await ana.access.can('ana', 'root@web1')).toMatchObject({ allowed: false, certain: false })
  expect((await ana.access.can('ana', 'x@y@a@b')).reasons.join()).toContain(
    'x@y on a@b is outside the policy',
  )
})

test('a line whose options have an expiry-time counts until then', async () => {
  const { ana, withSshd, handOver, pathOf, settled } = await acmeWith()
  const web = await withSshd('web-1')
  await handOver('web-1', ME)
  await web.outputs.add('authorized-keys', pathOf('web-1', 'by-role'), { role: 'dev' })
  const until = (time: string) => `options = 'expiry-time="${time}"'`
  const thisHour = new Date().toISOString().replace(/\D/g, '').slice(0, 10)
  const file =
    person('ana', ['ops']) +
    person('ben', ['ops'], [BEN.line]) +
    person('cy', ['dev'], [CY.line], until('20200101')) +
    person('dee', ['ops'], [SPARE.line]) +
    allow('ana', '*', ME, until('20200101')) +
    allow('ben', '*', ME, until('20990101Z')) +
    allow('dee', '*', ME, until(`${thisHour}00`)) +
    allow('cy', '*', ME)
  const plan = await ana.access.plan(file + check('ana', `${ME}@web-1`, true))
  expect(plan.checks).toMatchObject([{ holds: false }])
  expect(plan.risks).toContainEqual(expect.stringContaining('options of rule 1 and cy has passed'))
  await ana.access.apply(file)
  await settled()
  const answers = ['ana', 'ben', 'cy', 'dee'].map((name) => ana.access.can(name, `${ME}@web-1`))
  expect(await Promise.all(answers)).toMatchObject([
    { allowed: false, certain: true, byPolicy: false },
    { allowed: true, certain: true },
    { allowed: false, certain: true },
    { allowed: true, certain: false },
  ])
  expect((await ana.access.list()).logins).toMatchObject([
    { name: 'ben', expiresAt: '2099-01-01T00:00:00.000Z' },
    { name: 'dee' },
  ])
})

test("one account's file that sshd reads for another counts there, in checks, plans and lists", async () => {
  const { ana, withSshd, pathOf, settled } = await acmeWith()
  const web = await withSshd('web-1')
  writeFileSync(pathOf('web-1', ME), `${SPARE.line}\n`)
  await web.outputs.add('authorized-keys', pathOf('web-1', ME), { account: 'daemon' })
  await settled()
  const plan = await ana.access.plan(PEOPLE + allow('dev', '*', 'daemon') + check('cy', `${ME}@web-1`, false))
  expect(plan.checks).toMatchObject([
    { holds: false, reasons: [expect.stringContaining('as daemon'), expect.anything()] },
  ])
  expect(plan.risks).toEqual([expect.stringContaining(`for ${ME} too, so that account is opened to cy`)])
  expect((await ana.access.list()).logins).toMatchObject([{ account: ME, fingerprint: SPARE.fingerprint }])
})

test('a file that is added again without its account or role is not opened to every member', async () => {
  const { ana, swarm, handOver, pathOf, settled } = await acmeWith('web-1')
  await ana.access.apply(PEOPLE + allow('ben', '*', 'root'))
  await settled()
  const add = (account: string, options = {}) =>
    swarm.node('web-1').outputs.add('authorized-keys', pathOf('web-1', account), options)
  await handOver('web-1', 'root')
  await add('deploy', { role: 'ops' })
  for (const [account, flag] of Object.entries({ root: '--account root', deploy: '--role ops' })) {
    expect(await faultOf(add(account))).toMatchObject({ hint: expect.stringContaining(flag) })
    expect(textOf(pathOf('web-1', account))).not.toContain(CY.line)
  }
  await add('deploy', { role: 'member' })
  await add('deploy')
  await settled()
  expect((await ana.access.list({ name: 'cy' })).logins).toMatchObject([{ via: 'role', role: 'member' }])
})

test('a list takes a pattern of hosts, and says what a group, a former name or a slip is', async () => {
  const { ana, handOver, settled } = await acmeWith('web-1', 'db-1')
  for (const host of ['web-1', 'db-1']) await handOver(host, 'root')
  await ana.access.apply(`${PEOPLE}[hosts]\nweb = "web-*"\n${allow('dev', '*', 'root')}`)
  await ana.team.rename('cy', 'cyrus')
  await settled()
  expect((await ana.access.list({ host: 'web-*' })).logins).toMatchObject([{ name: 'cyrus', host: 'web-1' }])
  expect(await faultOf(ana.access.list({ host: 'web' }))).toMatchObject({ hint: 'the group has web-*' })
  expect(await faultOf(ana.access.list({ name: 'cy' }))).toMatchObject({
    message: 'cy has been renamed cyrus',
  })
  expect((await ana.access.history({ name: 'bem', since: '1h' })).warnings).toEqual([
    'the team knows nobody called bem; there is ben',
  ])
})

test("on generated policies, the list is what the hosts' files hold, and each plan is the difference", async () => {
  const [hosts, accounts, names, roles] = [
    ['web-1', 'web-2', 'db-1'],
    ['root', 'deploy'],
    ['ben', 'cy', 'dee'],
    ['ops', 'dev', 'member'],
  ]
  const { ana, swarm, handOver, pathOf, settled } = await acmeWith(...hosts)
  for (const host of hosts) for (const account of accounts) await handOver(host, account)
  await swarm
    .node('db-1')
    .outputs.add('authorized-keys', pathOf('db-1', 'by-role'), { role: 'dev', options: 'no-pty' })
  const keys = names.map(() => [publicKey().line, publicKey().line])
  const some = <T>(all: T[]) => fc.subarray(all, { minLength: 1 })
  const options = fc.constantFrom(
    '',
    '',
    'options = "no-agent-forwarding"\n',
    `options = 'from="10.0.0.0/8"'\n`,
  )
  const files = fc
    .record({
      people: fc.tuple(
        ...names.map((name, i) =>
          fc
            .tuple(
              some(roles),
              some(keys[i]),
              options,
              fc.constantFrom('', 'expires = 2099-01-01', 'expires = 2001-01-01'),
            )
            .map(([held, own, terms, end]) => person(name, held, own, terms + end)),
        ),
      ),
      group: fc.subarray(['web-*', 'db-1', '*-2']),
      rules: fc.array(
        fc.tuple(
          some([...roles, ...names]),
          some(['prod', 'web-1', 'db-*']),
          some([...accounts, '@self']),
          options,
        ),
        { maxLength: 4 },
      ),
      hardware: fc.constantFrom(false, false, true),
    })
    .map(({ people, group, rules, hardware }) =>
      [
        ...people,
        `[hosts]\nprod = ${JSON.stringify(group)}\n[roles.dev]\n[roles.ops]\nhardware = ${hardware}\n`,
        ...rules.map((rule) => allow(...rule)),
      ].join(''),
    )

  const inFile = (host: string, account: string) => {
    const text = textOf(pathOf(host, account))
    return (text.includes('AAAA') ? inspect(text).keys : []).map(({ comment, fingerprint, options = '' }) => {
      const [, own, end] = /^(.*?),?(?:expiry-time="(\d{4})\w+")?$/.exec(options)!
      return [host, account, comment, fingerprint, own, end].join(' ')
    })
  }
  const pairsIn = (lines: string[]) =>
    new Set(
      lines
        .map((line) => line.replace(/^(\S+) (\S+) (\S+) .*/, '$3 $2@$1'))
        .filter((one) => !one.includes('by-role')),
    )
  const seen = new Set<string>()
  let before = new Set<string>()
  for (const file of fc.sample(files, { seed: 13, numRuns: 20 })) {
    const applied = await ana.access.apply(file, { waitMs: 60_000 })
    await settled()
    const written = [
      ...hosts.flatMap((host) => accounts.flatMap((account) => inFile(host, account))),
      ...inFile('db-1', 'by-role'),
    ]
    const listed = (await ana.access.list()).logins.map((one) =>
      [
        one.host,
        one.account ?? 'by-role',
        one.name,
        one.fingerprint,
        one.options,
        one.expiresAt?.slice(0, 4),
      ].join(' '),
    )
    expect(listed.sort(), file).toEqual(written.sort())

    const after = pairsIn(written)
    const difference = [
      ...[...after].filter((one) => !before.has(one)).map((one) => `+${one}`),
      ...[...before].filter((one) => !after.has(one)).map((one) => `-${one}`),
    ]
    expect(
      changesIn(applied).filter((one) => !/~|@self/.test(one)),
      file,
    ).toEqual(difference.sort())
    expect(await ana.access.apply((await ana.access.export()).text), file).toMatchObject({ signed: false })
    before = after
    for (const line of written) seen.add(line)
  }
  expect(seen.size).toBeGreaterThan(50)
})
