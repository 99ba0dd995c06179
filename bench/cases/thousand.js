// Whole nodes over the simulated network and time of the generated histories: 1,000 of libp2p's do not fit on two cores.
import assert from 'node:assert/strict'
import { mkdirSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import { getHeapStatistics } from 'node:v8'
import { DEFAULT_SETTINGS } from '../../dist/kernel/settings/schema.js'
import { buildInto } from '../../faults/histories/build.js'
import { startAfresh } from '../../faults/histories/stand-ins/database.js'
import { network } from '../../faults/histories/stand-ins/network.js'
import { Clock, finish, now, setTimeout, startAt, tick } from '../../faults/histories/stand-ins/time.js'
import { assembleFleet } from '../fleet/assemble.js'
import { count, duration } from '../support/figures.js'

const FULL = { hosts: Number(process.env.FLEET_HOSTS ?? 1000) }
const TINY = { hosts: 20 }
/** A message takes one to three times this. */
const LATENCY_MS = 10
const [LIMIT_BYTES, LIMIT_MS] = [30_000, 60_000]

async function pass(ms) {
  const endMs = now() + ms
  // Time moves only from one timer to the next.
  setTimeout(() => undefined, ms)
  while (await tick(endMs));
}

export default async function measure({ rig, tiny }) {
  const size = (tiny ? TINY : FULL).hosts
  const kith = await import(pathToFileURL(await buildInto(rig.path('build'), undefined, 'node/insides.ts')))
  startAt(Date.now())
  startAfresh(() => undefined)
  Object.assign(network, { latencyMs: LATENCY_MS, mesh: 4, canReach: () => true })
  const optionsFor = (n) => ({ clock: new Clock(0), listen: `/ip4/127.0.0.1/tcp/${10_000 + n}` })
  const folder = rig.path('homes')
  mkdirSync(folder)
  const { ana, hosts, people, ...fleet } = await assembleFleet({
    ...{ kith, folder, size, optionsFor, wait: finish },
    onAssembled: (members) => members.forEach(({ clock }) => clock.run()),
  })
  await pass(5000)

  // A tenth are down throughout. A hundredth go down before the second removal, and come back during it.
  const [down, away] = [hosts.filter((_, n) => n % 10 === 9), hosts.filter((_, n) => n % 100 === 5)]
  const stop = async (some) => {
    for (const { runtime } of some) await finish(runtime.stop())
  }
  await stop(down)
  const up = hosts.filter((host) => !down.includes(host))
  await pass(2000)

  async function removal({ name, line }, meanwhile = () => undefined) {
    const [startMs, bytes] = [now(), network.bytes]
    await finish(ana.node.team.remove(name))
    await meanwhile()
    const confirmed = () => ana.node.hosts.list().filter(({ current }) => current)
    while (confirmed().length < up.length && now() - startMs < LIMIT_MS) await pass(50)
    const ms = now() - startMs
    const names = new Set(confirmed().map((host) => host.name))
    const unheard = up.filter((host) => !names.has(host.name))
    const stateOf = (host) =>
      `${host.name}: ${host.node.status().peers} peers, ${host.keys().includes(line) ? 'has' : 'lacks'} the key`
    assert.deepEqual(unheard.map(stateOf), [])
    assert.equal(names.size, up.length)
    for (const host of up) assert(!host.keys().includes(line))
    for (const host of down) assert(host.keys().includes(line))
    // Long enough for the admin to ask twice more for those that are down.
    await pass(tiny ? 3000 : 14_000)
    return { ms, bytes: (network.bytes - bytes) / up.length, overMs: now() - startMs }
  }
  const steady = await removal(people[0])
  await stop(away)
  const churning = await removal(people[1], async () => {
    await pass(500)
    for (const host of away) await host.start({ targetPeers: DEFAULT_SETTINGS.targetPeers })
  })
  const [heap, { rss }] = [getHeapStatistics().used_heap_size, process.memoryUsage()]
  await fleet.close()

  const work = `${count(size)} simulated hosts, ${down.length} of them down`
  const bytesRow = (what, { bytes, overMs }, limit) => ({
    work: `${work}: all bytes for each host in the ${duration(overMs)} after ${what}`,
    kith: `${(bytes / 1000).toFixed(1)} kB`,
    against: `a limit of ${limit / 1000} kB`,
    ratio: bytes / limit,
    atMost: 1,
  })
  const timeRow = (what, { ms }) => ({
    work: `${work}: simulated time from ${what} to the last confirmation`,
    kith: duration(ms),
    against: `a limit of ${duration(LIMIT_MS)}`,
    ratio: ms / LIMIT_MS,
    atMost: 1,
  })
  const whileBack = `a removal, with ${away.length} more coming back`
  return [
    timeRow('a removal', steady),
    bytesRow('a removal', steady, LIMIT_BYTES),
    timeRow(whileBack, churning),
    // Each daemon that starts tells every node.
    bytesRow(whileBack, churning, LIMIT_BYTES + 10_000 * away.length),
    {
      work: `${work}: memory for each, with the statements' contents shared among them`,
      kith: `${(heap / size / 2 ** 20).toFixed(1)} MiB of heap; ${(rss / 2 ** 30).toFixed(1)} GiB resident in all`,
      against: 'a limit of 20 MiB',
      ratio: heap / size / (20 * 2 ** 20),
      atMost: 1,
    },
  ]
}
