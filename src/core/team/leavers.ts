// Former members' keys, which are remembered so that what they signed as members still verifies.
import { compareText } from '../../base/text.js'
import { LATEST_TIME_MS } from '../../base/time.js'
import type { KeyId } from '../keys.js'
import type { Role } from '../kinds/grant.js'
import type { KeptBan, Leaver } from '../kinds/part.js'
import type { Bans } from './bans.js'
import type { World } from './facts.js'
import { endOf, isInForceAt } from './roles.js'
import type { Roster } from './roster.js'

/** The `until` of a key that is on record only as a host. It is in 1970, but later than 0, which ssh-keygen refuses. */
export const NEVER_A_SIGNER = 86_400_000

/**
 * The keys that had a role and have none at `nowMs`, each with the time when its last role ended. Dee's
 * `db` expires on Monday and her `prod` on Friday. From Friday on she is a leaver, until Friday.
 */
export function leaversOf(roster: Roster, world: World, nowMs: number): Leaver[] {
  const memberKeys = new Set(roster.assignments.filter(isInForceAt(nowMs)).map(({ key }) => key))
  const expired = roster.assignments.filter((role) => !isInForceAt(nowMs)(role))
  const latest = new Map<string, Leaver>()
  for (const { key, name, uses, until } of endsOfRoles({ ...roster, assignments: expired })) {
    if (memberKeys.has(key) || isInDoubt(key, roster.bans, world)) continue
    const topic = JSON.stringify([name, key, uses])
    if (until <= (latest.get(topic)?.until ?? -1)) continue
    latest.set(topic, { key, name, uses, until: Math.min(until, LATEST_TIME_MS) })
  }
  return [...latest].sort(([a], [b]) => compareText(a, b)).map(([, leaver]) => leaver)
}

/**
 * When each role ends: at its expiry or, if it is banned, at the earliest ban on it, should that be sooner.
 * Cy bans Dee on Monday and Ana bans her on Friday. Her role ended on Monday.
 */
function endsOfRoles({ assignments, lapses, bans, checkpoint }: Roster): Leaver[] {
  return [
    ...checkpoint.leavers,
    ...assignments.map((role) => ({ ...role, until: endOf(role) })),
    ...lapses
      .filter(({ cause }) => cause === 'banned')
      .map((role) => ({
        ...role,
        until: Math.min(endOf(role), ...bansEnding(role, bans).map(({ at }) => at)),
      })),
  ]
}

/** A ban on the name that the role cites is from before it was granted, and so tells nothing of its end. */
function bansEnding(role: Role, bans: Bans): KeptBan[] {
  const ending = [...bans.bearingOn(role.key, role.role), ...bans.against(role)]
  return ending.length > 0 ? ending : bans.toBeCitedBy(role)
}

/**
 * A key that may be in other hands is no leaver, since a thief could backdate a signature. That is a key
 * which is revoked, banned as lost, or banned by a statement too new to read. Dee's laptop is stolen, and
 * Cy bans her key as lost: her old signatures stop verifying.
 */
function isInDoubt(key: KeyId, bans: Bans, world: World): boolean {
  return world.isRevoked(key) || bans.on({ key }).some(({ details }) => details?.lost ?? true)
}
