// A removal closes the tokens that its person joined by. A witness that has not heard of it goes on enrolling, and
// an admin who has not heard of it either may carry such a newcomer into a charter. That must not make the use good.
import type { KeyId } from '../keys.js'
import { bodyId } from '../kinds/body-id.js'
import type { Charter } from '../kinds/charter.js'
import type { Enrolment } from '../kinds/enrolment.js'
import type { Role } from '../kinds/grant.js'
import { invitationId, type Terms } from '../kinds/invitation.js'
import type { Checkpoint } from '../kinds/part.js'
import { Bans } from './bans.js'
import { ancestryOf, everSeatedIn } from './charters.js'
import { lists, removalsClosing } from './ending-invitations.js'
import type { TeamFacts } from './facts.js'
import { claimedUses } from './invitations.js'
import { dateOf, removalOf } from './removals.js'

interface Sources {
  readonly charter: Charter
  readonly checkpoint: Checkpoint
  readonly facts: TeamFacts
  readonly bans: Bans
}

/**
 * Leaves out the carried roles that came by a token after a removal had closed it. Ana removes Cy. The hub, which
 * is behind, enrols Cal by Cy's token, and Dee, who has heard only from the hub, makes a new spare. Her checkpoint
 * has Cal's role. On a node that has Ana's removal it gives nothing, and is offered to the admins.
 */
export function withoutLateUses(carried: readonly Role[], sources: Sources): readonly Role[] {
  const missed = removalsMissedBy(sources)
  if (missed.all.length === 0) return carried
  const late = new Map<KeyId, { name: string; roles: readonly string[] }>()
  for (const { terms, uses } of earlierInvitations(sources, missed)) {
    const closing = [
      ...removalsClosing(terms, uses, missed),
      ...missed.on({ invitation: invitationId(terms) }),
    ]
    for (const use of uses)
      if (closing.some((ban) => use.at > dateOf(ban) && !lists(use)(ban)))
        late.set(use.key, { name: use.name, roles: terms.roles })
  }
  return carried.filter(({ key, name, role }) => {
    const use = late.get(key)
    return !(use?.name === name && use.roles.includes(role))
  })
}

/** The bans of the removals that are older than the charter, and that its checkpoint lacks. Usually there are none. */
export function removalsMissedBy({ charter, checkpoint, facts, bans }: Sources): Bans {
  const carried = new Set(checkpoint.bans.map(removalOf))
  const signedAt = Math.max(...facts.signaturesOf(bodyId(charter)).map(({ sequence }) => sequence))
  const missed = bans.all.filter(
    (ban) =>
      bans.markOf(ban)?.purpose === 'removal' && dateOf(ban) < signedAt && !carried.has(removalOf(ban)),
  )
  return new Bans(charter.team, missed)
}

/**
 * The invitations of this charter's ancestors, with their uses. A former admin could make one up, to take a
 * member's role away. So one counts only if a checkpoint has carried it, or the removal itself names it.
 */
function earlierInvitations(
  { charter, facts }: Sources,
  missed: Bans,
): { terms: Terms; uses: Enrolment[] }[] {
  const line = [...ancestryOf(charter, facts).values()]
  const carried = line.flatMap((one) => facts.checkpointOf(one)?.invitations ?? [])
  const named = [...everSeatedIn(charter, facts)]
    .flatMap((key) => facts.by(key, 'invitation'))
    .map(({ content }) => content)
    .filter((terms) => missed.on({ invitation: invitationId(terms) }).length > 0)
  const byId = new Map(
    [...carried.map(({ terms }) => terms), ...named].map((one) => [invitationId(one), one]),
  )
  return [...byId.values()].map((terms) => ({ terms, uses: claimedUses(terms, facts) }))
}
