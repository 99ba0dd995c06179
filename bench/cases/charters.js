import assert from 'node:assert/strict'
import { existsSync, readFileSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { eventually } from '../../dist/base/async.js'
import { duration, median, timed } from '../support/figures.js'
import { addCharters, foundTeam, keyLineOf, range } from '../support/signed-team.js'
import { longestStall, WATCHED } from '../support/stalls.js'

const FULL = { few: 40, many: 400, size: { members: 50, hosts: 10 }, rounds: 3, choresMs: 3000 }
const TINY = { few: 2, many: 20, size: { members: 5, hosts: 1 }, rounds: 1, choresMs: 0 }
/** Only the last charter gives this name a role. */
const LATEST = 'latest'

const textOf = ({ file }) => readFileSync(file, 'utf8')
const hasLatest = (text) => text.includes(keyLineOf(LATEST))

async function soon(holds) {
  assert(await eventually(holds, { timeoutMs: 240_000, everyMs: 5 }), 'the file was not written')
}

/** It ends when the host's first file is there. `output add` then goes on to search and to report. */
async function join(admin, host) {
  const { token } = await admin.api.call('invite', { name: host.name, host: true })
  const startMs = performance.now()
  await host.api.call('join', {}, { token: Buffer.from(token) })
  const [first] = await Promise.all([
    soon(() => existsSync(host.file)).then(() => ({
      ms: performance.now() - startMs,
      text: textOf(host),
    })),
    host.api.call('output-add', { format: 'authorized-keys', path: host.file }),
  ])
  return first
}

async function catchUp(host, address) {
  const { ms } = await timed(async () => {
    await host.api.call('connect', { address })
    await soon(() => hasLatest(textOf(host)))
  })
  return { ms, text: textOf(host) }
}

async function newHost(rig, name) {
  return Object.assign(await rig.newPerson(name), { file: rig.path(`${name}-keys`) })
}

/** The times and stalls of hosts that were off since the first charter, and of hosts that join under the last. */
async function teamWith(rig, charters, { size, rounds, choresMs }) {
  const admin = await rig.newPerson(`admin-${charters}`)
  await foundTeam(admin, size)
  const first = await admin.daemon()
  const sleepers = []
  for (const round of range(rounds)) {
    const host = await newHost(rig, `old-${charters}-${round}`)
    const daemon = await host.daemon()
    await join(admin, host)
    await daemon.stop()
    sleepers.push(host)
  }
  await first.stop()
  await addCharters(admin, charters, LATEST)

  /** Stalls count until the chores that follow are done too. */
  async function watching(daemons, work) {
    await Promise.all(daemons.map(longestStall))
    const { ms, text } = await work()
    await setTimeout(choresMs)
    const stallMs = Math.max(...(await Promise.all(daemons.map(longestStall))))
    assert(hasLatest(text))
    assert.equal(text.match(/^ssh-ed25519 /gm).length, size.members + 1)
    return { ms, stallMs }
  }

  // The admin's daemon has a new port, so no host finds it before it is told to.
  const serving = await admin.daemon([], WATCHED)
  const [catching, joining] = [[], []]
  for (const host of sleepers) {
    const daemon = await host.daemon([], WATCHED)
    assert(!hasLatest(textOf(host)))
    catching.push(await watching([daemon, serving], () => catchUp(host, serving.address)))
    await daemon.stop()
  }
  for (const round of range(rounds)) {
    const host = await newHost(rig, `new-${charters}-${round}`)
    const daemon = await host.daemon([], WATCHED)
    joining.push(await watching([daemon, serving], () => join(admin, host)))
    await daemon.stop()
  }
  await serving.stop()
  return { catching, joining }
}

export default async function measure({ rig, tiny }) {
  const plan = tiny ? TINY : FULL
  const [few, many] = [await teamWith(rig, plan.few, plan), await teamWith(rig, plan.many, plan)]
  const works = {
    catching: `A host catches up on ${plan.many} charters, until its file is current`,
    joining: `A host joins a team with ${plan.many} charters, until its first file is written`,
  }
  return Object.entries(works).flatMap(([kind, work]) => {
    const [short, long] = [few, many].map((team) => median(team[kind].map(({ ms }) => ms)))
    const stallMs = Math.max(...many[kind].map(({ stallMs }) => stallMs))
    return [
      {
        work: `${work} (median of ${plan.rounds})`,
        kith: duration(long),
        against: `${plan.few} charters, ${duration(short)}`,
        ratio: long / short,
        atMost: 13,
      },
      {
        work: `${work}: the longest stall of its event loop, or its peer's`,
        kith: duration(stallMs),
        against: '100 ms',
        ratio: stallMs / 100,
        atMost: 1,
      },
    ]
  })
}
