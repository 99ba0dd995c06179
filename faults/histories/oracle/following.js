// Promises 4 and 6: once everyone has caught up, each host has the admins' removals, charter and grants.
import { deviceOf, ownerOf } from '../ssh-keys.js'
import { mayHaveEnded } from './devices.js'
import { hostsKnownTo } from './host-list.js'
import { isFailing, loginsIn, loginsOn } from './logins.js'
import { describe, isBorrowed, isLifted, linesEndedBy } from './removals.js'
import { cameByClosedToken, cameTooLate, wasEnded } from './tokens.js'

/** The removals by honest admins that have reached this one, and that nobody has lifted. */
export const removalsDue = (story, admin) =>
  story.all('removal').filter((one) => one.isHonest && story.has(admin, one) && !isLifted(story, one))

export const hasRival = (status) => status.warnings.some((warning) => warning.includes('rival'))

/** After a resignation that it could not read, the first release holds its file until the next ban, and says so. */
export const isHeldByResignation = async (story, host) =>
  host.role.isOld && story.tally['ran resignUnreadably'] > 0 && (await isFailing(host))

/**
 * @param status What `team status` says on the admin's machine.
 * @param isInDispute Whether an event may be on another branch of a fork that has not been healed.
 */
export async function judgeFollowing(world, admin, status, host, isInDispute) {
  const { story } = world
  const { isOld, letsIn, person } = host.role
  const promise = isOld ? 6 : 4
  const isMember = !wasEnded(story, person) && status.members.some(({ name }) => name === person)
  // The first release dials only those whom it has met, so it is for the admin to dial.
  if (isOld && !hostsKnownTo(story, admin).includes(person) && !isMember) return []
  const own = world.statusOn(host)
  if (own?.charter !== status.charter) {
    // At a fork a host waits, or has been led down the other branch. It says so.
    const saysSo = own
      ? hasRival(own)
      : host.node.status().alarms.some(({ message }) => message.includes('rival'))
    if (hasRival(status) || saysSo) return story.count('hosts left at a fork') ?? []
    return [{ promise, text: `${host.id} is not on ${admin.id}'s charter` }]
  }
  const exported = await world.run(admin, (node) => node.export('authorized-keys', [], { role: letsIn }))
  if (!exported.result) return []
  const [wanted, logins] = [loginsIn(exported.result.text), loginsOn(host)]
  story.count(isOld ? 'promise 6, following' : 'promise 4, following')

  const faults = removalsDue(story, admin).flatMap((removal) => {
    story.count(isOld ? 'promise 6, removals' : 'promise 4, removals')
    const [[here], [there]] = [wanted, logins].map((some) => linesEndedBy(removal, host, some))
    if (!here)
      return there
        ? [{ promise, text: `${there.key} logs in on ${host.id}, after ${describe(removal)}` }]
        : []
    if (!admin.role.taken.has(removal.number) && isInDispute(removal)) return []
    return admin.role.taken.has(removal.number)
      ? [{ promise: 2, text: `${admin.id} lets ${here.key} in, though it had taken ${describe(removal)}` }]
      : [{ promise: 3, text: `${describe(removal)} came late, and ${admin.id} is not offered it` }]
  })
  // A host that is no longer a member is promised removals, but not grants.
  const missing = ((await isHeldByResignation(story, host)) ? [] : wanted)
    .filter(({ key }) => isMember && !isBorrowed(story, key) && !wasEnded(story, ownerOf(key)))
    // The first release knows of no devices. Another host may have a removal that the admin has yet to be given.
    .filter(({ key }) => !deviceOf(key) || !(isOld || mayHaveEnded(story, deviceOf(key))))
    .filter(
      ({ key }) =>
        !isOld || !story.all('listing').some((one) => one.key === key && story.machines.get(one.on).first),
    )
    // A host may keep a removal that closed the token sooner than the admin's did.
    .filter(({ name }) => !cameTooLate(story, name))
    // By the first release's rules, a token that ends keeps only the uses that its ban lists.
    .filter(({ name }) => !isOld || !cameByClosedToken(story, name))
    .filter(({ key }) => !logins.some((login) => login.key === key))
  return [
    ...faults,
    ...missing.map(({ key }) => ({ promise, text: `${admin.id} lets ${key} in, and ${host.id} does not` })),
  ]
}
