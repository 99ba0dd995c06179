// Looks at each machine that is awake, notes what it has been told, and judges promises 1 and 2 there.
import { judgeDevices, knowsWhoSigned } from './devices.js'
import { judgeReturn } from './fleets.js'
import { judgeGrants } from './grants.js'
import { isFailing, loginsOn } from './logins.js'
import { judgeAccount } from './policies.js'
import { noteIda } from './policy-story.js'
import { describe, isLifted, linesEndedBy } from './removals.js'
import { judgeRequests } from './requests.js'
import { returnersAfter } from './tokens.js'

/** The record of which charter a node is on. A peer's word can change it, with no new statement. */
const ANCHOR = 'tanchor'

export async function observe(world) {
  const { story, awake } = world
  noteIda(story)
  for (const machine of awake) noteNews(world, machine)
  const faults = []
  for (const machine of awake) if (machine.role.letsIn) faults.push(...(await judgeFiles(story, machine)))
  for (const machine of awake) faults.push(...(await judgeAccount(world, machine)))
  for (const machine of awake) faults.push(...(await judgeRequests(world, machine)))
  for (const machine of awake) faults.push(...judgeReturn(story, machine))
  for (const machine of awake) faults.push(...judgeDevices(story, machine))
  return faults
}

/** Who the admins are, by `team status` on a machine. That is slow, so it is asked only when the charter changes. */
function noteAdmins(world, machine) {
  const { role, records, node } = machine
  const anchor = String(records.get(ANCHOR))
  if (anchor !== role.anchor) {
    const status = world.statusOn(machine)
    if (!status) return false
    Object.assign(role, { anchor, admins: status.admins.map(({ key }) => key), quorum: status.quorum })
  }
  const { key } = node.id()
  if (!role.keys.includes(key)) role.keys.push(key)
  role.isAdmin = role.admins.includes(key)
  return true
}

/** A machine has taken a removal once it has the statements, while its own status shows the signer as an admin. */
function noteNews(world, machine) {
  const [{ story }, { role }] = [world, machine]
  const earlier = role.admins
  if (!noteAdmins(world, machine)) return
  for (const event of story.events) {
    const isSeated = role.admins.includes(event.signer)
    // What is signed on a host takes effect there at once.
    const isWitness = event.on !== role.id || role.letsIn !== undefined
    const couldBeInTime = !event.wasInTime && isWitness && (isSeated || earlier.includes(event.signer))
    // A charter carries what its author did before.
    if (couldBeInTime && story.hasPart(machine, event))
      for (const one of story.events) one.wasInTime ||= one.on === event.on && one.number <= event.number
    const counts = event.isByOwner ? knowsWhoSigned(story, machine, event) : isSeated
    if (event.kind === 'removal' && counts && !role.taken.has(event.number) && story.has(machine, event))
      role.taken.set(event.number, false)
  }
}

async function judgeFiles(story, host) {
  const { taken, everLetIn, isOld } = host.role
  const logins = loginsOn(host)
  const faults = judgeGrants(story, host, logins)
  for (const [number, wasEnforced] of taken) {
    const removal = story.events[number]
    if (isOld || isLifted(story, removal)) continue
    const returners = returnersAfter(story, removal, host)
    const [login] = [
      ...linesEndedBy(removal, host, logins),
      ...logins.filter(({ name }) => returners.includes(name)),
    ]
    if (returners.length > 0) story.count('promise 1, tokens')
    story.count(wasEnforced ? 'promise 2' : 'promise 1')
    if (!login) taken.set(number, true)
    else if (wasEnforced && everLetIn.has(login.key) && login.name === removal.name)
      faults.push({
        promise: 2,
        text: `${login.key} logs in on ${host.id} again, though nobody lifted ${describe(removal)}`,
      })
    // A host that says that it cannot write its files has not taken what it has yet to write.
    else if (wasEnforced || !(await isFailing(host)))
      faults.push({
        promise: 1,
        text: `${login.key} logs in on ${host.id}, which has taken ${describe(removal)}`,
      })
  }
  for (const { key, name, endMs } of logins) if (name) everLetIn.set(key, endMs)
  return faults
}
