// What hosts' journals say, with real nodes. What befalls a journal is in journal-faults.test.ts.
import { appendFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { DAY_MS, formatTime, HOUR_MS, MINUTE_MS } from '../../src/base/time.js'
import type { Policy } from '../../src/core/policy/policy.js'
import { askForHeads, JOURNAL, readHeads } from '../../src/modules/journal/protocol.js'
import { draftApply } from '../../src/modules/teams/index.js'
import { operationDepsOf } from '../../src/node/operations.js'
import { onCallPolicy, ruleFor } from '../core/policy/on-call.js'
import { reasonsOf, texts, withHost } from '../journal/support.js'
import { lowerLimits } from '../messages/support.js'
import { acme, publicKey, textOf } from '../support/ssh-team.js'
import { ME, newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { until } from '../support/swarm.js'

test('a key that a member listed for an hour is on record, with who let the member in and why', async () => {
  const { ana, enrol, written, pass, namesAt } = await withHost()
  const ben = await enrol('ben', { roles: ['ops'], reason: 'joins the rota' })
  const [key, before] = [publicKey(), pass(HOUR_MS)]
  await ben.addKey(key.line)
  await written(key)
  const during = pass(HOUR_MS)
  await ben.removeKey(key.line)
  await written(key, false)
  const after = pass(HOUR_MS)

  expect([await namesAt(before), await namesAt(during), await namesAt(after)]).toEqual([[], ['ben'], []])
  const { logins, gaps } = await ana.access.history({ since: before })
  expect(gaps).toEqual([])
  expect(logins).toMatchObject([{ host: 'web-1', fingerprint: key.fingerprint, role: 'ops', known: true }])
  expect(texts(logins[0].causes)).toEqual([
    'keys listed by ben',
    "taken in by ana's node",
    'invited by ana ("joins the rota")',
  ])
  expect(texts(logins[0].endedBy)).toEqual(['keys listed by ben'])
  expect(Math.round((Date.parse(logins[0].until) - Date.parse(logins[0].since)) / HOUR_MS)).toBe(1)
  expect((await ana.access.whois(`256 ${key.fingerprint} ben@laptop (ED25519)`)).owners).toMatchObject([
    { name: 'ben', current: false, how: ['journal'], seen: [{ host: 'web-1', until: logins[0].until }] },
  ])
})

test('a change names each signer with their own reason, and a role that runs out ends at its expiry', async () => {
  const { ana, twoOfThree, written, pass, namesAt } = await withHost()
  const { ben, cy } = await twoOfThree()
  const [dee, eve, start] = [publicKey(), publicKey(), pass(MINUTE_MS)]
  await ana.team.add('dee', { keys: dee.line, roles: ['ops'], reason: 'ticket 7' })
  await ana.team.add('eve', { keys: eve.line, roles: ['ops'], expires: '1h' })
  await until(() => ben.team.pending().length === 2)
  expect(ben.team.pending().map(({ reasons }) => reasons)).toEqual([[{ by: 'ana', text: 'ticket 7' }], []])
  await ben.team.approve('dee', { reason: 'checked\nby phone' })
  await ben.team.approve('eve')
  await written(eve)
  const late = pass(4 * HOUR_MS)
  await written(eve, false)
  await cy.team.remove('dee', { reason: 'has left' })
  await written(dee, false)

  expect(await namesAt(late, cy)).toEqual(['dee'])
  const [ofDee, ofEve] = (await ben.access.history({ since: start })).logins
  expect(texts(ofDee.causes)).toEqual([
    'granted by ana ("ticket 7")',
    'granted by ben ("checked\\u000aby phone")',
  ])
  expect(texts(ofDee.endedBy)).toEqual(['removed by cy ("has left")'])
  expect(ofEve).toMatchObject({ until: ofEve.expiresAt, endedBy: [{ kind: 'expiry' }] })
  const logged = (await ben.log({ name: 'dee' })).filter(({ kind }) => kind === 'grant')
  expect(logged.map(({ id, reason }) => [id, reason]).sort()).toEqual(
    ofDee.causes.map(({ id, reason }) => [id, reason]).sort(),
  )
})

test('the journal has every key that a real sshd lets in, in the block or outside it', async () => {
  const folder = strictFolder()
  const [file, other] = [join(folder, 'authorized_keys'), join(folder, 'more_keys')]
  const sshd = await startSshd({
    folder,
    settings: { AuthorizedKeysFile: `${file} ${other}`, AllowUsers: ME.username },
  })
  const { ana, enrol } = await acme()
  const web = await enrol('web-1', { host: true }, { settings: { sshdConfig: sshd.configPath } })
  const [cy, stranger] = [await newSshKey(folder, 'cy'), await newSshKey(folder, 'stranger')]
  await web.outputs.add('authorized-keys', file, { role: 'ops' })
  const since = new Date()
  await ana.team.add('cy', { keys: cy.line, roles: ['ops'] })
  await until(() => textOf(file).includes(cy.line))
  writeFileSync(other, `no-pty ${stranger.line}\n${cy.line}\n`)
  await ana.team.remove('cy')
  await until(() => !textOf(file).includes(cy.line))
  await web.outputs.list()
  expect([(await sshd.login(cy.path)).code, (await sshd.login(stranger.path)).code]).toEqual([0, 0])

  const { logins } = await ana.access.history({ since, account: ME.username })
  expect(
    logins.map(({ name, file: path, outside, options, until: end }) => [
      name,
      path,
      outside,
      options,
      end !== null,
    ]),
  ).toEqual([
    ['cy', file, false, '', true],
    ['cy', other, true, '', false],
    [null, other, true, 'no-pty', false],
  ])
  const { owners, unknown } = await ana.access.whois(`${stranger.line}\n${publicKey().line}\n`)
  expect(owners).toMatchObject([{ name: null, fingerprint: logins[2].fingerprint }])
  expect(owners[0].seen).toContainEqual(
    expect.objectContaining({ account: ME.username, file: other, outside: true, until: null }),
  )
  expect(unknown).toHaveLength(1)
})

test('a line slipped into the block is noted, and a removed output is named for as long as its file is there', async () => {
  const { ana, web, path, grant, pass, clock } = await withHost()
  const [cy, slipped, since] = [publicKey(), publicKey(), pass(MINUTE_MS)]
  await grant('cy', cy)
  writeFileSync(path, textOf(path).replace(`${cy.line} cy\n`, `${cy.line} cy\n${slipped.line} ana\n`))
  await web().outputs.list()
  await web().outputs.remove(path)

  const history = await ana.access.history({ since })
  expect(history.logins.map(({ name, causes, endedBy }) => [name, causes[0].kind, endedBy[0].kind])).toEqual([
    ['ana', 'found', 'rewrite'],
    ['cy', 'grant', 'output-removed'],
  ])
  expect(texts(history.gaps)).toEqual([expect.stringContaining(`${path} is no longer kept by Kith`)])
  expect(reasonsOf(await ana.access.history({ at: since }))).toEqual([])
  expect(reasonsOf(await ana.access.history({ since, account: 'root' }))).toContain('web-1 no-account')

  rmSync(path)
  pass(2 * HOUR_MS)
  await until(async () => (await ana.access.history({ at: formatTime(clock.now()) })).gaps.length === 0)
})

test('only admins and auditors are served, and only so often', async () => {
  const { swarm, ana, enrol, grant, pass, namesAt } = await withHost()
  await grant('cy', publicKey())
  const [ben, dee] = [await enrol('ben', { roles: ['ops'] }), await enrol('dee', { roles: ['auditor'] })]
  const at = pass(MINUTE_MS)
  await swarm.converged()
  const ask = async (label: string) => {
    const { link } = await swarm
      .runtimeOf(label)
      .online.dialer.reach(swarm.runtimeOf('web-1').components.identity.id)
    return readHeads(await link.request(JOURNAL, askForHeads()))
  }
  await expect(ben.access.history({ at })).rejects.toMatchObject({ code: 'NOT_ADMIN' })
  expect(await ask('ben')).toBe('refused')
  expect(await namesAt(at, dee)).toEqual(['cy'])

  await ana.team.add('dee', { roles: ['dev'] })
  await ana.team.remove('dee', { role: 'auditor' })
  await swarm.converged()
  expect(await ask('dee')).toBe('refused')
  expect(await namesAt(at, dee)).toEqual(['cy'])

  lowerLimits({ journalRequestsPerMinute: 0 })
  expect(await ask('ana')).toBe('busy')
})

test('a laptop that was shut dials a host unasked, and keeps its journal when the host is lost and retired', async () => {
  const { swarm, path, grant, pass, web, insides, clock } = await withHost()
  const [cy, found] = [publicKey(), publicKey()]
  await grant('cy', cy)
  await swarm.stop('ana')
  appendFileSync(path, `${found.line}\n`)
  await web().outputs.list()
  const at = pass(DAY_MS)
  const ana = await swarm.start('ana', { settings: { targetPeers: 1 } })
  await until(() => insides('ana').shelf.volumes()[0]?.heard?.at > Date.parse(at))
  await swarm.stop('web-1')

  const later = pass(DAY_MS)
  const answer = await ana.access.history({ at: later })
  expect(answer.logins).toMatchObject([
    { name: 'cy', known: false },
    { name: null, known: false },
  ])
  expect(texts(answer.gaps)).toEqual([
    expect.stringMatching(/^web-1's journal ends at .*: the host did not answer/),
  ])

  await ana.hosts.retire('web-1')
  pass(DAY_MS)
  expect(await ana.access.history({ at, host: 'web-*' })).toMatchObject({
    logins: [{ known: true }, { known: true }],
    gaps: [],
  })
  expect(await ana.access.history({ at: formatTime(clock.now()) })).toMatchObject({ logins: [], gaps: [] })
})

test('pruning leaves every moment of the kept span answerable, on the host and at a reader', async () => {
  const { ana, web, grant, pass, namesAt, insides } = await withHost({ settings: { journalKeep: '30d' } })
  const moments: string[] = []
  for (const name of ['a', 'b', 'c', 'd', 'e']) {
    await grant(name, publicKey(), { reason: `for ${name}` })
    moments.push(pass(12 * DAY_MS))
    await namesAt('1s')
  }
  for (const label of ['ana', 'web-1']) await insides(label).pruner.prune()

  for (const [label, node] of [
    ['ana', ana],
    ['web-1', web()],
  ] as const) {
    const { logins, gaps } = await node.access.history({ at: '30d' })
    expect(gaps).toEqual([])
    expect(logins.map(({ causes }) => causes[0].reason)).toEqual(['for a', 'for b', 'for c'])
    expect(reasonsOf(await node.access.history({ at: moments[1] }))).toEqual(['web-1 begins-later'])
    const { shelf, context } = insides(label)
    const [{ first, last }] = shelf.volumes()
    let stored = 0
    await context.store.scan('entries', () => stored++)
    expect([first > 0, stored]).toEqual([true, last.number - first + 1])
  }
})

test('a question that is unclear, or too large, is refused', async () => {
  const { ana, grant } = await withHost()
  const keys = [publicKey(), publicKey()]
  for (const [i, key] of keys.entries()) await grant(`p${i}`, key)
  const codeOf = (asking: Promise<unknown>) =>
    asking.then(
      () => 'answered',
      ({ code }) => code,
    )
  const unclear = [
    {},
    { at: 'soon' },
    { at: '2999-01-01' },
    { at: '1h', since: '2h' },
    { until: '1h' },
    { since: '1h', until: '2h' },
  ]
  for (const options of unclear) expect(await codeOf(ana.access.history(options))).toBe('BAD_USAGE')
  expect(await codeOf(ana.access.history({ at: '1h', host: 'db-*' }))).toBe('NOT_FOUND')
  for (const text of ['MD5:aa:bb', keys[0].fingerprint.slice(0, -1), 'ben'])
    expect(await codeOf(ana.access.whois(text))).toBe('BAD_KEY')

  lowerLimits({ journalRows: 1, whoisKeys: 1 })
  expect(await codeOf(ana.access.history({ since: '1h' }))).toBe('TOO_LARGE')
  expect(await codeOf(ana.access.history({ since: '1h', name: 'p1' }))).toBe('answered')
  expect(await codeOf(ana.access.whois(keys.map(({ line }) => line).join('\n')))).toBe('BAD_KEY')
})

test('a line that outlasts the role it was written for is put down to the role that keeps it', async () => {
  const { ana, web, folder, pass, swarm } = await withHost()
  const [path, key] = [join(folder, 'everyone'), publicKey()]
  await web().outputs.add('authorized-keys', path)
  const since = pass(MINUTE_MS)
  const step = async (change: Promise<unknown>) => {
    await change
    await swarm.converged()
    await web().outputs.list()
  }
  await step(ana.team.add('cy', { keys: key.line, roles: ['dev'], reason: 'first' }))
  await step(ana.team.add('cy', { keys: key.line, roles: ['db'], reason: 'second' }))
  await step(ana.team.remove('cy', { role: 'dev', reason: 'third' }))
  await step(ana.team.rename('cy', 'cyd'))
  await step(ana.team.remove('cyd', { role: 'db', reason: 'fourth' }))
  const { logins } = await ana.access.history({ since, name: 'cyd' })
  expect(
    logins.map(({ name, role, causes, endedBy }) => [name, role, ...texts(causes), ...texts(endedBy)]),
  ).toEqual([
    ['cy', 'dev', 'granted by ana ("first")', 'given again on new terms'],
    ['cy', 'db', 'granted by ana ("second")', 'charter signed by ana'],
    ['cyd', 'db', 'charter signed by ana', 'removed by ana ("fourth")'],
  ])
})

test('a file that follows an account has the policy, requests and a lapsed lease among its causes', async () => {
  const { swarm, ana, web, enrol, folder, pass } = await withHost()
  const settle = async () => {
    await swarm.converged()
    await web().outputs.list()
  }
  const apply = async (policy: Policy, reason: string) => {
    const application = { policy, grants: [], removals: [], readmit: [] }
    const { teams } = operationDepsOf(swarm.runtimeOf('ana'))
    await teams.step((team, signer) => draftApply(team, signer, application), { reason })
    await settle()
  }
  const [ben, cy] = [await enrol('ben', { roles: ['ops'] }), await enrol('cy', { roles: ['dev'] })]
  const [path, olga] = [join(folder, 'root'), publicKey()]
  await ana.team.add('olga', { keys: olga.line, roles: ['db'] })
  await cy.addKey(publicKey().line)
  await apply(onCallPolicy(), 'first')
  await web().outputs.add('authorized-keys', path, { account: 'root' })
  const since = pass(MINUTE_MS)

  const { id } = await cy.access.request('oncall', { for: '1h', reason: 'the disk is full' })
  await swarm.converged()
  await ben.team.approve(id, { reason: 'go ahead' })
  await settle()
  await ben.team.reject(id, { reason: 'done' })
  await settle()

  await apply(onCallPolicy({}, [ruleFor('db', 'root', DAY_MS)]), 'second')
  const leaseEnd = () => /expiry-time="(\d+)/.exec(textOf(path))?.[1]
  const firstEnd = await until(leaseEnd)
  pass(DAY_MS / 2)
  await until(() => leaseEnd() > firstEnd)
  await settle()
  await swarm.stop('ana')
  const lapsed = pass(4 * DAY_MS)
  await until(() => !leaseEnd())
  await swarm.start('ana')
  await until(leaseEnd)
  await apply(onCallPolicy(), 'third')

  const { logins } = await swarm.node('ana').access.history({ since, account: 'root' })
  const second = ['granted by ana', 'policy signed by ana ("second")']
  expect(logins.map(({ name, causes, endedBy }) => [name, texts(causes), texts(endedBy)])).toEqual([
    [
      'cy',
      [
        'keys listed by cy',
        'requested by cy ("the disk is full")',
        'approved by ben ("go ahead")',
        'policy signed by ana ("first")',
      ],
      ['request ended by ben ("done")'],
    ],
    ['olga', second, ['it expired']],
    ['olga', second, ['policy signed by ana ("third")']],
  ])
  expect((await swarm.node('ana').access.history({ at: lapsed, account: 'root' })).logins).toEqual([])
})
