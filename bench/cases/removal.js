import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { DEFAULT_SETTINGS } from '../../dist/kernel/settings/schema.js'
import { LOOPBACK } from '../../scripts/rig/rig.js'
import { newKey } from '../../scripts/sample/keys.js'
import { ansibleFleet, ansibleVersion } from '../fleet/ansible.js'
import { duration, median, timed } from '../support/figures.js'
import { until } from '../support/until.js'

const FULL = { hosts: 20, rounds: 7, restMs: 2500 }
const TINY = { hosts: 1, rounds: 1, restMs: 0 }

/** An admin's daemon and the hosts', with default settings but for sshd's, which they must not read here. */
async function kithFleet(rig, size, people) {
  const start = async (name, ...flags) => {
    const person = rig.personAt(name)
    const args = ['--name', name, '--no-passphrase', '--listen', LOOPBACK, ...flags]
    return Object.assign(person, {
      running: await person.daemon(args, { env: { KITH_SSHD_CONFIG: '/dev/null' } }),
    })
  }
  const ana = await start('ana')
  await ana.api.call('team-create', { name: 'acme' })
  for (const { name, line } of people)
    await ana.api.call('team-add', { name, roles: ['ops'] }, { keys: Buffer.from(line) })
  writeFileSync(
    rig.path('token'),
    (await ana.api.call('invite', { name: 'web-*', host: true, uses: size })).token,
  )
  const hosts = []
  for (let n = 0; n < size; n++) {
    hosts.push(await start(`web-${n}`, '--join-file', rig.path('token')))
    await hosts[n].api.call('output-add', {
      format: 'authorized-keys',
      path: rig.path(`web-${n}.keys`),
      role: 'ops',
    })
  }
  await until('the daemons to find their peers and agree', async () => {
    const all = await Promise.all([ana, ...hosts].map(({ api }) => api.call('status', {})))
    return all.every(
      ({ peers, digest }) =>
        peers >= Math.min(DEFAULT_SETTINGS.targetPeers, size) && digest === all[0].digest,
    )
  })
  return {
    async remove({ name, line }) {
      const holders = () =>
        hosts.filter((_, n) => readFileSync(rig.path(`web-${n}.keys`), 'utf8').includes(line))
      assert.equal(holders().length, size)
      const { result, ms } = await timed(() => ana.json('team', 'remove', name, '--yes', '--wait', '60s'))
      assert.equal(result.confirmed.length, size)
      assert.equal(holders().length, 0)
      return ms
    },
    stop: () => Promise.all([ana, ...hosts].map(({ running }) => running.stop())),
  }
}

async function timeRounds(fleet, people, restMs) {
  const times = []
  for (const person of people) {
    await setTimeout(restMs)
    times.push(await fleet.remove(person))
  }
  await fleet.stop()
  return {
    ms: median(times),
    text: `${duration(median(times))} (${duration(Math.min(...times))} to ${duration(Math.max(...times))})`,
  }
}

export default async function measure({ rig, tiny }) {
  const { hosts, rounds, restMs } = tiny ? TINY : FULL
  const people = Array.from({ length: rounds + 10 }, (_, n) => ({ name: `person-${n}`, ...newKey() }))
  const leavers = people.slice(0, rounds)
  const version = await ansibleVersion(rig)
  const ansible = await timeRounds(await ansibleFleet(rig, hosts, people), leavers, 0)
  const kith = await timeRounds(await kithFleet(rig, hosts, people), leavers, restMs)
  return [
    {
      work: `"kith team remove --wait", from its start until all of ${hosts} daemons have confirmed (median of ${rounds})`,
      kith: kith.text,
      against: `${version}, ${ansible.text}`,
      ratio: ansible.ms / kith.ms,
      atLeast: 10,
    },
  ]
}
