import assert from 'node:assert/strict'
import { readFileSync, watch } from 'node:fs'
import { basename } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { count, duration, median, timed } from '../support/figures.js'
import { foundTeam, keyLineOf, memberName, range } from '../support/signed-team.js'
import { until } from '../support/until.js'

const FULL = {
  small: { members: 50, hosts: 10 },
  large: { members: 5000, hosts: 1000 },
  rounds: 11,
  restMs: 1500,
}
const TINY = { small: { members: 5, hosts: 1 }, large: { members: 50, hosts: 10 }, rounds: 1, restMs: 0 }

/** An admin's daemon that keeps an authorized_keys file for every member. */
async function runningTeam(rig, name, size) {
  const admin = await rig.newPerson(name)
  await foundTeam(admin, size)
  await admin.daemon()
  const path = rig.path(`${name}-keys`)
  await admin.api.call('output-add', { format: 'authorized-keys', path })

  /** Times a call that should put a name's key into the file, or take it out. */
  async function change(call, name, isIn, logins) {
    let replacedMs
    const watcher = watch(rig.folder, (_, file) => {
      if (file === basename(path)) replacedMs = performance.now()
    })
    const startMs = performance.now()
    const { result, ms } = await timed(call)
    await until('the file to be replaced', () => replacedMs !== undefined)
    watcher.close()
    const lines = readFileSync(path, 'utf8').match(/^ssh-ed25519 \S+/gm)
    assert(result.done)
    assert.equal(lines.length, logins)
    assert.equal(lines.includes(keyLineOf(name)), isIn)
    return { fileMs: replacedMs - startMs, answerMs: ms }
  }

  return {
    grant(round) {
      const name = `newcomer-${round}`
      const keys = Buffer.from(keyLineOf(name))
      return change(
        () => admin.api.call('team-add', { name, roles: ['dev'] }, { keys }),
        name,
        true,
        size.members + 1,
      )
    },
    removal(round) {
      const name = memberName(round)
      return change(() => admin.api.call('team-remove', { name }), name, false, size.members)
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
  return Object.entries(times).map(([step, both]) => {
    const [inSmall, inLarge] = both.map((all) => {
      const [fileMs, answerMs] = ['fileMs', 'answerMs'].map((field) => median(all.map((one) => one[field])))
      return { fileMs, text: `${duration(fileMs)} (it answers after ${duration(answerMs)})` }
    })
    return {
      work: `One ${step} at ${sizeText(large)}, from the request until the daemon's own file is current (median of ${rounds})`,
      kith: inLarge.text,
      against: `${sizeText(small)}, ${inSmall.text}`,
      ratio: inLarge.fileMs / inSmall.fileMs,
      atMost: 3,
    }
  })
}
