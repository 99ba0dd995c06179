// Daemons under churn and a steady flow of changes: memory, handles and timers stay flat on those that
// run throughout (soak/flatness.js has the rule), every message arrives once, and all end on one digest.
// They are also a team, whose hosts must end with the right files, journals and secrets.
// It needs all of 127.0.0.0/8 on loopback, as Linux has, and about 3 GB for the full form.
import assert from 'node:assert/strict'
import { setTimeout } from 'node:timers/promises'
import { diceFor } from '../soak/dice.js'
import { Fleet } from '../soak/fleet.js'
import { FEWEST_SAMPLES, judge } from '../soak/flatness.js'
import { Story } from '../soak/story.js'
import { Swarm } from '../soak/swarm.js'

const FULL = {
  sizes: { steady: 10, restless: 8, visitors: 2 },
  minutes: 30,
  awayMs: 45_000,
  // Samples are out of step with the daemons' own rounds of 10 and 30 s.
  everyMs: {
    sample: 17_000,
    vouch: 2000,
    send: 1000,
    read: 3000,
    drop: 2000,
    churn: 20_000,
    revoke: 90_000,
    policy: 15_000,
    writeSecret: 7000,
    readSecret: 1000,
  },
  // In each third a steady node loses dozens of connections, so a timer or socket left by each would show.
  allowances: {
    heap: 1,
    native: 8,
    resident: 24,
    descriptors: 3,
    resources: 3,
    lastingTimers: 3,
    timers: 20,
  },
}

/** Too brief for anything to settle, so it finds only a gross leak. */
const SHORT = {
  sizes: { steady: 2, restless: 1, visitors: 1 },
  // So that even two hosts send confirmations, as those of a large fleet do.
  env: { KITH_SMALL_FLEET: '1' },
  minutes: 0.1,
  awayMs: 200,
  everyMs: {
    sample: 500,
    vouch: 150,
    send: 150,
    read: 500,
    drop: 200,
    churn: 1000,
    revoke: 5000,
    policy: 400,
    writeSecret: 350,
    readSecret: 250,
  },
  allowances: {
    heap: 2,
    native: 24,
    resident: 48,
    descriptors: 3,
    resources: 3,
    lastingTimers: 3,
    timers: 60,
  },
}

export default async function soak({ rig, short, seed, minutes, report }) {
  const plan = short ? SHORT : FULL
  const count = Math.round(((minutes ?? plan.minutes) * 60_000) / plan.everyMs.sample)
  assert.ok(count >= FEWEST_SAMPLES, 'that is too brief to tell whether anything grows: give more --minutes')
  const swarm = new Swarm(rig, plan.env)
  const story = new Story(swarm, diceFor(seed), plan.awayMs)
  await swarm.form(plan.sizes)
  const fleet = new Fleet(swarm, story.dice, (what) => story.count(what))
  await fleet.form()

  const samples = await whilePlaying(story, fleet, plan.everyMs, (signal) =>
    sample(swarm.steady, count, plan.everyMs, signal),
  )
  const counts = Object.entries(story.counts).map(([what, count]) => `${count} ${what}`)
  report(`${swarm.all.length} daemons, ${swarm.steady.length} up throughout: ${counts.join(', ')}`)
  const { lines, breaches } = judge(samples, plan.allowances)
  for (const line of [...lines, ...breaches]) report(line)

  const stays = await fleet.conclude()
  report(`${swarm.hosts.length} hosts have the right files and secrets, and ${stays} stays in their journals`)
  const { statements } = await story.conclude()
  report(`all end on one digest, of ${statements} statements, and every message arrived once`)
  assert.equal(breaches.length, 0, 'something grew')
  assert.deepEqual(swarm.complaints, [], 'a daemon logged an error')
}

async function sample(nodes, count, everyMs, signal) {
  const seriesOf = async (node, place) => {
    const series = []
    await setTimeout((everyMs.sample * place) / nodes.length, undefined, { signal })
    while (series.length < count) {
      await setTimeout(everyMs.sample, undefined, { signal })
      const [measured, { peers }] = await Promise.all([
        node.running.ask('measure'),
        node.api.call('status', {}),
      ])
      series.push({ ...measured, peers })
    }
    return [node.name, series]
  }
  return new Map(await Promise.all(nodes.map(seriesOf)))
}

/** Repeats each act at its pace until `watch` has ended. A node does one thing at a time, so a slow machine gets less to do. */
async function whilePlaying(story, fleet, everyMs, watch) {
  const { swarm, dice } = story
  const upsets = [
    (node) => story.freeze(node),
    (node) => story.restart(node, 'SIGKILL'),
    (node) => story.restart(node, 'SIGTERM'),
  ]
  let upset = 0
  const only = (one) => () => [one]
  const acts = {
    vouch: [() => swarm.members, (node) => story.changeVouch(node)],
    send: [() => swarm.members, (node) => story.send(node)],
    read: [() => swarm.members, (node) => story.readInbox(node)],
    drop: [() => swarm.all, (node) => story.dropLink(node)],
    churn: [() => swarm.restless, (node) => upsets[upset++ % upsets.length](node)],
    revoke: [() => swarm.visitors, (node) => story.revoke(node)],
    // These two do not wait until the admin is idle, so a secret is also written while a policy spreads.
    policy: [only({ name: 'the policy' }), () => fleet.changePolicy()],
    writeSecret: [only({ name: 'the secrets' }), () => fleet.writeSecret()],
    readSecret: [() => swarm.hosts, (node) => fleet.readSecret(node)],
  }
  const [busy, failed] = [new Map(), new AbortController()]
  const timers = Object.entries(acts).map(([name, [group, act]]) =>
    setInterval(() => {
      const node = dice.pick(group().filter((one) => !busy.has(one)))
      if (!node) return
      const done = act(node).catch((cause) => failed.abort(new Error(`${name} on ${node.name}`, { cause })))
      busy.set(
        node,
        done.then(() => busy.delete(node)),
      )
    }, everyMs[name]),
  )
  try {
    return await watch(failed.signal)
  } finally {
    timers.forEach(clearInterval)
    await Promise.all(busy.values())
    failed.signal.throwIfAborted()
  }
}
