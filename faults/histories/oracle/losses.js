// Promise 3, and lockouts: once everyone has caught up, whatever was given is in force or offered again.
import { deviceOf, ownerOf, sshKey } from '../ssh-keys.js'
import { now } from '../stand-ins/time.js'
import { mayHaveEnded } from './devices.js'
import { loginsOn } from './logins.js'
import { isBorrowed, isOwned } from './removals.js'
import { cameByClosedToken, cameTooLate, usesOf, wasClosed, wasEnded } from './tokens.js'

/** Whether a command told its user that a name would lose something by it. */
const wasShownLosing = (story, name) =>
  story.events.some(({ effects }) =>
    effects.some(
      (one) => one.effect === 'loses' && one.name === name && !['seat', 'device'].includes(one.of),
    ),
  )

/** What waits, and what did until an admin who was shown it turned it down. */
export const offersMade = (story, pending) => [
  ...pending,
  ...story.all('rejection').map(({ rejected }) => rejected),
]

const isOffered = (story, pending, name) =>
  offersMade(story, pending).some(
    (item) => item.name === name || item.effects.some((effect) => effect.name === name),
  )

const laterOn = (story, { name, number }, ...kinds) =>
  story.all(...kinds).some((other) => other.name === name && other.number !== number)

export const wasRestoredAfter = (story, { on, number }) =>
  story.all('restore').some((restore) => restore.on === on && restore.number > number)

/** For each kind of event, whether `team status` shows it in force, or the story has overtaken it. */
const IS_SETTLED = {
  grant: ({ name, role, key }, { members }) =>
    members.some(
      (member) =>
        member.name === name &&
        member.grants.some(
          (one) => one.role === role && (!key || one.fingerprint === sshKey(key).fingerprint),
        ),
    ),
  enrolment: ({ name }, { members }, story) =>
    members.some((one) => one.name === name) || cameTooLate(story, name),
  invitation: (event, { invitations }, story) =>
    invitations.some(({ name }) => name === event.name) ||
    usesOf(story, event).length > 0 ||
    wasClosed(story, event) ||
    wasShownLosing(story, event.name) ||
    // A token names its witness's keys.
    story.all('rotation', 'restore').some(({ name }) => name === event.witness),
  seating: (event, { admins }, story) =>
    admins.some(({ name }) => name === event.name) || laterOn(story, event, 'unseating'),
  unseating: (event, { admins }, story) =>
    admins.every(({ name }) => name !== event.name) ||
    story.all('seating').some(({ name, number }) => name === event.name && number > event.number),
  quorum: (event, { quorum }, story) =>
    quorum === event.to ||
    event.quorum === event.to ||
    story.all('quorum').some(({ number }) => number > event.number),
}

/**
 * @param status What `team status` says on the admin's machine, and `pending` what waits there.
 * @param isInDispute Whether an event may be on another branch of a fork that has not been healed.
 */
export function judgeLosses(story, admin, { status, pending }, isInDispute) {
  return story
    .all(...Object.keys(IS_SETTLED))
    .filter((event) => event.isHonest && story.has(admin, event) && !(event.endMs <= now()))
    .filter((event) => !wasEnded(story, event.name) && !isInDispute(event))
    .flatMap((event) => {
      story.count('promise 3')
      if (IS_SETTLED[event.kind](event, status, story)) return []
      if (isOffered(story, pending, event.name)) return story.count('promise 3, offered') ?? []
      // Revoking a key says whom that shuts out.
      if (story.all('revocation').length > 0 && wasShownLosing(story, event.name)) return []
      // A vote that had yet to find its quorum ends with the key that cast it.
      if (event.isWaiting && story.all('revocation').some(({ signer }) => signer === event.signer)) return []
      const text = `${event.by}'s ${event.kind} of ${event.key ?? event.name} is not in force, and ${admin.id} is not offered it`
      return [{ promise: 3, text }]
    })
}

/** Someone whom nobody removed has lost a login, and nothing showed that or offers it back. */
export function judgeLockouts(story, admin, host, pending) {
  const present = loginsOn(host).map(({ key }) => key)
  return [...host.role.everLetIn].flatMap(([key, endMs]) => {
    const name = ownerOf(key)
    const isOwn = story.events.some((event) => event.key === key && event.isHonest && event.name === name)
    const wasWithdrawn = story.all('withdrawal').some((event) => event.key === key)
    if (endMs <= now() || !isOwn || wasWithdrawn || wasEnded(story, name)) return []
    if (mayHaveEnded(story, deviceOf(key))) return []
    if (deviceOf(key)) story.count('devices, lockouts')
    // A restore loses what only that host had.
    const isLost = (event) => !story.has(admin, event) && wasRestoredAfter(story, { ...event, on: host.id })
    if (story.all('listing', 'grant').some((event) => event.name === name && isLost(event))) return []
    if (isBorrowed(story, key) && !isOwned(story, key)) return []
    if (host.role.isOld && cameByClosedToken(story, name)) return []
    // A key that is granted by itself has that grant's role, in place of those of the identity that lists it.
    const given = story.events
      .filter((event) => event.key === key)
      .map(({ kind, role }) => (kind === 'grant' ? role : kind))
    if (given.includes('listing') && given.includes('dev') && host.role.letsIn === 'ops') return []
    story.count('lockouts')
    if (
      present.includes(key) ||
      isOffered(story, pending, name) ||
      wasShownLosing(story, name) ||
      cameTooLate(story, name)
    )
      return []
    return [{ promise: 'lockout', text: `${key} no longer logs in on ${host.id}, and nothing says so` }]
  })
}
