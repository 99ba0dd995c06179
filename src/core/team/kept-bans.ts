// Bans that a change of charter would drop. A ban counts while its signer has a seat, or a checkpoint carries
// it. So a charter whose author had not heard of a ban, and which unseats its signer, leaves it out.
import { keysOf } from '../kinds/charter.js'
import type { KeptBan } from '../kinds/part.js'
import { bansSignedBy, idAndSlot, isCopiedIn } from './bans.js'
import { isPardon, pardonedKeys, pardonsSince } from './pardons.js'
import { perRoster } from './per-roster.js'
import { isResignation } from './removals.js'
import type { Roster } from './roster.js'

/**
 * What a node must keep for itself as it goes from one charter to a later one: every ban that it had, and
 * would lose. Dee removes Ben, and Ana, who has not heard, unseats Dee. A host that had Dee's ban keeps it.
 * If Ana's charter pardons Dee's key, it does not.
 *
 * @param kept What it kept already.
 * @param after The roster under the later charter, with no kept bans.
 */
export function bansToKeep(before: Roster, kept: readonly KeptBan[], after: Roster): KeptBan[] {
  const pardoned = new Set(pardonsSince(before.checkpoint, after.checkpoint).map(({ by }) => by))
  // The id is not enough, since a checkpoint could give it to a ban that says something else.
  const [ids, hasCopy] = [new Set(after.bans.all.map(idAndSlot)), isCopiedIn(after.bans.all)]
  const stays = (ban: KeptBan): boolean => ids.has(idAndSlot(ban)) && hasCopy(ban)
  return eachOnce([...kept, ...before.bans.all]).filter(
    (ban) => !stays(ban) && !pardoned.has(ban.by) && isAdminsBan(after.charter.team, ban),
  )
}

/**
 * The bans that counted under an earlier charter, or would have, and that the present one leaves out. Some
 * nodes keep such a ban, and others heard of it too late to tell it from one that was backdated. It stays
 * unsettled until an admin signs a copy, or a quorum pardons its signer.
 */
export const unsettledBans = perRoster(({ charter, charters, facts, roster }): readonly KeptBan[] => {
  const line = [...charters.ancestry(charter).values()]
  const seated = new Set(charter.seats.flatMap(keysOf))
  const unseated = [...charters.everSeated(charter)].filter((key) => !seated.has(key))
  const pardoned = pardonedKeys(roster.checkpoint)
  const inForce = new Set(roster.bans.all.map(idAndSlot))
  const hasCopy = isCopiedIn(roster.bans.all)
  const dropped = [
    ...line.slice(1).flatMap((earlier) => facts.checkpointOf(earlier)?.bans ?? []),
    ...bansSignedBy(unseated, charter.team, facts),
  ].filter((ban) => !inForce.has(idAndSlot(ban)) && !pardoned.has(ban.by) && !hasCopy(ban))
  return [...roster.keptBans, ...eachOnce(dropped).filter((ban) => isAdminsBan(charter.team, ban))]
})

const isAdminsBan = (team: string, ban: KeptBan): boolean => !isPardon(ban) && !isResignation(team, ban)

const eachOnce = (bans: readonly KeptBan[]): KeptBan[] => [
  ...new Map(bans.map((ban) => [idAndSlot(ban), ban])).values(),
]
