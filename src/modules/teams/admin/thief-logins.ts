// How whoever has an admin's lost laptop can still log in under a new charter. It is worked out from that
// charter alone, so that those who approve it are told the same as its author.
import { listOf } from '../../../base/text.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import { seatOf } from '../../../core/team/charters.js'
import { pardonsSince, stolenKeys } from '../../../core/team/pardons.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Roster } from '../../../core/team/roster.js'
import type { Team } from '../../../core/team/team.js'
import { fingerprintOf } from '../../../formats/keys/key-text.js'
import { planOf } from '../../access/index.js'
import { rolesNotShared } from './listing-notes.js'

/** The admins' keys that the new charter says were stolen, or unseats and bans as lost. */
function keysLostBy({ charter, roster }: Team, after: Roster): Set<KeyId> {
  const stolen = stolenKeys({ bans: pardonsSince(roster.checkpoint, after.checkpoint) })
  const replaced = charter.seats.filter(
    ({ key }) => !seatOf(after.charter, key) && after.bans.on({ key }).some(({ details }) => details?.lost),
  )
  return new Set([...stolen, ...replaced.map(({ key }) => key)])
}

export function loginsLeftToThief(team: Team, after: Roster): string[] {
  const lost = keysLostBy(team, after)
  if (lost.size === 0) return []
  const seats = [...team.charters.ancestry(team.charter).values()].flatMap((one) => one.seats)
  const next = { ...team, roster: after }
  const { logins } = planOf(next)
  return [...new Set(seats.flatMap(({ name, key }) => (lost.has(key) ? name : [])))].flatMap((name) => {
    const roles = after.assignments.filter((role) => role.name === name && isInForceAt(team.nowMs)(role))
    const identities = roles.map(({ key }) => key).filter(isIdentity)
    const own = logins.filter((login) => login.name === name)
    const fingerprints = (some: typeof own): string[] => [
      ...new Set(some.map(({ sshKey }) => fingerprintOf(sshKey))),
    ]
    const seat = after.charter.seats.find((one) => one.name === name)
    if (!seat && roles.length > 0 && identities.every((key) => lost.has(key))) {
      const ways = [
        ...(own.length > 0 ? [`still logs in with ${listOf(fingerprints(own), 'and')}`] : []),
        ...(identities.length > 0 ? ['can add SSH keys to log in with'] : []),
      ]
      const so = ways.length > 0 ? `, so a thief who has ${name}'s keys ${ways.join(', and ')}` : ''
      return [`${name} stays a member${so}; once this is in force, run "kith team remove ${name} --wait 60s"`]
    }
    return [
      ...fingerprints(own.filter(({ key, sshKey }) => key === sshKey)).map(
        (key) =>
          `the key ${key} was granted to ${name} by itself, and still logs in; if it was lost too, run "kith team remove ${name} --key ${key}"`,
      ),
      ...(seat ? rolesNotShared(next, seat) : []),
    ]
  })
}
