// A pardon says that a former admin key's bans are void, apart from those that the same checkpoint carries.
//
// Nodes keep a ban that a new charter leaves out (see kept-bans.ts), so leaving it out is not enough to lift
// it. A pardon is an entry among a checkpoint's bans. That way it takes a quorum, and a charter by the first
// release carries it on.
import { LATEST_TIME_MS } from '../../base/time.js'
import type { KeyId } from '../keys.js'
import { banSlot } from '../kinds/ban.js'
import { isDecisionMark } from '../kinds/decision-marks.js'
import { hashOf } from '../kinds/hash.js'
import { hostMarkOf } from '../kinds/host-marks.js'
import type { Checkpoint, KeptBan } from '../kinds/part.js'
import { renameIn } from './renames.js'

const NAME = 'pardon'

/**
 * @param parent The id of the charter that the pardoning one follows, so that each pardon of a key is a new one.
 * @param stolenAtMs From this date, the key's grants and invitations are disowned too.
 */
export function pardonOf(team: string, key: KeyId, parent: string, stolenAtMs = LATEST_TIME_MS): KeptBan {
  const target = { invitation: hashOf('pardon', [team, key, parent]) }
  return {
    id: target.invitation,
    slot: banSlot(team, target),
    by: key,
    at: stolenAtMs,
    details: { team, target, name: NAME, lost: false, sshKeys: [], keeps: [] },
  }
}

/**
 * A pardon's target is its own id. A statement's id is its hash, which it cannot contain, so no ban that one
 * admin signs can pass for a pardon once it is carried.
 */
export const isPardon = ({ id, details }: KeptBan): boolean => details?.target.invitation === id

/** Whether a ban ends anyone's access. A pardon does not, and nor does a rename, a mark on a host or a vote. */
export const endsAccess = (ban: KeptBan): boolean =>
  !isPardon(ban) &&
  !renameIn(ban) &&
  !isDecisionMark(ban.details) &&
  !(ban.details && hostMarkOf(ban.details.target))

export function pardonedKeys({ bans }: Checkpoint): Set<KeyId> {
  return new Set(bans.filter(isPardon).map(({ by }) => by))
}

/** The keys that a pardon says were in other hands from some date. */
export function stolenKeys({ bans }: Pick<Checkpoint, 'bans'>): Set<KeyId> {
  return new Set(bans.filter((ban) => isPardon(ban) && ban.at < LATEST_TIME_MS).map(({ by }) => by))
}

/** The pardons that `later` has, and `earlier` does not. */
export function pardonsSince(earlier: Checkpoint, later: Checkpoint): KeptBan[] {
  const known = new Set(earlier.bans.filter(isPardon).map(({ id }) => id))
  return later.bans.filter((ban) => isPardon(ban) && !known.has(ban.id))
}

/** Whether a pardon in the checkpoint says that the key was in other hands at that date. */
export function disownedBy({ bans }: Checkpoint): (key: KeyId, atMs: number) => boolean {
  const pardons = bans.filter(isPardon)
  return (key, atMs) => pardons.some(({ by, at }) => by === key && atMs >= at)
}
