// The roles that a checkpoint carries, mended where an admin on the first release has drafted it.
import type { Charter } from '../kinds/charter.js'
import type { Role } from '../kinds/grant.js'
import type { Checkpoint } from '../kinds/part.js'
import type { Bans } from './bans.js'
import { seatOf } from './charters.js'
import type { TeamFacts } from './facts.js'

interface Sources {
  readonly charter: Charter
  readonly checkpoint: Checkpoint
  readonly facts: TeamFacts
  readonly bans: Bans
}

/**
 * The first release carries a ban on a name, but forgets which roles cited it. So such a role gets back what it
 * cited under the charter before. Ben is removed, and then let back in with a new key. An admin on the first
 * release changes the quorum, and Ben stays in. A key of his that was never let back in stays out.
 *
 * It looks back only if the checkpoint has the ban too. Otherwise its author had not heard of the removal, and
 * a former admin could sign a grant under the old charter to bring the role back.
 */
export function carriedRoles(
  sources: Sources,
  rosterUnder: (parent: Charter) => { readonly assignments: readonly Role[] } | undefined,
): readonly Role[] {
  const { charter, checkpoint, facts } = sources
  const parent = facts.charter(charter.parents[0] ?? '')
  if (!parent || !forgetsCites(sources)) return checkpoint.roles

  const hasForgotten = hasForgottenIn(sources)
  const earlier = rosterUnder(parent)?.assignments ?? []
  return checkpoint.roles.map((role) => {
    if (!hasForgotten(role)) return role
    // An admin's roles move to a new key with their seat.
    const isSame = ({ key, name, role: other }: Role): boolean =>
      name === role.name &&
      other === role.role &&
      (key === role.key || seatOf(charter, role.key) !== undefined)
    return { ...role, cites: [...role.cites, ...earlier.filter(isSame).flatMap(({ cites }) => cites)] }
  })
}

/** Whether a checkpoint has a role that needs such mending. */
export const forgetsCites = (sources: Sources): boolean =>
  sources.checkpoint.roles.some(hasForgottenIn(sources))

function hasForgottenIn({ checkpoint, bans }: Sources): (role: Role) => boolean {
  const carriedIds = new Set(checkpoint.bans.map(({ id }) => id))
  return ({ name, role, cites }) =>
    bans.onName(name, role).some((ban) => carriedIds.has(ban.id) && !bans.isCitedIn(cites, ban))
}
