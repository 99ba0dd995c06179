// How every history ends. The partitions are over, and one admin does what the commands ask of her: she heals
// a fork, and signs the removals that are offered again. Then nothing may be missing anywhere.
import { isEphemeral } from './oracle/fleets.js'
import { hasRival, isHeldByResignation, judgeFollowing, removalsDue } from './oracle/following.js'
import { judgeHostList } from './oracle/host-list.js'
import { judgeLockouts, judgeLosses, wasRestoredAfter } from './oracle/losses.js'
import { observe } from './oracle/observe.js'
import { judgePoliciesInTheEnd } from './oracle/policies.js'
import { cameByStolenKey } from './oracle/tokens.js'
import { skip } from './stand-ins/time.js'
import { heal } from './steps/chartering.js'
import { pendingOn } from './steps/commands.js'
import { approves } from './steps/granting.js'

/** How often everyone meets before what is still missing counts as a fault, and how long in between. */
const ROUNDS = 3
const BETWEEN_ROUNDS_MS = 11 * 60 * 1000

/** An admin on the release under test, whose seat nobody has tried to take or to give up. */
function isSteady(story, { role }) {
  const doubts = story.all('unseating', 'resignation', 'revocation', 'recovery', 'restore')
  return (
    role.isAdmin &&
    !role.isOld &&
    !doubts.some(({ name, on, kind }) => name === role.person && !(kind === 'recovery' && on === role.id))
  )
}

export async function end(world) {
  const { story } = world
  const present = [...world.machines.values()].filter(({ role }) => !role.isGone && !role.isRogue)
  const admin = present.find((machine) => isSteady(story, machine))
  if (!admin) return story.count('endings without an admin') ?? []
  const others = present.filter(
    (machine) => machine !== admin && !machine.role.isCopy && matters(story, admin, machine),
  )
  story.told.push(`in the end, everyone is in reach of ${admin.id}`)
  for (let round = 1; ; round++) {
    // Nobody has to be up but the admin. Only a host that cannot find her machine needs the others: the first
    // release dials only those whom it has met.
    const onlyToFirst = others.filter(
      (one) =>
        !one.role.isHost || (knowsOf(story, one, admin) && !(one.role.isOld && wasRestored(story, one))),
    )
    await world.gather([admin, ...others], { onlyToFirst })
    if (round === ROUNDS) await connectStranded(world, admin, others)
    const broken = await observe(world)
    if (broken.length === 0 && admin.role.isAdmin) broken.push(...(await tidyUp(world, admin, others)))
    if (broken.length > 0) return broken
    const status = world.statusOn(admin)
    if (!status || !admin.role.isAdmin) return story.count('endings without an admin') ?? []
    const faults = await judge(world, admin, status, others)
    if (faults.length === 0 || round === ROUNDS) return faults
    world.disperse()
    skip(BETWEEN_ROUNDS_MS)
  }
}

const knowsOf = (story, host, admin) =>
  story.events.some((event) => event.on === admin.id && story.hasWhole(host, event))

const wasRestored = (story, { id }) => story.all('restore').some(({ on }) => on === id)

/** After a restore nobody knows a host's node key. If it knows no machine that is left, someone must tell it of one. */
async function connectStranded(world, admin, others) {
  const { story } = world
  const stranded = others.filter(
    (one) => one.role.isHost && wasRestored(story, one) && !knowsOf(story, one, admin),
  )
  for (const host of stranded) {
    await world.run(host, (node) => node.connect(admin.address))
    story.count('hosts connected by hand')
    await world.settle()
  }
}

/** Hosts and admins do, and a member who has something to tell. */
const matters = (story, admin, { id, role }) =>
  role.isHost || role.isAdmin || story.events.some((event) => event.on === id && !story.has(admin, event))

async function tidyUp(world, admin, others) {
  const { story } = world
  const before = story.events.length
  const status = world.statusOn(admin)
  const isSplit = others.some(
    (one) => (one.role.isHost || one.role.isAdmin) && world.statusOn(one)?.charter !== status.charter,
  )
  if (hasRival(status) && isSplit && !story.all('healing').some(({ isFinal }) => isFinal)) {
    await heal.play(world, admin)
    for (const event of story.events.slice(before)) event.isFinal = true
    await world.settle()
    for (const other of others.filter(({ role }) => role.isAdmin)) {
      const { ids = [] } = story.events[before] ?? {}
      const item = (await pendingOn(world, other)).find(
        ({ id, name }) => name === 'rival' || ids.includes(id),
      )
      if (item) await approves(world, other, item)
      await world.settle()
    }
  }
  const due = removalsDue(story, admin).map(({ name }) => name)
  for (const item of due.length > 0 ? await pendingOn(world, admin) : []) {
    if (!['ban', 'removal'].includes(item.kind) || !due.includes(item.name)) continue
    story.count('promise 3, bans offered')
    await approves(world, admin, item)
  }
  if (story.events.length === before) return []
  await world.settle()
  return observe(world)
}

/**
 * Whether a host's copy may have taken its place: by naming the node key that a restore had replaced or, since
 * the first release dials only those whom it has met, by leaving the admin with the copy's address.
 */
function mayBeDisplaced(story, { person, isOld }) {
  const befell = (kind) => story.all(kind).some(({ name }) => name === person)
  return befell('clone') && (isOld || befell('restore'))
}

/** Whether a host and the admin have never heard of each other, and a sleeping copy's address may be all that it has. */
const mayBeMisdirected = (story, host, admin) =>
  story.all('clone').length > 0 &&
  !knowsOf(story, host, admin) &&
  !story.all('enrolment').some((use) => use.on === host.id && story.has(admin, use))

async function judge(world, admin, status, others) {
  const { story } = world
  const pending = await pendingOn(world, admin)
  const retired = story.all('retirement').map(({ name }) => name)
  const hosts = others
    .filter((host) => !mayBeMisdirected(story, host, admin))
    .filter(
      ({ role }) =>
        role.letsIn &&
        !isEphemeral(story, role.person) &&
        !retired.includes(role.person) &&
        !mayBeDisplaced(story, role) &&
        !cameByStolenKey(story, role.person),
    )
  // Until a fork is healed, what the other branch has decided is not left behind, but in dispute.
  const sameBranch =
    hasRival(status) && [admin, ...others].filter((one) => world.statusOn(one)?.charter === status.charter)
  const isInDispute = (event) =>
    sameBranch && (!sameBranch.some(({ id }) => id === event.on) || wasRestoredAfter(story, event))
  const faults = judgeLosses(story, admin, { status, pending }, isInDispute)
  faults.push(...judgeHostList(story, admin, status))
  faults.push(...(await judgePoliciesInTheEnd(world, admin, { status, pending }, hosts)))
  for (const host of hosts) {
    faults.push(...(await judgeFollowing(world, admin, status, host, isInDispute)))
    const isOnBranch = !hasRival(status) && world.statusOn(host)?.charter === status.charter
    if (isOnBranch && !(await isHeldByResignation(story, host)))
      faults.push(...judgeLockouts(story, admin, host, pending))
  }
  return faults
}
