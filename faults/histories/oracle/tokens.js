// What the story says of tokens, and of those who joined by them.

const ENDINGS = ['removal', 'resignation', 'revocation', 'recovery', 'replacement']

/** Whether anyone who could has set out to end a name's access, in whole or in part, by the event `until`. */
export const wasEnded = (story, name, until = Infinity) =>
  story
    .all(...ENDINGS)
    .filter((event) => event.name === name && !event.device && event.number <= until)
    .some(({ kind, isHonest, wasInTime }) => kind !== 'removal' || isHonest || wasInTime)

export const usesOf = (story, invitation) =>
  story.all('enrolment').filter((use) => use.invitation === invitation.number)

/** Removing someone closes the tokens that are for them, that they have used, or that they are the witness of. */
export const wasClosed = (story, invitation, until = Infinity) =>
  [invitation.witness, ...[invitation, ...usesOf(story, invitation)].map(({ name }) => name)].some((name) =>
    wasEnded(story, name, until),
  )

const joinings = (story, name) =>
  story
    .all('enrolment')
    .filter((use) => use.name === name)
    .map((use) => ({ use, invitation: story.events[use.invitation] }))

/** Whether someone got in by a rogue, or by a token that had been closed, at a witness that had not heard yet. */
export const cameTooLate = (story, name) =>
  joinings(story, name).some(
    ({ use, invitation }) =>
      !use.isHonest ||
      !invitation.isHonest ||
      wasClosed(story, invitation, use.number) ||
      wasRevokedUnder(story, invitation, use.number),
  )

/** Whether a key that signed for a token was revoked before the event `until`. */
const wasRevokedUnder = (story, invitation, until) =>
  story
    .all('revocation')
    .filter(({ number }) => number < until)
    .some(({ signer }) =>
      [invitation, ...story.all('approval').filter(({ name }) => name === invitation.name)].some(
        (one) => one.signer === signer,
      ),
    )

/** Whether someone joined only by the word of a key that was then declared stolen, by an admin who had not heard. */
export function cameByStolenKey(story, name) {
  const isDoubted = ({ use, invitation }) =>
    (!use.isHonest || invitation.witness === invitation.by) &&
    story.events.some(
      ({ pardoned, sinceMs, knew }) =>
        sinceMs && pardoned.includes(invitation.signer) && !knew.has(use.number),
    )
  return joinings(story, name).length > 0 && joinings(story, name).every(isDoubted)
}

/** Whether someone got in by a token that has been closed, before or since. */
export const cameByClosedToken = (story, name) =>
  joinings(story, name).some(({ invitation }) => wasClosed(story, invitation))

/**
 * The names that joined, after a removal, by a token that the removed person had used, and that no admin has let
 * in otherwise. Each could be that person again. A host can tell only if it has heard of the first use.
 */
export function returnersAfter(story, removal, host) {
  if (removal.role !== undefined || removal.key !== undefined || removal.device) return []
  const signedFor = (name) =>
    story.all('grant', 'approval', 'enrolment', 'seating').filter((one) => one.name === name)
  return joinings(story, removal.name)
    .filter(({ use }) => use.number < removal.number && story.hasWhole(host, use))
    .flatMap(({ invitation }) => usesOf(story, invitation))
    .filter((use) => use.number > removal.number && use.isHonest && signedFor(use.name).length === 1)
    .map(({ name }) => name)
}
