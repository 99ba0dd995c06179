// Each charter has a copy of the whole team, so the earlier copies are most of what an old team holds. Few rules
// read them. A rule that begins to must be added to `needsEarlierCheckpoints`.
import type { Charter } from '../kinds/charter.js'
import { forgetsCites } from './carried-roles.js'
import { ancestryOf } from './charters.js'
import { decisionsIn } from './decisions.js'
import type { TeamFacts } from './facts.js'
import { removalsMissedBy } from './late-uses.js'
import { pardonedKeys } from './pardons.js'
import { renamesSince, type Rename } from './renames.js'
import type { Team } from './team.js'

/**
 * The ids of the parts that a new host can do without: those that only a charter's ancestors have, apart from the
 * checkpoints just before and after each rename. Those two show that a quorum signed the new name.
 */
export function earlierPartsOf(charter: Charter, facts: TeamFacts): Set<string> {
  const earlier = new Set([...ancestryOf(charter, facts).values()].flatMap(({ parts }) => parts))
  const needed = [charter, ...renamingsUpTo(charter, facts).flatMap(({ around }) => around)]
  for (const id of needed.flatMap(({ parts }) => parts)) earlier.delete(id)
  return earlier
}

/** Each charter of the line that can be seen to rename someone, with the charter before it. */
function renamingsUpTo(charter: Charter, facts: TeamFacts): { around: Charter[]; renames: Rename[] }[] {
  return [...ancestryOf(charter, facts).values()].flatMap((one) => {
    const parent = facts.charter(one.parents[0] ?? '')
    const [earlier, later] = [parent && facts.checkpointOf(parent), facts.checkpointOf(one)]
    const renames = earlier && later ? renamesSince(earlier, later) : []
    return parent && renames.length > 0 ? { around: [parent, one], renames } : []
  })
}

/**
 * Whether who logs in on a new host could depend on them. It can be asked without them.
 *
 * - The charter has missed a removal, which may have closed a token that only they record: see late-uses.ts.
 * - It has lost what a role cited: see carried-roles.ts.
 * - A decision lacks its quorum, which they may show that it had: see decisions.ts.
 * - There has been a pardon, or a rename whose checkpoints have not come. They may show who signed a name: see
 *   given-names.ts.
 */
export function needsEarlierCheckpoints(team: Team): boolean {
  const { charter, checkpoint, bans } = team.roster
  const sources = { charter, checkpoint, bans, facts: team.facts }
  const shown = new Set(
    renamingsUpTo(charter, team.facts).flatMap(({ renames }) => renames.map(({ id }) => id)),
  )
  return (
    removalsMissedBy(sources).all.length > 0 ||
    forgetsCites(sources) ||
    decisionsIn(team).some(({ standing }) => standing === 'binding') ||
    bans.renames.some(({ id }) => !shown.has(id)) ||
    pardonedKeys(checkpoint).size > 0
  )
}
