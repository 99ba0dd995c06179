import { expect, onTestFinished, test } from 'vitest'
import { systemClock } from '../../src/base/clock.js'
import { LIMITS } from '../../src/base/limits.js'
import { DAY_MS, HOUR_MS } from '../../src/base/time.js'
import { createNode } from '../../src/node/index.js'
import { sshKey } from '../cli/support.js'
import { scratch } from '../support/cli.js'
import { ManualClock } from '../support/manual-clock.js'
import { swarmOf } from '../support/swarm.js'

class Machine extends ManualClock {
  since = { boot: 'first', ms: 0 }

  uptime() {
    return this.since
  }

  runFor(ms: number) {
    this.nowMs += ms
    this.since = { ...this.since, ms: this.since.ms + ms }
  }
}

/** Ben is vouched for for an hour, and Cy for six. */
async function story() {
  const clock = new Machine()
  const options = { home: scratch(), name: 'ana', passphrase: null, offline: true, clock }
  let node = await createNode({ ...options, settings: { listen: [] } })
  onTestFinished(() => node.stop())
  await node.add('ben', sshKey(), { expires: '1h' })
  await node.add('cy', sshKey(), { expires: '6h' })
  return {
    clock,
    node: () => node,
    trusted: () => ['ben', 'cy'].filter((name) => node.get(name).length > 0),
    async restart(meanwhile: () => unknown) {
      await node.stop()
      meanwhile()
      node = await createNode(options)
    },
  }
}

test('a clock set back revives nothing, and what is left still expires on time', async () => {
  const { clock, node, trusted } = await story()
  clock.runFor(2 * HOUR_MS)
  clock.nowMs -= DAY_MS
  expect(trusted()).toEqual(['cy'])
  expect(node().status().warnings).toEqual([expect.stringContaining('jumped back by 24 hours')])
  clock.runFor(5 * HOUR_MS)
  expect(trusted()).toEqual([])
})

test('a clock set forward does no harm once it is put right, even across restarts', async () => {
  const { clock, node, trusted, restart } = await story()
  await restart(() => (clock.nowMs += DAY_MS))
  expect(trusted()).toEqual([])
  expect(node().status().warnings).toEqual([expect.stringContaining('jumped forward')])
  await restart(() => (clock.nowMs -= DAY_MS))
  expect([trusted(), node().status().warnings]).toEqual([['ben', 'cy'], []])
})

test('after a boot with the clock behind, what had expired stays so', async () => {
  const { clock, trusted, restart } = await story()
  clock.runFor(2 * HOUR_MS)
  await restart(() => Object.assign(clock, { nowMs: clock.nowMs - DAY_MS, since: { boot: 'second', ms: 0 } }))
  expect(trusted()).toEqual(['cy'])
})

test('a boot with the clock ahead is undone on the user’s word', async () => {
  const { clock, node, trusted, restart } = await story()
  await restart(() => Object.assign(clock, { nowMs: clock.nowMs + DAY_MS, since: { boot: 'second', ms: 0 } }))
  clock.nowMs -= DAY_MS
  expect(trusted()).toEqual([])
  expect(await node().clock({ accept: true })).toMatchObject({ warning: null })
  await restart(() => undefined)
  expect(trusted()).toEqual(['ben', 'cy'])
})

test.each([DAY_MS, -DAY_MS])(
  'a jump of %i ms that lasts is settled, and time never runs back',
  async (ms) => {
    const { clock, node } = await story()
    clock.nowMs += ms
    const times = []
    for (let hour = 0; hour < (LIMITS.clockDoubtMs + DAY_MS) / HOUR_MS + 2; hour++) {
      times.push((await node().clock()).expiry)
      clock.runFor(HOUR_MS)
    }
    expect(times).toEqual([...times].sort())
    const { system, ...rest } = await node().clock()
    expect(rest).toEqual({ expiry: system, warning: null })
  },
)

test('a witness whose clock is set back does not take an invitation that has expired', async () => {
  let [ranMs, setMs] = [0, 0]
  const clock = {
    ...systemClock,
    now: () => Date.now() + ranMs + setMs,
    uptime: () => ({ boot: 'first', ms: performance.now() + ranMs }),
  }
  const [ana, ben] = (await swarmOf({ nodes: ['ana', 'ben'], topology: 'none', clock })).nodes
  const { token } = await ana.invite('ben', { expires: '1h' })
  ;[ranMs, setMs] = [2 * HOUR_MS, -DAY_MS]
  await expect(ben.join(token)).rejects.toMatchObject({ code: 'TOKEN_EXPIRED' })
})
