// An ephemeral host is gone once its witness has dropped it from the roll. Its roles then vanish, and leave no
// lapse, leaver or offer behind, so that short-lived hosts do not fill the team's checkpoints.
import type { KeyId } from '../keys.js'
import { enrolmentId, type Enrolment } from '../kinds/enrolment.js'
import type { Role } from '../kinds/grant.js'
import { ephemeralIn } from '../kinds/host-marks.js'
import type { Roll, RollEntry } from '../kinds/roll.js'
import type { TeamFacts } from './facts.js'

const entries = new WeakMap<Roll, ReadonlyMap<string, RollEntry>>()

export function entryFor(roll: Roll | undefined, use: Enrolment): RollEntry | undefined {
  if (roll && !entries.has(roll)) entries.set(roll, new Map(roll.entries.map((one) => [one.use, one])))
  return roll && entries.get(roll)?.get(enrolmentId(use))
}

export const isDropped = (roll: Roll | undefined, use: Enrolment): boolean =>
  roll !== undefined && use.at <= roll.upTo && !entryFor(roll, use)

/** Gives a test of whether a role is that of a host that is gone. A roll ends only roles that name it. */
export function isGoneIn(facts: TeamFacts): (role: Role) => boolean {
  const known = new Map<string, ReadonlySet<KeyId>>()
  return (role) => {
    const id = ephemeralIn(role)?.rollId
    if (id === undefined) return false
    const gone = known.get(id) ?? keysDroppedFrom(id, facts)
    known.set(id, gone)
    return gone.has(role.key)
  }
}

/** A key that has been dropped, and has joined again, is not among them. */
function keysDroppedFrom(rollId: string, facts: TeamFacts): Set<KeyId> {
  const roll = facts.roll(rollId)
  if (!roll) return new Set()
  const uses = facts
    .by(roll.issuer, 'enrolment')
    .map(({ content }) => content)
    .filter(({ token }) => token === roll.content.token)
  const dropped = new Set(uses.map(({ key }) => key))
  for (const use of uses) if (!isDropped(roll.content, use)) dropped.delete(use.key)
  return dropped
}
