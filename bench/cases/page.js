import assert from 'node:assert/strict'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { openPage } from '../../dist/api/page/index.js'
import { largeTeam } from '../../scripts/sample/large-team.js'
import { count, duration, timed } from '../support/figures.js'

const FULL = { people: 500, hosts: 1000 }
const TINY = { people: 60, hosts: 40 }
const LIMIT_MS = 3000
/** Well below the five seconds after which a peer gives up on a ping. */
const PAUSE_LIMIT_MS = 1000

export default async function measure({ tiny }) {
  const size = tiny ? TINY : FULL
  const team = await largeTeam(size)
  try {
    const [origin, token] = (await openPage({ runtime: team.swarm.runtimeOf('ana') })).url.split('/#')
    async function get(path) {
      const response = await fetch(`${origin}/api/${path}`, { headers: { authorization: `Bearer ${token}` } })
      assert(response.ok, path)
      return response.text()
    }
    const pauses = monitorEventLoopDelay()
    pauses.enable()
    const first = await timed(() => get('access'))
    const filtered = await timed(() => get('access?role=ops&host=web-*'))
    const csv = await get('access.csv')
    for (const path of [
      'attention',
      'people',
      'hosts',
      'changes',
      `person?name=${team.person}`,
      `host?name=${team.host}`,
    ])
      await get(path)
    pauses.disable()
    assert.equal(JSON.parse(first.result).totals.hosts, size.hosts)
    assert.equal(csv.split('\n').length - 2, (await team.ana.access.list()).logins.length)

    const row = (what, ms, limitMs) => ({
      work: `The page, for ${count(size.people)} people and ${count(size.hosts)} hosts: ${what}`,
      kith: duration(ms),
      against: `a limit of ${duration(limitMs)}`,
      ratio: ms / limitMs,
      atMost: 1,
    })
    return [
      row('the first access view', first.ms, LIMIT_MS),
      row('a filter', filtered.ms, LIMIT_MS / 10),
      row("the daemon's longest pause, over the team's views and the CSV", pauses.max / 1e6, PAUSE_LIMIT_MS),
    ]
  } finally {
    await team.close()
  }
}
