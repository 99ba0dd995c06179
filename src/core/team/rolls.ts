// What a witness says in a roll, and when a roll can be relied on. An ephemeral host's lines expire one lease after
// the pulse that a roll acknowledges, and it leaves the list one lease after that pulse arrived, which is no sooner.
import { LIMITS } from '../../base/limits.js'
import { bodyId } from '../kinds/body-id.js'
import { enrolmentId, type Enrolment } from '../kinds/enrolment.js'
import { hashOf } from '../kinds/hash.js'
import { rollIdOf } from '../kinds/host-marks.js'
import type { Terms } from '../kinds/invitation.js'
import type { KeptBan } from '../kinds/part.js'
import type { Roll, RollEntry } from '../kinds/roll.js'
import { idAndSlot } from './bans.js'
import type { TeamFacts } from './facts.js'
import { entryFor } from './gone-hosts.js'
import { perRoster } from './per-roster.js'
import { isResignation } from './removals.js'
import type { Team } from './team.js'

/** A token for ephemeral hosts, with those of its uses that its witness has not dropped. */
export interface EphemeralToken {
  readonly terms: Terms
  readonly leaseMs: number
  readonly roll: Roll | undefined
  readonly uses: readonly Enrolment[]
}

export const rollOf = (facts: TeamFacts, { witnessNode, token }: Terms): Roll | undefined =>
  facts.roll(rollIdOf(witnessNode, token))?.content

/** When a use runs out, by the witness's clock, unless its host is heard from again. */
export const endOfUse = ({ roll, leaseMs }: EphemeralToken, use: Enrolment): number =>
  (entryFor(roll, use)?.heardAt ?? use.at) + leaseMs

/**
 * The bans in force here, and those of them that a roll names: all that the charter does not carry, and that every
 * node can have. Votes for a policy are bans too. A member can sign a resignation again, so that one goes by its slot.
 */
const bansOf = perRoster(({ charter, roster }) => {
  const idOf = (ban: KeptBan): string => (isResignation(charter.team, ban) ? ban.slot : ban.id.slice(0, 32))
  const leftOut = new Set([...roster.checkpoint.bans, ...roster.keptBans].map(idAndSlot))
  const named = [...new Set(roster.bans.all.filter((ban) => !leftOut.has(idAndSlot(ban))).map(idOf))].sort()
  return { held: new Set(roster.bans.all.map(idOf)), named, hash: hashOf('roll-bans', named) }
})

/**
 * Whether this node holds all that the witness did. web-1 is off the list when Ben is removed. When it comes back, it
 * gets no more time until it has that removal.
 */
export function holdsAllOf(team: Team, roll: Roll): boolean {
  const [{ charter, charters }, { held, hash }] = [team, bansOf(team)]
  if (charters.isFork(charter) || !charters.ancestry(charter).has(roll.charter)) return false
  return roll.bans ? roll.bans.every((id) => held.has(id)) : roll.bansHash === hash
}

/** Whether the witness held all that this node does. If so, any host that it renews has that too. */
export function hasAllOfMine(team: Team, roll: Roll): boolean {
  const [{ named, hash }, listed] = [bansOf(team), new Set(roll.bans)]
  return (
    roll.charter === bodyId(team.charter) && (roll.bansHash === hash || named.every((id) => listed.has(id)))
  )
}

export interface Hearing {
  /** The latest pulse of the host of a use, and when it arrived. */
  readonly pulseOf: (use: Enrolment) => Omit<RollEntry, 'use'> | undefined
  /** Whether to drop a use that ran out at `endedAt`. */
  readonly mayDrop: (use: Enrolment, endedAt: number) => boolean
}

/** The roll that the witness would sign now. */
export function nextRoll(team: Team, token: EphemeralToken, { pulseOf, mayDrop }: Hearing): Roll {
  const [{ charter, nowMs }, { named, hash }] = [team, bansOf(team)]
  const entries: RollEntry[] = []
  let upTo = token.roll?.upTo ?? 0
  for (const use of token.uses) {
    const last = entryFor(token.roll, use) ?? { use: enrolmentId(use), pulseAt: 0, heardAt: use.at }
    const pulse = pulseOf(use)
    const isNew = pulse !== undefined && pulse.pulseAt !== last.pulseAt
    const entry = isNew ? { ...last, ...pulse, heardAt: Math.max(last.heardAt, pulse.heardAt) } : last
    const endsAt = entry.heardAt + token.leaseMs
    if (endsAt <= nowMs && mayDrop(use, endsAt)) upTo = Math.max(upTo, use.at)
    else entries.push(entry)
  }
  return {
    ...{ type: 'roll', team: charter.team, token: token.terms.token, at: Math.floor(nowMs), entries, upTo },
    ...{
      charter: bodyId(charter),
      bansHash: hash,
      bans: named.length <= LIMITS.rollBans ? named : undefined,
    },
  }
}
