import type { Roster } from './roster.js'
import type { Team } from './team.js'

/**
 * Works something out once for each roster. A node makes a new roster whenever a statement of its team comes or
 * goes, so `compute` may depend on those, though not on the time.
 */
export function perRoster<T>(compute: (team: Team) => T): (team: Team) => T {
  const known = new WeakMap<Roster, T>()
  return (team) => {
    const value = known.get(team.roster) ?? compute(team)
    known.set(team.roster, value)
    return value
  }
}
