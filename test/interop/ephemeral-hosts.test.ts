// Ephemeral hosts on real nodes. A real sshd judges every login, by the real time. The nodes' clocks start in the
// past, so that a lease can run out for sshd with no waiting.
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { LIMITS } from '../../src/base/limits.js'
import { HOUR_MS, MINUTE_MS } from '../../src/base/time.js'
import { IN, OUT, WAIT } from '../support/sshd-team.js'
import { acme, textOf } from '../support/ssh-team.js'
import { ME, newSshKey, startSshd, strictFolder } from '../support/sshd.js'
import { MovableClock, until } from '../support/swarm.js'

const FLEET = { host: true, ephemeral: '1h', uses: 10, via: 'hub' }
const NO_WAIT = { waitMs: 1 }

function clockBehindBy(behindMs: number) {
  const clock = new MovableClock()
  clock.advance(-behindMs)
  return clock
}

/** The hub is the witness of a token for `ci-*`. Ben and Cy have the role ops, for which ci-1 keeps a file. */
async function fleet(clock: MovableClock, { hostClock = clock, uses = 10 } = {}) {
  const [team, folder] = [await acme({ clock }), strictFolder()]
  const { swarm, ana, enrol } = team
  const [sshd, path] = [await startSshd({ folder }), join(folder, 'authorized_keys')]
  const [ben, cy] = [await newSshKey(folder, 'ben'), await newSshKey(folder, 'cy')]
  await ana.team.add('ben', { keys: ben.line, roles: ['ops'] })
  await ana.team.add('cy', { keys: cy.line, roles: ['ops'] })
  await enrol('hub')
  const { token } = await until(() => ana.invite('ci-*', { ...FLEET, uses }).catch(() => undefined))
  const host = await swarm.start('ci-1', { clock: hostClock })
  await host.join(token)
  await host.outputs.add('authorized-keys', path, { role: 'ops' })
  await until(() => ana.hosts.list().some(({ current }) => current))
  const output = async () => (await swarm.node('ci-1').outputs.list())[0]
  return {
    ...{ ...team, token, path, output },
    logins: () => Promise.all([ben, cy].map(async (key) => (await sshd.login(key.path)).code)),
    listed: () => ana.hosts.list().map(({ name }) => name),
    members: () => ana.team.status().members.map(({ name }) => name),
    /** Waits until ci-1's lines are good by the real time. */
    renewed: () => until(async () => Date.parse((await output()).leaseEndsAt) > Date.now() + MINUTE_MS),
  }
}

test('a silent host leaves the list with its lines expired, and comes back only with the removal that it missed', async () => {
  const clock = clockBehindBy(HOUR_MS + MINUTE_MS)
  const { swarm, ana, path, logins, listed, renewed } = await fleet(clock)
  const [{ leavesAt }] = ana.hosts.list()
  expect(Date.parse(leavesAt) - clock.now()).toBeGreaterThan(59 * MINUTE_MS)
  await swarm.stop('ci-1')

  clock.advance(58 * MINUTE_MS)
  expect(await ana.team.remove('ben', NO_WAIT)).toMatchObject({ waiting: expect.arrayContaining(['ci-1']) })
  clock.advance(3 * MINUTE_MS)
  expect(listed()).toEqual([])
  expect(textOf(path)).toMatch(/^expiry-time="\d{14}Z" .* ben$/m)
  expect(await logins()).toEqual([OUT, OUT])
  expect(await ana.team.remove('ben', WAIT)).toMatchObject({ waiting: [], reasons: [] })

  await swarm.start('ci-1')
  await renewed()
  expect(await logins()).toEqual([OUT, IN])
  await until(() => listed().includes('ci-1'))
})

test('with its witness down a host lets nobody in, and a removal waits for the witness until it is back or retired', async () => {
  const clock = clockBehindBy(HOUR_MS + MINUTE_MS)
  // The token is used up, so nothing else makes a removal wait for the hub.
  const { swarm, ana, output, logins, listed, renewed } = await fleet(clock, { uses: 1 })
  await swarm.connect('ci-1', 'ana')
  await swarm.stop('hub')
  clock.advance(HOUR_MS + MINUTE_MS)
  await swarm.converged()
  expect([listed(), await logins()]).toEqual([[], [OUT, OUT]])
  expect((await output()).warnings[0]).toContain('this host is ephemeral, and its logins ended at')
  expect((await ana.team.remove('ben', NO_WAIT)).reasons).toEqual([
    { name: 'hub', reason: 'witness', text: expect.stringContaining('may still renew an ephemeral host') },
  ])
  await ana.hosts.retire('hub')
  expect((await ana.team.remove('ben', WAIT)).waiting).toEqual([])

  await swarm.start('hub')
  await renewed()
  expect(await logins()).toEqual([OUT, IN])
})

