// Looks at each machine that is awake, notes what it has been told, and judges promises 1, 2 and 4 there.
import { finish } from '../stand-ins/time.js'
import { loginsOn } from './logins.js'
import { describe, isLifted, linesEndedBy } from './removals.js'

/** The record of which charter a node is on. A peer's word can change it, with no new statement. */
const ANCHOR = 'tanchor'

export async function observe(world) {
  const { story } = world
  const seen = Array.from(world.awake, (machine) => ({ machine, status: statusIfChanged(world, machine) }))
  for (const { machine, status } of seen) if (status) noteNews(story, machine, status)
  const faults = []
  for (const { machine, status } of seen) {
    const { letsIn, isOld, isAdmin, isRogue } = machine.role
    if (letsIn) faults.push(...(await judgeFiles(story, machine)).filter(() => !isOld))
    if (status && isAdmin && !isOld && !isRogue) faults.push(...judgeHostList(story, machine, status))
  }
  return faults
}

/** Asking takes a while, and is of no use where nothing has arrived. */
function statusIfChanged(world, machine) {
  const stamp = `${world.story.statements.stampOf(machine)} ${machine.records.get(ANCHOR)}`
  if (stamp === machine.lastLook) return undefined
  machine.lastLook = stamp
  return world.statusOn(machine)
}

/** A machine has taken a removal once it has the statements, while its own status shows the signer as an admin. */
function noteNews(story, machine, { admins, quorum }) {
  const { role } = machine
  const keys = admins.map(({ key }) => key)
  for (const event of story.events) {
    const isSeated = keys.includes(event.signer)
    if (event.on !== role.id && (isSeated || role.admins.includes(event.signer)) && story.has(machine, event))
      // A charter carries what its author did before.
      for (const one of story.events) one.wasInTime ||= one.on === event.on && one.number <= event.number
    if (event.kind === 'removal' && isSeated && !role.taken.has(event.number) && story.has(machine, event))
      role.taken.set(event.number, false)
  }
  const { key } = machine.node.id()
  if (!role.keys.includes(key)) role.keys.push(key)
  Object.assign(role, { admins: keys, quorum, isAdmin: keys.includes(key) })
}

/** A host that says that it cannot write its files has not taken what it has yet to write. */
const isFailing = async ({ node }) => (await finish(node.outputs.list())).some(({ error }) => error !== null)

async function judgeFiles(story, host) {
  const { taken, everLetIn, isOld } = host.role
  const logins = loginsOn(host)
  const faults = []
  for (const [number, wasEnforced] of taken) {
    const removal = story.events[number]
    if (isOld || isLifted(story, removal)) continue
    const [login] = linesEndedBy(removal, host, logins)
    story.count(wasEnforced ? 'promise 2' : 'promise 1')
    if (!login) taken.set(number, true)
    else if (wasEnforced && everLetIn.has(login.key))
      faults.push({
        promise: 2,
        text: `${login.key} logs in on ${host.id} again, though nobody lifted ${describe(removal)}`,
      })
    else if (wasEnforced || !(await isFailing(host)))
      faults.push({
        promise: 1,
        text: `${login.key} logs in on ${host.id}, which has taken ${describe(removal)}`,
      })
  }
  for (const { key, name, endMs } of logins) if (name) everLetIn.set(key, endMs)
  return faults
}

/** The names that an admin has been told are hosts, and that nobody has retired. */
export function hostsKnownTo(story, admin) {
  const retired = story.all('retirement').map(({ name }) => name)
  const news = story.all('enrolment', 'report').filter((event) => event.kind === 'report' || event.isForHosts)
  const known = news.filter((event) => story.hasWhole(admin, event)).map(({ name }) => name)
  return [...new Set(known)].filter((name) => !retired.includes(name))
}

function judgeHostList(story, admin, { hosts }) {
  return hostsKnownTo(story, admin).flatMap((name) => {
    story.count('promise 4, the list')
    return hosts.some((host) => host.name === name)
      ? []
      : [{ promise: 4, text: `${admin.id} has been told that ${name} is a host, and does not list it` }]
  })
}
