// A rebuilt host takes its name back by a token that names the old machine's key. The roles that the token gives
// name that key too, so the rule holds wherever they go: into a checkpoint, or into an offer that is approved again.
import { MultiMap } from '../../base/multimap.js'
import { isIdentity } from '../keys.js'
import type { Role } from '../kinds/grant.js'
import { BESIDE_KEYS, isReplacement, replacementOf } from '../kinds/host-marks.js'

type Holder = Pick<Role, 'key' | 'name'>

/** Whether what has these `cites`, and is for this name, takes the name from that holder. */
export const replaces = ({ name, cites }: Pick<Role, 'name' | 'cites'>, holder: Holder): boolean =>
  holder.name === name && cites.some(isReplacement) && cites.includes(replacementOf(holder.key))

/** Whether it may have the name although that holder has it: by replacing it, or beside a key that is no identity. */
export const mayShareOrTake = (taker: Pick<Role, 'name' | 'cites'>, holder: Holder): boolean =>
  replaces(taker, holder) ||
  (holder.name === taker.name && !isIdentity(holder.key) && taker.cites.includes(BESIDE_KEYS))

/**
 * Gives a test of whether another key has taken a holder's name by one of these roles. Only that name is lost: a
 * witness can enrol Ben's key as `web-1`, and Ben stays Ben when web-1 is replaced.
 */
export function isReplacedBy(roles: readonly Role[]): (holder: Holder) => boolean {
  const byName = new MultiMap<string, Role>()
  for (const role of roles) if (role.cites.some(isReplacement)) byName.add(role.name, role)
  return (holder) =>
    byName.has(holder.name) &&
    [...byName.get(holder.name)].some((role) => role.key !== holder.key && replaces(role, holder))
}

/** The same for a roster. A replacement counts even if it has been removed since, so the old machine stays out. */
export const isReplacedIn = (roster: {
  readonly assignments: readonly Role[]
  readonly lapses: readonly Role[]
}): ((holder: Holder) => boolean) => isReplacedBy([...roster.assignments, ...roster.lapses])
