// Answers that an admin or a member would take for a yes, on the way from hand-kept files to a policy.
import { appendFileSync, chmodSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { allow, check, faultOf, person, withHosts } from '../policy-file/support.js'
import { kithAt, newPerson, scratch } from '../support/cli.js'
import { acme, publicKey } from '../support/ssh-team.js'
import { IN, OUT, teamWithSshd, WAIT } from '../support/sshd-team.js'

const [A, B] = [publicKey(), publicKey()]
const BEN = person('ben', ['ops'], [B.line])
const CY = person('cy', ['dev'], [A.line])

test.each([
  ['a person', BEN + allow('ops', 'db-1', 'root')],
  ['a rule', BEN + CY + allow('ops', 'db-1', 'root')],
])(
  'a second run of a file that dropped %s is not confirmed while a line outside the block lets them in',
  async (_, file) => {
    const { ana, handOver, pathOf, settled } = await withHosts('db-1')
    const path = pathOf('db-1', 'root')
    await ana.access.apply(BEN + CY + allow(['ops', 'dev'], 'db-1', 'root'))
    await settled()
    await handOver('db-1', 'root')
    appendFileSync(path, `${A.line}\n`)
    await ana.access.apply(file, { prune: true })
    await settled()
    expect(await ana.access.apply(file, { prune: true, ...WAIT })).toMatchObject({
      ...{ signed: false, confirmed: [], waiting: ['db-1'] },
      reasons: [{ reason: 'stray', text: expect.stringContaining(A.fingerprint) }],
    })

    writeFileSync(path, '')
    await settled()
    expect(await ana.access.apply(file, { prune: true, ...WAIT })).toMatchObject({ confirmed: ['db-1'] })
  },
)

test('a check goes with a rename, a rule is said not to, and --prune does not remove the renamed', async () => {
  const { ana } = await withHosts('db-1')
  const rules =
    allow('ops', 'db-1', 'root') + check('cy', 'root@db-1', false) + check('ben', 'root@db-1', true)
  await ana.access.apply(BEN + CY + rules)
  await ana.team.rename('cy', 'cyrus')
  const wide = await ana.access.plan(rules + allow('dev', '*', 'root'))
  expect(wide.checks).toMatchObject([{ who: 'cyrus', holds: false }, { holds: true }])
  expect((await faultOf(ana.access.plan(CY))).hint).toContain('cy has been renamed cyrus')
  const pruning = ana.access.plan(person('cy', ['dev']), { prune: true })
  expect((await faultOf(pruning)).message).toContain('whom --prune would remove')
  const another = await ana.access.plan(person('cy', ['dev'], [publicKey().line]) + rules)
  expect(another.checks[0]).toMatchObject({ who: 'cy', holds: true })

  await ana.team.rename('db-1', 'pg-1')
  const moved = await ana.access.plan(rules)
  expect(moved.checks[1]).toMatchObject({ on: 'pg-1', holds: false })
  expect(moved.warnings.join()).toContain('db-1 has been renamed pg-1, and this does not cover pg-1')
})

test('with no daemon, a change to my keys reaches the host or says that it has not, and an old answer says so', async () => {
  const { swarm, enrol, newKey, login } = await teamWithSshd()
  const key = await newKey('dee')
  await enrol('dee', { roles: ['ops'] })
  await swarm.converged()
  await swarm.stop('dee')
  const kith = kithAt(swarm.homeOf('dee'), { env: { KITH_TARGET_PEERS: '8' } })
  expect((await kith.run(['key', 'add', key.line])).stderr).toBe('')
  expect(await login(key)).toBe(IN)
  expect((await kith.run(['key', 'remove', key.line])).stderr).toBe('')
  expect(await login(key)).toBe(OUT)
  expect((await kith.run(['team', 'status'])).stderr).toContain('what this node last heard; "kith sync"')

  await Promise.all([swarm.stop('ana'), swarm.stop('web-1')])
  for (const verb of ['add', 'remove'])
    expect((await kith.run(['key', verb, key.line])).stderr).toContain('no other node has this yet')
})

test('a key that the key rules keep out is named by the plan, by "key add" and by "team why"', async () => {
  const { ana, enrol, swarm } = await acme()
  const dee = await enrol('dee', { roles: ['dev'] })
  const file = `${BEN}${allow(['ops', 'dev'], '*', 'root')}[roles.dev]\napprove_keys = true\n[roles.ops]\nhardware = true\n`
  const { warnings } = await ana.access.apply(file)
  expect(warnings.join()).toMatch(/leave ben with no key for a role: .* is not a hardware key/)
  expect(ana.team.why('ben').reasons.join()).toContain('is not a hardware key')
  await swarm.converged()

  const told: string[] = []
  await dee.addKey(A.line, { onWarning: (text) => told.push(text) })
  expect(told).toEqual([expect.stringContaining('waits in "kith team pending"')])
  expect(dee.team.why('dee').reasons.join()).toMatch(/has the roles? dev.*, but by the policy, .* waits/)
})

test('whoever has a role for an SSH key only is told why they cannot ask, and so is the author of the file', async () => {
  const { ana, enrol, swarm } = await acme()
  const cy = await enrol('cy')
  const rules = `${allow('oncall', '*', 'root')}[roles.oncall]\nrequest = { by = "dev", approvers = "ops", longest = "4h" }\n`
  const { warnings } = await ana.access.apply(CY + person('ana', ['ops'], [B.line]) + rules)
  expect(warnings.join()).toMatch(/cy cannot ask for oncall.*ana cannot approve oncall/)
  await swarm.converged()
  const asking = cy.access.request('oncall', { for: '1h', reason: 'disk' })
  expect((await faultOf(asking)).message).toContain('you have dev for an SSH key only')
  const mended = await ana.access.plan(person('cy', ['dev']) + person('ana', ['ops']) + rules)
  expect(mended.warnings.join()).not.toContain('cannot')
})

test("adopting names the members' keys that stay outside the block, and no other key", async () => {
  const { ana, swarm, pathOf, settled } = await withHosts('db-1')
  const path = pathOf('db-1', 'root')
  await ana.access.apply(BEN + CY + allow('ops', 'db-1', 'root'))
  await settled()
  writeFileSync(path, `${publicKey().line}\n${B.line}\n${A.line}\n`)
  const { warnings } = await swarm
    .node('db-1')
    .outputs.add('authorized-keys', path, { account: 'root', adopt: true })
  expect(warnings.filter((text) => text.includes('can still log in'))).toEqual([
    expect.stringMatching(/^cy can still log in by line 2 of/),
  ])
})

test('the doctor finds an alert program that cannot be run', async () => {
  const [ana, program] = [await newPerson('ana'), join(scratch(), 'page')]
  const doctor = async () =>
    (await kithAt(ana.home, { env: { KITH_ALERT_COMMAND: program } }).run(['doctor'])).stdout
  writeFileSync(program, '#!/bin/sh\n')
  expect(await doctor()).toMatch(/error +alerts .* cannot be run/)
  chmodSync(program, 0o700)
  expect(await doctor()).toMatch(/ok +alerts/)
})