test.each([
  ['slow', -3 * HOUR_MS],
  ['fast', 3 * HOUR_MS],
])(
  "a host whose clock is %s gets one lease by its own clock, and one by its witness's on the list",
  async (_, offMs) => {
    const [clock, hostClock] = [clockBehindBy(0), clockBehindBy(-offMs)]
    const { ana, output } = await fleet(clock, { hostClock })
    for (const one of [clock, hostClock]) one.advance(40 * MINUTE_MS)
    const left = async () => ({
      lines: Date.parse((await output()).leaseEndsAt) - hostClock.now(),
      list: Date.parse(ana.hosts.list()[0].leavesAt) - clock.now(),
    })
    await until(async () => Object.values(await left()).every((ms) => ms > 55 * MINUTE_MS))
    const { lines, list } = await left()
    expect(lines).toBeLessThan(list)
    expect(list).toBeLessThanOrEqual(HOUR_MS + 1)
  },
)

test('a file that follows an account expires and is renewed too, across a change of charter', async () => {
  const clock = clockBehindBy(2 * HOUR_MS)
  const { swarm, ana, path, folder, logins, renewed } = await fleet(clock)
  await ana.access.apply(`[[allow]]\nwho = ["cy"]\non = ["ci-*"]\nas = ["${ME.username}"]\n`)
  await ana.team.spare(join(folder, 'another-spare'))
  await swarm.converged()
  await swarm.node('ci-1').outputs.add('authorized-keys', path, { account: ME.username })
  expect(textOf(path)).toContain(' cy\n')
  expect(await logins()).toEqual([OUT, OUT])
  clock.advance(2 * HOUR_MS)
  await renewed()
  expect(await logins()).toEqual([OUT, IN])
})

test('a newcomer gets the name of a host that has left the list, and not of one that is on it', async () => {
  const clock = clockBehindBy(0)
  const { swarm, ana, token, folder } = await fleet(clock)
  await ana.team.spare(join(folder, 'another-spare'))
  await swarm.converged()
  await swarm.stop('ci-1')
  const next = await swarm.start('next', { name: 'ci-1' })
  await expect(next.join(token)).rejects.toThrow('belongs to another key')
  clock.advance(HOUR_MS + MINUTE_MS)
  await next.join(token)
  await swarm.converged()
  expect(ana.hosts.list().map(({ key }) => key)).toEqual([next.id().key])
  expect(ana.get('ci-1').map(({ key }) => key)).toEqual([next.id().key])
  expect(ana.team.pending()).toEqual([])
})

test('a day after it left, a host is gone from the team and from what nodes must keep, and can join again', async () => {
  const clock = clockBehindBy(LIMITS.ephemeralGraceMs + 2 * HOUR_MS)
  const { swarm, ana, token, folder, members, logins, renewed } = await fleet(clock)
  const { me } = swarm.runtimeOf('ci-1').components.ledger.index
  const { teamState } = swarm.runtimeOf('ana').components
  await ana.team.spare(join(folder, 'first-spare'))
  await swarm.stop('ci-1')
  clock.advance(LIMITS.ephemeralGraceMs + 2 * HOUR_MS - 6 * MINUTE_MS)
  // The hub has just woken, so the silence may have been its own.
  await ana.team.remove('ben', WAIT)
  expect(members()).toContain('ci-1')
  clock.advance(6 * MINUTE_MS)
  await until(() => !members().includes('ci-1'))

  await ana.team.spare(join(folder, 'second-spare'))
  const { roles, leavers } = teamState.require().roster.checkpoint
  expect([...roles, ...leavers].filter(({ key }) => key === me)).toEqual([])
  expect([teamState.membership.includes(me), ana.team.pending()]).toEqual([false, []])

  const host = await swarm.start('ci-1')
  const { token: lasting } = await ana.invite('ci-1', { host: true })
  await expect(host.join(lasting, { reanchor: true })).rejects.toThrow('this node is an ephemeral host')
  expect(await logins()).toEqual([OUT, OUT])
  await host.join(token)
  await renewed()
  expect(await logins()).toEqual([OUT, IN])
})
