import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { count, duration, median, timed } from '../support/figures.js'
import { fillTeam, keyLineOf, memberName, range } from '../support/signed-team.js'

const FULL = { small: { members: 50, hosts: 10 }, large: { members: 5000, hosts: 1000 }, rounds: 11, restMs: 1500 }
const TINY = { small: { members: 5, hosts: 1 }, large: { members: 50, hosts: 10 }, rounds: 1, restMs: 0 }

/** An admin's daemon that keeps an authorized_keys file for every member. */
async function runningTeam(rig, name, size) {
  const admin = await rig.newPerson(name)
  await admin.json('team', 'create', 'acme')
  await fillTeam(admin, size)
  await admin.daemon()
  const path = rig.path(`${name}-keys`)
  await admin.api.call('output-add', { format: 'authorized-keys', path })
  const requireFile = (logins, name, isIn) => {
    const lines = readFileSync(path, 'utf8').match(/^ssh-ed25519 \S+/gm)
    assert.equal(lines.length, logins)
    assert.equal(lines.includes(keyLineOf(name)), isIn)
  }
  // Each call ends when the change is signed and stored, and the file has been written.
  return {
    async grant(round) {
      const name = `newcomer-${round}`
      const keys = Buffer.from(keyLineOf(name))
      const { result, ms } = await timed(() => admin.api.call('team-add', { name, roles: ['dev'] }, { keys }))
      assert(result.done)
      requireFile(size.members + 1, name, true)
      return ms
    },
    async removal(round) {
      const name = memberName(round)
      const { result, ms } = await timed(() => admin.api.call('team-remove', { name }))
      assert(result.done)
      assert.equal(result.waiting.length, size.hosts)
      requireFile(size.members, name, false)
      return ms
    },
  }
}

const sizeText = ({ members, hosts }) => `${count(members)} members and ${count(hosts)} hosts`

export default async function measure({ rig, tiny }) {
  const { small, large, rounds, restMs } = tiny ? TINY : FULL
  const teams = [await runningTeam(rig, 'small', small), await runningTeam(rig, 'large', large)]
  const times = { grant: [[], []], removal: [[], []] }
  for (const round of range(rounds)) {
    for (const step of Object.keys(times)) {
      for (const [which, team] of teams.entries()) {
        times[step][which].push(await team[step](round))
        // A daemon has chores after a change. They must not slow the other daemon's turn.
        await setTimeout(restMs)
      }
    }
  }
  return Object.entries(times).map(([step, [inSmall, inLarge]]) => ({
    work: `One ${step} at ${sizeText(large)}, from the request until the daemon's own file is current (median of ${rounds})`,
    kith: duration(median(inLarge)),
    against: `${sizeText(small)}, ${duration(median(inSmall))}`,
    ratio: median(inLarge) / median(inSmall),
    atMost: 3,
  }))
}
