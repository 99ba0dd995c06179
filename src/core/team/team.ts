import type { KeyId } from '../keys.js'
import type { Charter } from '../kinds/charter.js'
import type { Charters } from './charters.js'
import type { TeamFacts, World } from './facts.js'
import type { Roster } from './roster.js'

/** The team as one node sees it at one moment: all that a command or a managed file is worked out from. */
export interface Team {
  readonly charter: Charter
  readonly roster: Roster
  readonly world: World
  readonly facts: TeamFacts
  readonly charters: Charters
  /** The charter that this node was on when its user last chose another, as by `join`. */
  readonly movedFrom?: Charter | undefined
  /** This node's identity. */
  readonly me: KeyId
  readonly nowMs: number
}
