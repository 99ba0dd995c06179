import { keysOf, type Seat } from '../../../core/kinds/charter.js'
import type { PolicyText } from '../../../core/kinds/policy-text.js'
import { policyOf } from '../../../core/policy/state.js'
import type { Team } from '../../../core/team/team.js'

/**
 * The pieces of the policy that none of these seats has signed. A signer can replace its own statement with one
 * that says nothing, so the text must not rest on a former admin alone.
 */
export function piecesToKeep(team: Team, seats: readonly Seat[]): PolicyText[] {
  const { facts, world } = team
  const keys = new Set(seats.flatMap(keysOf).filter((key) => !world.isRevoked(key)))
  const ids = new Set(policyOf(team).heads.flatMap(({ matter }) => matter.text))
  return [...ids]
    .filter((id) => !facts.signaturesOf(id).some(({ issuer }) => keys.has(issuer)))
    .flatMap((id) => facts.pieces([id]) ?? [])
}
