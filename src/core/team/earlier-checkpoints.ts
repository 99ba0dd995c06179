// Each charter has a copy of the whole team, so the earlier copies are most of what an old team holds. Few rules
// read them. A rule that begins to must be added to `needsEarlierCheckpoints`.
import type { Charter } from '../kinds/charter.js'
import { forgetsCites } from './carried-roles.js'
import { ancestryOf } from './charters.js'
import { decisionsIn } from './decisions.js'
import type { TeamFacts } from './facts.js'
import { removalsMissedBy } from './late-uses.js'
import { pardonedKeys } from './pardons.js'
import type { Team } from './team.js'

/** The ids of the parts that only a charter's ancestors have. */
export function earlierPartsOf(charter: Charter, facts: TeamFacts): Set<string> {
  const earlier = new Set([...ancestryOf(charter, facts).values()].flatMap(({ parts }) => parts))
  for (const id of charter.parts) earlier.delete(id)
  return earlier
}

/**
 * Whether who logs in on a new host could depend on them. It can be asked without them.
 *
 * - The charter has missed a removal, which may have closed a token that only they record: see late-uses.ts.
 * - It has lost what a role cited: see carried-roles.ts.
 * - A decision lacks its quorum, which they may show that it had: see decisions.ts.
 * - There has been a rename or a pardon, so they may show who signed a name: see given-names.ts.
 */
export function needsEarlierCheckpoints(team: Team): boolean {
  const { charter, checkpoint, bans } = team.roster
  const sources = { charter, checkpoint, bans, facts: team.facts }
  return (
    removalsMissedBy(sources).all.length > 0 ||
    forgetsCites(sources) ||
    decisionsIn(team).some(({ standing }) => standing === 'binding') ||
    bans.renames.length > 0 ||
    pardonedKeys(checkpoint).size > 0
  )
}
