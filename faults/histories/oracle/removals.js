// Promises 1 and 2: whom a removal is about, and whether anyone has knowingly undone it.
import { deviceOf, ownerOf } from '../ssh-keys.js'

const saysRemoved = ({ warnings, effects }) =>
  [...warnings, ...effects.map(({ text }) => text)].some((text) => /\b(removed|removal|bans?)\b/.test(text))

export const isQuorum = (signings) =>
  signings.length > 0 &&
  new Set(signings.map(({ by }) => by)).size >= Math.min(...signings.map(({ quorum }) => quorum))

/** The commands by which an admin who had been shown a removal let the same name in again. */
function votesAgainst(story, removal) {
  const fits = (part, given) => part === undefined || given === undefined || part === given
  return story
    .all('grant', 'invitation', 'approval')
    .filter(
      ({ name, role, key }) => name === removal.name && fits(removal.role, role) && fits(removal.key, key),
    )
    .filter(({ item }) => !item || (['grant', 'invitation'].includes(item.kind) && !item.again))
    .filter(({ isInBulk }) => !isInBulk)
    .filter((vote) => vote.wasInTime && vote.knew.has(removal.number) && saysRemoved(vote))
}

/**
 * Whether a pardon is about a removal. One that its signer knew of must have been shown as lifted. It also
 * covers any that its signer had not seen, since those may be backdated.
 */
function covers({ pardoned, knew, effects }, removal) {
  if (!pardoned?.includes(removal.signer)) return false
  return (
    !knew.has(removal.number) ||
    effects.some(({ name, text }) => name === removal.name || text.includes(removal.name))
  )
}

/** Whether a quorum has signed a pardon of the remover's key. */
function isPardoned(story, removal) {
  return story.events
    .filter((event) => covers(event, removal))
    .some((pardon) => {
      const approvals = story.all('approval').filter(({ item }) => pardon.ids.includes(item.id))
      return isQuorum([pardon, ...approvals]) && [pardon, ...approvals].some(({ wasInTime }) => wasInTime)
    })
}

/** No grant lets a device back in, and nothing at all does if its person removed it. */
export const isLifted = (story, removal) =>
  !removal.isByOwner &&
  ((!removal.device && isQuorum(votesAgainst(story, removal))) || isPardoned(story, removal))

/** Whether a key's owner has proved it, or been granted it directly. Then nobody else's listing of it matters. */
export const isOwned = (story, key) =>
  story.all('listing', 'grant').some((one) => one.key === key && (one.isProved || one.kind === 'grant'))

/** Whether someone other than its owner has listed a key as theirs. */
export const isBorrowed = (story, key) =>
  story.all('listing').some((listing) => listing.key === key && listing.by !== ownerOf(key))

/** The logins, among those on a host, that a removal was meant to end. */
export function loginsEndedBy(removal, host, logins) {
  if (removal.role !== undefined && removal.role !== host.role.letsIn) return []
  if (removal.device) return logins.filter(({ key }) => deviceOf(key) === removal.device)
  if (removal.key !== undefined) return logins.filter(({ key }) => key === removal.key)
  return logins.filter(({ key, name }) => name === removal.name || ownerOf(key) === removal.name)
}

/**
 * Those of them that Kith wrote for the removed name. A line outside the block, or the same key under
 * another member's name, is for promise 5: the command must name it, and must not confirm.
 */
export const linesEndedBy = (removal, host, logins) =>
  loginsEndedBy(removal, host, logins).filter(({ name }) => name === removal.name)

export const describe = ({ by, name, role, key, device }) =>
  `${by}'s removal of ${device ?? key ?? name}${role ? `'s role ${role}` : ''}`
