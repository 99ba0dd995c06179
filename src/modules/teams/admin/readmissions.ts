// Which removals a step would lift. Whoever signs it is shown each of them.
import type { Role } from '../../../core/kinds/grant.js'
import type { Terms } from '../../../core/kinds/invitation.js'
import type { Checkpoint, KeptBan } from '../../../core/kinds/part.js'
import { isIdentity } from '../../../core/keys.js'
import { Bans, idAndSlot } from '../../../core/team/bans.js'
import { unsettledBans } from '../../../core/team/kept-bans.js'
import { perRoster } from '../../../core/team/per-roster.js'
import { isResignation, markOf, removalOf } from '../../../core/team/removals.js'
import type { Team } from '../../../core/team/team.js'

/** The bans in force here, and those that other nodes may be keeping. To let someone back in, cite them all. */
export const everyBanKnown = perRoster((team) => {
  const unsettled = unsettledBans(team)
  return unsettled.length === 0
    ? team.roster.bans
    : new Bans(team.charter.team, [...unsettled, ...team.roster.bans.all])
})

const liftedBy = (roles: readonly Role[], bans: Bans): KeptBan[] =>
  roles
    .filter(({ cites }) => cites.length > 0)
    .flatMap((role) => bans.toBeCitedBy(role).filter((ban) => bans.isCitedIn(role.cites, ban)))

/** The bans that a role in force has lifted already, by `idAndSlot`. */
const liftedAlready = perRoster(
  (team) =>
    new Map(liftedBy(team.roster.assignments, everyBanKnown(team)).map((ban) => [idAndSlot(ban), ban])),
)

/** The bans known here, and any more that a proposed checkpoint carries. */
export function withBansOf(team: Team, checkpoint: Checkpoint | undefined): Bans {
  const known = everyBanKnown(team)
  return checkpoint ? new Bans(team.charter.team, [...checkpoint.bans, ...known.all]) : known
}

/** One ban for each removal. A resignation is none, and nor is a ban that only cancels a vote. */
function asRemovals(team: Team, bans: readonly KeptBan[]): KeptBan[] {
  const removals = bans.filter(
    (ban) =>
      !liftedAlready(team).has(idAndSlot(ban)) &&
      !isResignation(team.charter.team, ban) &&
      markOf(ban)?.purpose !== 'changed-vote',
  )
  // An echo comes first, so that the ban which it repeats takes its place.
  const inOrder = removals.sort(
    (a, b) => Number(markOf(b)?.purpose === 'echo') - Number(markOf(a)?.purpose === 'echo'),
  )
  return [...new Map(inOrder.map((ban) => [`${removalOf(ban)} ${ban.details?.name ?? ''}`, ban])).values()]
}

export function removalsLiftedBy(team: Team, roles: readonly Role[], bans = everyBanKnown(team)): KeptBan[] {
  return asRemovals(team, liftedBy(roles, bans))
}

/** Any ban that an invitation cites counts, since any key may use it. That on its witness is lifted already. */
export function removalsLiftedByTerms(team: Team, { cites }: Terms, bans = everyBanKnown(team)): KeptBan[] {
  const cited = cites.length === 0 ? [] : bans.all.filter((ban) => bans.isCitedIn(cites, ban))
  const back = new Set([...liftedAlready(team).values()].map(removalOf))
  return asRemovals(team, cited).filter((ban) => !back.has(removalOf(ban)))
}

/**
 * The bans that an invitation for this very name must cite. One for `ben` lets a removed Ben back in, though
 * not with a key that was lost. One for `b*` does not.
 */
export function bansToInviteBack(team: Team, { name, roles }: Pick<Terms, 'name' | 'roles'>): KeptBan[] {
  const bans = everyBanKnown(team)
  const onIdentities = bans.all.filter(
    ({ details }) =>
      details?.name === name && details.target.key && isIdentity(details.target.key) && !details.lost,
  )
  return [...new Set([...onIdentities, ...roles.flatMap((role) => bans.onName(name, role))])]
}
