// What the keyring must know of those who have left the team, so that a vouch or a listing cannot undo it.
import type { EndedNames } from '../../core/keyring/facts.js'
import { isResignation } from '../../core/team/removals.js'
import { isInForceAt } from '../../core/team/roles.js'
import type { Roster } from '../../core/team/roster.js'

export function endedNamesOf(roster: Roster, nowMs: number): EndedNames {
  const { charter, assignments, lapses, checkpoint, bans } = roster
  const present = assignments.filter(isInForceAt(nowMs))
  const ended = [...assignments.filter((role) => !isInForceAt(nowMs)(role)), ...lapses, ...checkpoint.leavers]

  // The name in a resignation is whatever its signer chose to write, so that one is taken from their role.
  const byAdmins = bans.all.filter((ban) => !isResignation(charter.team, ban))
  const removedNames = new Set([
    ...byAdmins.flatMap(({ details }) => (details?.target.key && !details.target.role ? details.name : [])),
    ...ended
      .filter(({ key, name }) => bans.on({ key }).length > 0 || bans.onName(name).length > 0)
      .map(({ name }) => name),
  ])
  for (const { name } of [...present, ...charter.seats]) removedNames.delete(name)
  return { keys: ended.map(({ key, name }) => ({ key, name })), removedNames }
}
