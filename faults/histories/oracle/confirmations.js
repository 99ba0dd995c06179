// Promise 5: what "team remove --wait" says of the hosts, against what their files say.
import { hasLostItsWitness } from './fleets.js'
import { loginsOn } from './logins.js'
import { hostsKnownTo } from './host-list.js'
import { accountLoginsEndedBy } from './policy-story.js'
import { describe, isLifted, loginsEndedBy } from './removals.js'
import { rootLoginsEndedBy } from './requests.js'
import { cameByStolenKey } from './tokens.js'

/** As the command decides its exit code. */
const exitsWithZero = ({ waiting, stillLogsIn = [] }) => waiting.length + stillLogsIn.length === 0

/** Whether the admin could know of a host: by its own word, or by a token for hosts that it joined with. */
function isKnown(story, admin, { role: { person } }) {
  if (story.all('retirement').some(({ name }) => name === person) || cameByStolenKey(story, person))
    return false
  if (hasLostItsWitness(story, person)) return false
  return (
    hostsKnownTo(story, admin).includes(person) ||
    story
      .all('enrolment')
      .filter(({ name, isForHosts, isHonest }) => name === person && isForHosts && isHonest)
      .some(({ invitation }) => story.hasWhole(admin, story.events[invitation]))
  )
}

/** Two connections this close together are in the same step. */
const AT_ONCE_MS = 60_000

/**
 * Whether a host is one of two copies, and has not connected to the admin since the other first did. Nothing
 * then tells the copying from a move to a new machine. On the first release nothing ever does.
 */
function isHiddenCopy(story, admin, { role }) {
  const meetings = (id) => story.machines.get(id).metAt.get(admin.id) ?? []
  return story
    .all('clone')
    .filter(({ name }) => name === role.person)
    .some(({ atMs, on, copy }) => {
      if (role.isOld) return true
      const twinsMs = [on, copy]
        .filter((id) => id !== role.id)
        .map((id) => meetings(id).find((ms) => ms > atMs))
      return !twinsMs.every((ms) => meetings(role.id).at(-1) >= ms - AT_ONCE_MS)
    })
}

/**
 * A key under another name, or under none, is known as a person's only if the admin has heard that it is, and
 * has not heard that they have withdrawn it.
 */
function isKnownAsTheirs(story, admin, { name }, login) {
  const news = story.events.filter(
    (one) => one.key === login.key && one.name === name && story.has(admin, one),
  )
  return (
    login.name === name ||
    news.some(({ kind }) => kind === 'grant') ||
    (news.at(-1)?.kind ?? 'withdrawal') !== 'withdrawal'
  )
}

export function judgeConfirmation(world, admin, removal, result) {
  const { story } = world
  const isConfirmed = exitsWithZero(result)
  story.told.push(
    `it exits with ${isConfirmed ? 0 : 1}, confirmed by ${result.confirmed.join(', ') || 'no host'}`,
  )
  if (admin.role.isRogue || isLifted(story, removal)) return []
  story.count(isConfirmed ? 'promise 5, exit 0' : 'promise 5, exit 1')
  return [...world.machines.values()].flatMap((host) => {
    const { person, letsIn, isRogue, isOld } = host.role
    const isVouchedFor = result.confirmed.includes(person) || (isConfirmed && isKnown(story, admin, host))
    if (!letsIn || !isVouchedFor || isRogue || isHiddenCopy(story, admin, host)) return []
    if (isConfirmed) (removal.confirmedFor ??= []).push(host.id)
    if (isOld) story.count('promise 6, confirmations')
    const ended = [
      ...loginsEndedBy(removal, host, loginsOn(host)),
      ...accountLoginsEndedBy(story, removal, host),
      ...rootLoginsEndedBy(removal, host),
    ]
    const login = ended.find((one) => isKnownAsTheirs(story, admin, removal, one))
    if (!login) return []
    return [
      {
        promise: isOld ? 6 : 5,
        text: `${describe(removal)} is confirmed, and ${login.key} logs in on ${host.id}`,
      },
    ]
  })
}
