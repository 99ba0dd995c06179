// A host's clock jumps a day back, and then a day forward, with a restart during each. It warns, nothing
// expired or removed comes back, and once the clock is right nobody is left out. See scene/shifted-date.js.
import assert from 'node:assert/strict'
import { renameSync, writeFileSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { untilNo } from '../probe/until.js'
import { answerFor, newSshKey, Team } from '../scene/team.js'

const DAY_MS = 86_400_000
const PRELOAD = new URL('../scene/shifted-date.js', import.meta.url)
/** In the full form, long enough for what the daemons do once a minute. */
const WRONG_FOR_MS = 70_000

export default async function clock({ rig, short, report }) {
  const file = rig.path('shift')
  const shift = (ms) => {
    writeFileSync(`${file}.next`, String(ms))
    renameSync(`${file}.next`, file)
  }
  shift(0)
  const env = { NODE_OPTIONS: `--import=${PRELOAD.href}`, CLOCK_SHIFT_FILE: file }
  const team = new Team(rig, undefined, { env })
  const { ana, web } = team
  await team.form()
  await ana.api.call('add', { name: 'web', trust: 'high' }, { keys: Buffer.from(team.host.ready.key) })
  await team.grant('lasting')
  await team.grant('until-tonight', '6h')

  for (const [way, ms, meanwhile] of [
    ['back', -DAY_MS, ['lasting', 'until-tonight']],
    ['forward', DAY_MS, ['lasting']],
  ]) {
    const [lapsed, lapsing, leaver, early, late] = ['lapsed', 'lapsing', 'leaver', 'early', 'late'].map(
      (name) => `${name}-${way}`,
    )
    const expectOnly = async (names) => {
      await team.untilLogins(names)
      for (const name of ['lasting', 'until-tonight', lapsed, lapsing, leaver]) {
        const isTrusted = (await answerFor(web, name)) === 'trusted'
        assert.equal(isTrusted, names.includes(name), `whether ${name} is trusted`)
      }
    }
    const vouchFor = async (name) => {
      await web.api.call('add', { name }, { keys: Buffer.from(newSshKey()) })
      await untilNo(async () => (await answerFor(ana, name)) !== 'trusted' && `Ana lacks ${name}`)
    }
    const withdraw = async (name) => {
      await web.api.call('remove', { name })
      await untilNo(async () => (await answerFor(ana, name)) === 'trusted' && `Ana still trusts ${name}`)
    }

    await grantBriefly(team, lapsed)
    await team.grant(leaver)
    await vouchFor(early)
    await team.untilLogins(['lasting', 'until-tonight', leaver])

    shift(ms)
    assert.notEqual(await answerFor(web, lapsed), 'trusted', 'an expired member, after the jump')
    assert.match(await warningsOf(web), new RegExp(`clock has jumped ${way} by 24 hours`))
    await team.ban(leaver)
    await withdraw(early)
    await vouchFor(late)
    await grantBriefly(team, lapsing)
    await expectOnly(meanwhile)
    if (!short) await setTimeout(WRONG_FOR_MS)

    await team.endHost('SIGKILL')
    await team.startHost()
    await expectOnly(meanwhile)
    assert.match(await warningsOf(web), /clock has jumped/)

    shift(0)
    await withdraw(late)
    await expectOnly(['lasting', 'until-tonight'])
    assert.doesNotMatch(await warningsOf(web), /clock/)
    await team.untilAgreed()
    await ana.api.call('send', { name: 'web' }, { text: Buffer.from(way) })
    await untilNo(async () => {
      const inbox = await web.api.call('inbox', {})
      return !inbox.some(({ text }) => text === way) && 'a message has not arrived'
    })
    report(`a day ${way}: warned, let in [${meanwhile.join(', ')}] only, and recovered`)
  }
}

const warningsOf = async ({ api }) => (await api.call('status', {})).warnings.join('\n')

/** Resolves when the host has a grant, and has let it expire. */
async function grantBriefly(team, name) {
  await team.grant(name, '1s')
  await untilNo(async () => {
    const [hers, its] = await Promise.all([team.ana, team.web].map(({ api }) => api.call('status', {})))
    return hers.digest !== its.digest && `the host lacks the grant for ${name}`
  })
  await untilNo(async () => (await answerFor(team.web, name)) === 'trusted' && `${name} has not expired`)
}
