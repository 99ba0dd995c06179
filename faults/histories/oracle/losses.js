// Promise 3, and lockouts: once everyone has caught up, whatever was given is in force or offered again.
import { ownerOf, sshKey } from '../ssh-keys.js'
import { now } from '../stand-ins/time.js'
import { loginsOn } from './logins.js'
import { isBorrowed, isOwned } from './removals.js'

const ENDINGS = ['removal', 'resignation', 'revocation', 'recovery']

/** Whether anyone who could has set out to end a name's access, in whole or in part. */
export const wasEnded = (story, name) =>
  story
    .all(...ENDINGS)
    .some((event) => event.name === name && (event.isHonest || event.wasInTime || event.kind !== 'removal'))

/** Whether a command told its user that a name would lose something by it. */
const wasShownLosing = (story, name) =>
  story.events.some(({ effects }) =>
    effects.some((one) => one.effect === 'loses' && one.name === name && one.of !== 'seat'),
  )

const isOffered = (pending, name) =>
  pending.some((item) => item.name === name || item.effects.some((effect) => effect.name === name))

/** A removal closes the tokens that the name has used or is the witness of. So does a witness's loss of its seat. */
function wasClosed(story, invitation) {
  const users = story.all('enrolment').filter((use) => use.invitation === invitation.number)
  return (
    [invitation.witness, invitation.name, ...users.map(({ name }) => name)].some((name) =>
      wasEnded(story, name),
    ) || story.all('unseating', 'rotation').some(({ name }) => name === invitation.witness)
  )
}

/** Whether someone got in only by a token that had been closed, at a witness that had not heard yet. */
const cameTooLate = (story, name) =>
  story
    .all('enrolment')
    .some(
      (use) =>
        use.name === name &&
        (!use.isHonest ||
          !story.events[use.invitation].isHonest ||
          wasClosed(
            { events: story.events.slice(0, use.number + 1), all: story.all },
            story.events[use.invitation],
          )),
    )

const laterOn = (story, { name, number }, ...kinds) =>
  story.all(...kinds).some((other) => other.name === name && other.number !== number)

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
    story.all('enrolment').some((use) => use.invitation === event.number) ||
    wasClosed(story, event),
  seating: (event, { admins }, story) =>
    admins.some(({ name }) => name === event.name) || laterOn(story, event, 'unseating'),
  unseating: (event, { admins }, story) =>
    admins.every(({ name }) => name !== event.name) ||
    story.all('seating').some(({ name, number }) => name === event.name && number > event.number),
  quorum: (event, { quorum }, story) =>
    quorum === event.to || story.all('quorum').some(({ number }) => number > event.number),
}

/** @param pending What `team pending` lists on the admin's machine. */
export function judgeLosses(story, admin, status, pending) {
  return story
    .all(...Object.keys(IS_SETTLED))
    .filter((event) => event.isHonest && story.has(admin, event) && !(event.endMs <= now()))
    .filter(({ name }) => !wasEnded(story, name))
    .flatMap((event) => {
      story.count('promise 3')
      if (IS_SETTLED[event.kind](event, status, story)) return []
      if (isOffered(pending, event.name)) return story.count('promise 3, offered') ?? []
      // Revoking a key says whom that shuts out.
      if (story.all('revocation').length > 0 && wasShownLosing(story, event.name)) return []
      const text = `${event.by}'s ${event.kind} of ${event.key ?? event.name} is not in force, and ${admin.id} is not offered it`
      return [{ promise: 3, text }]
    })
}

/** Someone whom nobody removed has lost a login, and nothing showed that or offers it back. */
export function judgeLockouts(story, host, pending) {
  const present = loginsOn(host).map(({ key }) => key)
  return [...host.role.everLetIn].flatMap(([key, endMs]) => {
    const name = ownerOf(key)
    const isOwn = story.events.some((event) => event.key === key && event.isHonest && event.name === name)
    const wasWithdrawn = story.all('withdrawal').some((event) => event.key === key)
    if (endMs <= now() || !isOwn || wasWithdrawn || wasEnded(story, name)) return []
    if (isBorrowed(story, key) && !isOwned(story, key)) return []
    story.count('lockouts')
    if (
      present.includes(key) ||
      isOffered(pending, name) ||
      wasShownLosing(story, name) ||
      cameTooLate(story, name)
    )
      return []
    return [{ promise: 'lockout', text: `${key} no longer logs in on ${host.id}, and nothing says so` }]
  })
}
