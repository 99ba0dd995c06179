import type { KeyId } from '../keys.js'
import type { Charters } from './charters.js'
import type { Charter } from '../kinds/team-content.js'
import type { TeamFacts, World } from './facts.js'
import type { Roster } from './roster.js'

/** The team, whole and current, as commands and files need it. */
export interface Team {
  readonly charter: Charter
  readonly roster: Roster
  readonly world: World
  readonly facts: TeamFacts
  readonly charters: Charters
  readonly me: KeyId
  readonly nowMs: number
}
