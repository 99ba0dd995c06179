// The roster as other nodes have it, from the same statements. An admin needs it to judge a host's report.
import { unsettledBans } from './kept-bans.js'
import { perRoster } from './per-roster.js'
import { rosterOf, type Roster, type RosterOptions } from './roster.js'
import type { Team } from './team.js'

const viewsOf = perRoster(() => new Map<string, Roster>())

function viewOf(team: Team, label: string, options: () => RosterOptions): Roster {
  const views = viewsOf(team)
  // The checkpoint is complete, since there is a roster, so `rosterOf` gives one.
  const view = views.get(label) ?? rosterOf(team.charter, team.facts, team.world, options()) ?? team.roster
  views.set(label, view)
  return view
}

/** As on a node of the first release, which knows no bans on names and keeps none that a charter leaves out. */
export function rosterByFirstRelease(team: Team): Roster {
  return viewOf(team, 'first-release', () => ({ rules: 'first-release' }))
}

/** As on a node that keeps the bans with these ids, in place of those that this node keeps. */
export function rosterKeeping(team: Team, banIds: readonly string[]): Roster {
  const ids = new Set(banIds)
  const { keptBans } = team.roster
  if (keptBans.length === ids.size && keptBans.every(({ id }) => ids.has(id))) return team.roster
  return viewOf(team, `keeping ${[...ids].sort().join()}`, () => ({
    kept: unsettledBans(team).filter(({ id }) => ids.has(id)),
  }))
}
