// Mock peers stall, trickle or never read (slow/manners.js has each way, and what it may cost). The daemon
// holds no more than that for them, serves a newcomer meanwhile, and frees it all afterwards. In the short
// form the mocks leave; in the full one they stay, and the daemon must let go by itself. Linux only.
import assert from 'node:assert/strict'
import { SYNC } from '../../dist/modules/sync/sync.js'
import { memoryOf } from '../../scripts/rig/memory.js'
import { LOOPBACK } from '../../scripts/rig/rig.js'
import { complaintsOf, probedDaemon } from '../probe/probed.js'
import { untilNo } from '../probe/until.js'
import { MANNERS, times } from '../slow/manners.js'
import { ask, Mocks } from '../slow/mock.js'
import { FULL_PAGE, Stock } from '../slow/stock.js'

/** `spareMiB` is for what any peer leaves: its statement and records, and code that has run for the first time. */
const FULL = { peers: 8, spareMiB: 3, peakMiB: 512 }
const SHORT = { peers: 1, spareMiB: 1.5, peakMiB: 256 }
/** The store opens and closes files of its own. */
const SPARE_DESCRIPTORS = 6
const PLAY_MS = 180_000
/** Less than the time after which a request would end anyway. */
const STOP_MS = 20_000

export default async function slowPeers({ rig, short, report }) {
  const { peers, spareMiB, peakMiB } = short ? SHORT : FULL
  const person = rig.personAt('ana')
  const flags = ['--name', 'ana', '--no-passphrase', '--open', '--listen', LOOPBACK]
  const daemon = await probedDaemon(person, flags, { KITH_SERVE_RELAY: 'true' })
  const stage = { mocks: new Mocks(daemon.address), stock: new Stock(person.api), short }
  try {
    await stage.stock.addMebibyte()
    await serveNewcomer(daemon)
    const first = await daemon.ask('measure')
    let before = first
    for (const [name, { mebibytes, play }] of Object.entries(MANNERS)) {
      const awaitOthers = barrierFor(peers)
      const playing = times(peers, (index) => play({ ...stage, awaitOthers }, index))
      await within(PLAY_MS, `the daemon neither read nor dropped ${name}`, playing)
      await serveNewcomer(daemon)
      const [held, allowed] = [(await daemon.ask('measure')).heap - before.heap, peers * mebibytes + spareMiB]
      report(`${name}: ${held.toFixed(1)} MiB held for ${peers}, of ${allowed} allowed`)
      assert.ok(held <= allowed, `${name} hold too much`)

      const heap = before.heap + spareMiB
      if (!short) await freed(daemon, { heap, descriptors: Infinity })
      await stage.mocks.leave()
      before = await freed(daemon, { heap, descriptors: first.descriptors })
    }
    const { peak } = memoryOf(daemon.child.pid)
    report(`resident: ${first.resident.toFixed(0)} MiB at the start, ${peak.toFixed(0)} at the peak`)
    assert.ok(peak - first.resident <= peakMiB, `resident memory rose by more than ${peakMiB} MiB`)

    await MANNERS['peers that ask for full pages and never read them'].play(stage)
    const { code } = await within(STOP_MS, 'a slow peer kept the daemon from stopping', daemon.stop())
    assert.equal(code, 0, 'how the daemon ended')
  } finally {
    await stage.mocks.leave()
  }
  assert.deepEqual(complaintsOf(daemon), [], 'the daemon logged an error')
}

async function serveNewcomer({ address }) {
  const mocks = new Mocks(address)
  try {
    const page = await ask(await mocks.peer(), SYNC.name, FULL_PAGE)
    assert.ok(page.length > 0.9 * SYNC.responseBytes, 'a newcomer was not sent a full page')
  } finally {
    await mocks.leave()
  }
}

/** Waits until the daemon is back at these marks, and gives its measures then. */
async function freed(daemon, { heap, descriptors }) {
  let now
  await untilNo(
    async () => {
      now = await daemon.ask('measure')
      if (now.heap > heap) return `${(now.heap - heap).toFixed(1)} MiB too much is still held`
      if (now.descriptors > descriptors + SPARE_DESCRIPTORS) return `${now.descriptors} descriptors are open`
    },
    { timeoutMs: 90_000, everyMs: 400 },
  )
  return now
}

/** Gives a function whose promises resolve once it has been called so many times. */
function barrierFor(callers) {
  const { promise, resolve } = Promise.withResolvers()
  return () => {
    if (--callers === 0) resolve()
    return promise
  }
}

function within(timeoutMs, complaint, work) {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(reject, timeoutMs, new Error(complaint))
    work.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}
