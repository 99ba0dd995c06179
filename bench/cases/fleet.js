import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { mkdirSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { eventually } from '../../dist/base/async.js'
import { facadeOf } from '../../dist/node/library.js'
import { startRuntime } from '../../dist/node/runtime.js'
import { LOOPBACK } from '../../scripts/rig/rig.js'
import { assembleFleet } from '../fleet/assemble.js'
import { SlowClock } from '../fleet/slow-clock.js'
import { median } from '../support/figures.js'

const FULL = {
  small: 10,
  large: Number(process.env.FLEET_HOSTS ?? 200),
  // New nodes add a peer each minute until they have 12, and tell each other their first scores. That is not idling.
  settleMs: 240_000,
  // Long enough for two pulls from each of 16 peers.
  idleMs: 120_000,
  slowedMs: 20_000,
  removals: 3,
  afterMs: 3000,
}
const TINY = { small: 2, large: 9, settleMs: 100, idleMs: 500, slowedMs: 250, removals: 1, afterMs: 100 }
const [HOUR_MS, PATIENCE_MS] = [3_600_000, 600_000]
const SLOWED = 0.1
const CHANNELS = ['net.client.socket', 'net.server.socket']

/** Counts what every socket of this process has sent: all but TCP's and IP's headers. */
function meter() {
  const sockets = []
  const note = ({ socket }) => sockets.push(socket)
  for (const name of CHANNELS) subscribe(name, note)
  return {
    read: () => sockets.reduce((sum, { bytesWritten = 0 }) => sum + bytesWritten, 0),
    close: () => CHANNELS.forEach((name) => unsubscribe(name, note)),
  }
}

async function until(what, holds) {
  if (!(await eventually(holds, { timeoutMs: PATIENCE_MS, everyMs: 500 })))
    throw new Error(`gave up waiting for ${what}`)
}

/** The bytes that each host sends, on average, for a removal, for a newcomer, and in an idle hour. */
async function bytesAt(size, folder, { settleMs, idleMs, slowedMs, removals, afterMs }) {
  mkdirSync(folder)
  const [sent, clock] = [meter(), new SlowClock()]
  const optionsFor = () => ({ clock, listen: LOOPBACK })
  const fleet = await assembleFleet({ kith: { startRuntime, facadeOf }, folder, size, optionsFor })
  const { ana, hosts, people } = fleet
  const agree = () =>
    hosts.every(({ parts }) => parts.ledger.shared.digest === ana.parts.ledger.shared.digest) &&
    ana.node.hosts.list().filter(({ current }) => current).length === hosts.length
  async function during(work) {
    const [before, startMs] = [sent.read(), performance.now()]
    await work()
    return { bytes: (sent.read() - before) / size, ms: performance.now() - startMs }
  }
  try {
    const peersOf = ({ runtime }) => runtime.online.sessions.all().length
    await until(
      'the hosts to find peers',
      () => hosts.every((host) => peersOf(host) >= Math.min(8, size - 1)) && agree(),
    )
    await setTimeout(settleMs)
    const idle = await during(() => setTimeout(idleMs))
    // One core runs every node, so each gets to its work late. With the clock slowed too, none takes the others for dead.
    clock.set(SLOWED)
    const slowed = await during(() => setTimeout(slowedMs))
    /** What some work costs until all is quiet again, less what that much time costs anyway. */
    const costOf = async (work) => {
      const { bytes, ms } = await during(async () => {
        await work()
        await until('the nodes to agree', agree)
        await setTimeout(afterMs)
      })
      return bytes - (slowed.bytes * ms) / slowed.ms
    }
    const removal = []
    for (const person of people.slice(0, removals))
      removal.push(await costOf(() => fleet.remove(person, { waitMs: PATIENCE_MS })))
    const joining = await costOf(() => fleet.join('new-1'))
    const { ledger } = ana.parts
    const roster = (await ledger.wiresOf([...ledger.index.bySlot.entries()])).reduce(
      (sum, { length }) => sum + length,
      0,
    )
    // What happens once in an hour or so is brought on by moving the clock.
    const hourly = await costOf(async () => {
      clock.set(SLOWED, HOUR_MS)
      await setTimeout(afterMs)
    })
    return {
      removal: median(removal),
      joining: joining - roster / size,
      idle: (idle.bytes * HOUR_MS) / idle.ms + hourly,
      peers: hosts.reduce((sum, host) => sum + peersOf(host), 0) / hosts.length,
    }
  } finally {
    await fleet.close()
    sent.close()
  }
}

export default async function measure({ rig, tiny }) {
  const size = tiny ? TINY : FULL
  const small = await bytesAt(size.small, rig.path('small'), size)
  const large = await bytesAt(size.large, rig.path('large'), size)
  const kB = (bytes) => `${(bytes / 1000).toFixed(1)} kB`
  const growth = (what, figure) => ({
    work: `Bytes for each of ${size.large} hosts: ${what}`,
    kith: `${kB(large[figure])}, with ${large.peers.toFixed(1)} peers each`,
    against: `${kB(small[figure])} for each of ${size.small}, with ${small.peers.toFixed(1)} peers each`,
    ratio: large[figure] / small[figure],
    atMost: 1.5,
  })
  return [
    growth('one confirmed removal', 'removal'),
    {
      ...growth('one confirmed removal', 'removal'),
      against: 'a limit of 30 kB',
      ratio: large.removal / 30_000,
      atMost: 1,
    },
    growth("a newcomer's joining, apart from the statements that it must fetch", 'joining'),
    growth('an idle hour', 'idle'),
  ]
}
