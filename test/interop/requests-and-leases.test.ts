// Requests and leases on real nodes. A real sshd judges every login, by the real time. The nodes' clock starts in the
// past, so that a line which they still take for good can already have expired for sshd.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { serveApi } from '../../src/api/server.js'
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../src/base/time.js'
import { heartbeatsIn } from '../../src/core/policy/leases.js'
import { kithAt } from '../support/cli.js'
import { IN, OUT, WAIT } from '../support/sshd-team.js'
import { acme, textOf } from '../support/ssh-team.js'
import { ME, newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { MovableClock, until } from '../support/swarm.js'
import { PASSPHRASE } from '../upkeep/support.js'

const PLACE = `${ME.username}@web-1`
const allow = (role: string, more = '') =>
  `[[allow]]\nwho = ["${role}"]\non = ["*"]\nas = ["${ME.username}"]\n${more}\n`
const ON_CALL = `[roles.oncall]
request = { by = ["dev", "ops"], approvers = ["ops"], approvals = 1, longest = "4h" }
${allow('oncall')}`

/** Ben has the role ops and Cy dev. web-1 follows the policy for the account that runs the tests. */
async function teamBehindBy(behindMs: number) {
  const clock = new MovableClock()
  clock.advance(-behindMs)
  const [{ swarm, ana, enrol }, folder] = [await acme({ clock }), strictFolder()]
  const [sshd, path] = [await startSshd({ folder }), join(folder, 'authorized_keys')]
  async function member(name: string, role: string) {
    const [node, key] = [await enrol(name, { roles: [role] }), await newSshKey(folder, name)]
    await node.addKey(key.line)
    return { node, key }
  }
  const web = await enrol('web-1', { host: true }, { settings: { sshdConfig: sshd.configPath } })
  const [ben, cy] = [await member('ben', 'ops'), await member('cy', 'dev')]
  await web.outputs.add('authorized-keys', path, { account: ME.username })
  await swarm.converged()
  return {
    ...{ swarm, ana, ben, cy, clock, folder, path },
    logins: (...keys: { path: string }[]) =>
      Promise.all(keys.map(async (key) => (await sshd.login(key.path)).code)),
    /** web-1's file, once it has written all that the running nodes know. */
    async written() {
      await swarm.converged()
      const [output] = await swarm.node('web-1').outputs.list()
      await swarm.converged()
      return output
    },
  }
}

test('a request lets Cy in from its approval until its end, with no admin awake, and Ben not on his own word', async () => {
  const { swarm, ana, ben, cy, clock, path, logins, written } = await teamBehindBy(HOUR_MS)
  await ana.access.apply(ON_CALL)
  for (const name of ['ben', 'cy']) await swarm.connect(name, 'web-1')
  await written()
  await swarm.stop('ana')
  for (const name of ['ben', 'cy']) await serveApi({ runtime: swarm.runtimeOf(name) })
  const [asBen, asCy] = [kithAt(swarm.homeOf('ben')), kithAt(swarm.homeOf('cy'))]

  const own = await ben.node.access.request('oncall', { for: '2h', reason: 'for myself' })
  await swarm.converged()
  await expect(ben.node.team.approve(own.id!)).rejects.toThrow('nobody can approve their own request')
  await expect(cy.node.team.approve(own.id!)).rejects.toThrow('only holders of the role ops')
  const { id } = await asCy.json('access', 'request', 'oncall', '--for', '2h', '--reason', 'disk \x1b[2Jfull')
  await written()
  expect(await logins(ben.key, cy.key)).toEqual([OUT, OUT])

  const pending = await asBen.text('team', 'pending')
  expect(pending).toContain(`${id} request for cy: 0 of 1 signed`)
  expect(pending).not.toContain('\x1b[2J')
  expect(await asBen.json('team', 'approve', id)).toMatchObject({ done: true })
  await written()
  expect(await logins(ben.key, cy.key)).toEqual([OUT, IN])
  expect(await asCy.text('access', 'requests')).toMatch(/oncall for cy, for 2h: approved.*Approved by ben/s)
  expect(await cy.node.access.can('cy', PLACE)).toMatchObject({
    ...{ allowed: true, certain: true },
    reasons: expect.arrayContaining([expect.stringMatching(/by the request \w+, approved by ben .*disk/)]),
  })
  expect((await cy.node.access.list({ account: ME.username })).logins).toMatchObject([
    { name: 'cy', role: 'oncall', request: { id, approvedBy: ['ben'], reason: 'disk \x1b[2Jfull' } },
  ])

  clock.advance(2 * HOUR_MS)
  await until(() => !textOf(path).includes(cy.key.line))
  expect(await logins(cy.key)).toEqual([OUT])
})

test('sshd ends a request by itself, and an approver or a removal ends one early', async () => {
  const { swarm, ana, ben, cy, path, logins, written } = await teamBehindBy(HOUR_MS)
  await ana.access.apply(ON_CALL)
  async function approved(duration: string) {
    const { id } = await cy.node.access.request('oncall', { for: duration, reason: `for ${duration}` })
    await swarm.converged()
    await ben.node.team.approve(id!)
    await written()
    return id!
  }

  const first = await approved('2h')
  expect(await logins(cy.key)).toEqual([IN])
  await ben.node.team.reject(first, { reason: 'mended' })
  await written()
  expect(await logins(cy.key)).toEqual([OUT])

  await approved('3h')
  await ana.team.spare(join(strictFolder(), 'spare'))
  await written()
  expect(await logins(cy.key)).toEqual([IN])
  expect(await ana.team.remove('cy', { role: 'oncall', ...WAIT })).toMatchObject({
    confirmed: ['web-1'],
    waiting: [],
  })
  expect(await logins(cy.key)).toEqual([OUT])

  const { logins: past } = await ana.access.history({ since: '1h', name: 'cy', account: ME.username })
  const told = (causes: { text: string }[]) => causes.map(({ text }) => text).join('; ')
  expect(past.map(({ causes, endedBy }) => [told(causes), told(endedBy)])).toEqual([
    [
      expect.stringContaining('requested by cy ("for 2h"); approved by ben'),
      'request ended by ben ("mended")',
    ],
    [expect.stringContaining('requested by cy ("for 3h"); approved by ben'), 'removed by ana'],
  ])

  await approved('30m')
  await swarm.stop('web-1')
  expect(textOf(path)).toContain(cy.key.line)
  expect(await logins(cy.key)).toEqual([OUT])
})

test('a host that is cut off, with its daemon dead, refuses a leased login once the lease is over', async () => {
  const { swarm, ana, ben, cy, clock, folder, path, logins, written } = await teamBehindBy(8 * DAY_MS)
  const policy = allow('ops', 'lease = "7d"') + allow('dev')
  const noWayIn = expect.arrayContaining([expect.stringContaining('no break-glass key is known on web-1')])
  await written()
  expect((await ana.access.plan(policy)).warnings).toEqual(noWayIn)
  expect((await ana.access.apply(policy)).warnings).toEqual(noWayIn)
  await written()
  expect((await ana.doctor()).map(({ message }) => message)).toEqual(noWayIn)
  const spare = await newSshKey(folder, 'break-glass')
  writeFileSync(path, `${spare.line} break-glass\n${textOf(path)}`)
  await written()
  expect(ana.team.status().warnings).toEqual([])

  await swarm.stop('web-1')
  expect(textOf(path)).toContain(ben.key.line)
  expect(await logins(ben.key, cy.key, spare)).toEqual([OUT, IN, IN])

  clock.advance(8 * DAY_MS)
  const silence = /^leased logins on web-1 started to end at .* nothing has been heard from there/
  await until(() => ana.team.status().warnings.some((text) => silence.test(text)))
  expect(await ana.access.can('ben', PLACE)).toMatchObject({ allowed: false, certain: false })
  await swarm.start('web-1')
  await written()
  expect(await logins(ben.key)).toEqual([IN])
  expect(ana.team.status().warnings).toEqual([])
  expect(await ana.access.can('ben', PLACE)).toMatchObject({ allowed: true })
})

test('a short lease is not taken to be renewed on a host that has not been heard from', async () => {
  const { swarm, ana, clock, written } = await teamBehindBy(0)
  await ana.access.apply(allow('ops', 'lease = "30m"'))
  await written()
  const beat = () => heartbeatsIn(swarm.runtimeOf('ana').components.teamState.require())[0].content.at
  const passes = async (ms: number) => {
    const last = beat()
    clock.advance(ms)
    await until(() => beat() > last)
  }
  await passes(35 * MINUTE_MS)
  await written()
  expect(await ana.access.can('ben', PLACE)).toMatchObject({ allowed: true, certain: true })
  await swarm.stop('web-1')
  await until(() => ana.status().peers === 2)
  await passes(35 * MINUTE_MS)
  expect(await ana.access.can('ben', PLACE)).toMatchObject({ allowed: false, certain: false })
})

test('heartbeats come only with a lease, even from a locked node, make no host report, and are missed in good time', async () => {
  const { swarm, ana, ben, clock, path, logins, written } = await teamBehindBy(0)
  const { teamState } = swarm.runtimeOf('web-1').components
  const beats = () => heartbeatsIn(teamState.require()).map(({ content }) => content.at)
  const words = () => {
    const { facts, world, me } = teamState.require()
    return (['report', 'receipt'] as const).flatMap((type) => facts.by(world.nodeOf(me)!, type))
  }
  await ana.access.apply(allow('ops'))
  expect([(await written()).leaseEndsAt, beats()]).toEqual([null, []])
  expect(ana.status().jobs.map(({ name }) => name)).not.toContain('heartbeat')

  await ana.access.apply(allow('ops', 'lease = "30m"'))
  expect(await ana.team.remove('cy', WAIT)).toMatchObject({ confirmed: ['web-1'], waiting: [] })
  await swarm.stop('cy')
  await ana.changePassphrase(null, PASSPHRASE)
  ana.lock()
  await written()
  const [[first], said] = [beats(), words()]
  clock.advance(4 * MINUTE_MS)
  await until(() => beats()[0] > first)
  expect((await written()).leaseEndsAt).toBe(new Date(beats()[0] + 30 * MINUTE_MS).toISOString())
  expect(words()).toEqual(said)

  await swarm.connect('ben', 'web-1')
  await swarm.converged()
  await swarm.stop('ana')
  clock.advance(16 * MINUTE_MS)
  expect((await swarm.node('web-1').doctor()).map(({ message }) => message)).toEqual(
    expect.arrayContaining([expect.stringMatching(/leased logins as \S+ end at/)]),
  )
  expect(ben.node.team.status().warnings[0]).toMatch(/start to end at .* no admin's node has been heard from/)
  expect(await logins(ben.key)).toEqual([IN])
  clock.advance(15 * MINUTE_MS)
  await until(() => !textOf(path).includes(ben.key.line))
})
