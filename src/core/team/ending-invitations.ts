// What ends an invitation before its time, and which of its uses then stand.
import { enrolmentId, type Enrolment } from '../kinds/enrolment.js'
import { invitationId, type Terms } from '../kinds/invitation.js'
import type { KeptBan } from '../kinds/part.js'
import type { Bans } from './bans.js'
import { dateOf } from './removals.js'

/**
 * An invitation is ended by a ban on it, and by a ban on its witness that it does not cite. Cy bans Dee,
 * which ends the invitations that she is witness to. Ana and Ben then approve a new one that names her and
 * cites the ban, and that one works.
 */
export function bansEnding(terms: Terms, bans: Bans): KeptBan[] {
  return [
    ...bans.on({ invitation: invitationId(terms) }),
    ...bans.on({ key: terms.witness }).filter((ban) => !bans.isCitedIn(terms.cites, ban)),
  ]
}

/** A filter for the bans whose admin had seen this use, and said that it stands. */
export const lists =
  (use: Enrolment) =>
  ({ details }: KeptBan): boolean =>
    details?.keeps.includes(enrolmentId(use)) === true

/**
 * Once an invitation is ended, a use counts only if every ban that ends it lists that use. Dates cannot
 * settle it, since the witness chooses them. Eve joins, Cy bans the invitation, and the witness then enrols
 * Fay with a date before the ban. Eve stays and Fay gets nothing. An honest use that Cy had not yet heard of
 * is lost in the same way, and offered to the admins again.
 *
 * If the witness's key is revoked, no use counts. Eve joins with Dee as her witness, and Dee revokes her key.
 * Eve loses her role, unless a checkpoint has carried it by then.
 *
 * There are two exceptions.
 * - A token that is closed because one of its users was removed casts no doubt on its witness, whose dates are
 *   believed. Ana removes web-1, and has not heard that web-2 joined by the same token. web-2 stays.
 * - Once an admin has removed the witness and listed its uses, the witness has no more say. Cy removes Dee,
 *   who then revokes her key, or resigns and lists no use. Eve stays.
 */
export function outlastsBans(
  use: Enrolment,
  endingBans: readonly KeptBan[],
  { terms, bans, isWitnessRevoked }: { terms: Terms; bans: Bans; isWitnessRevoked: boolean },
): boolean {
  const isOnWitness = ({ details }: KeptBan): boolean => details?.target.key !== undefined
  const isRemoval = (ban: KeptBan): boolean => (bans.markOf(ban)?.purpose ?? 'copy') !== 'copy'
  const byAdmins = endingBans.filter(({ by }) => by !== terms.witness)
  const isWitnessRemoved = byAdmins.some((ban) => isOnWitness(ban) && isRemoval(ban))
  if (isWitnessRevoked && !isWitnessRemoved) return false
  return (isWitnessRemoved ? byAdmins : endingBans).every(
    (ban) => lists(use)(ban) || (isRemoval(ban) && !isOnWitness(ban) && use.at <= dateOf(ban)),
  )
}

/**
 * Removing someone closes the tokens that they had joined by, whether or not the admin knew of it. Ben joins
 * by a token for `*`, and Ana, who knows him only by an SSH key, removes him. He cannot join again as `ben2`.
 */
export function removalsClosing(terms: Terms, uses: readonly Enrolment[], bans: Bans): KeptBan[] {
  const closing = uses.flatMap(({ name, at }) =>
    bans
      .onName(name)
      .filter((ban) => bans.markOf(ban)?.purpose === 'removal')
      .filter((ban) => at <= dateOf(ban) && !bans.isCitedIn(terms.cites, ban)),
  )
  return [...new Set(closing)]
}
