import type { Grant, Role } from '../kinds/grant.js'
import type { Bans } from './bans.js'
import { laterKeysOf } from './ended-keys.js'
import type { World } from './facts.js'
import { endOf } from './roles.js'
import type { Vote } from './votes.js'

/**
 * A re-admission follows its key through a rotation. Ben is removed, is let back as `dev`, and rotates. An
 * admin on the first release approves that, and cannot cite the ban on his name. Her vote counts as citing what
 * his `dev` did, provided that it gives no more. A vote for `prod`, or for longer, lifts nothing.
 *
 * @param given The roles of rotated keys that have had a quorum.
 */
export function withInheritedCites(
  votes: readonly Vote<Grant>[],
  given: readonly Role[],
  { bans, world }: { bans: Bans; world: World },
): readonly Vote<Grant>[] {
  const readmitted = given.filter(({ name, role }) => bans.onName(name, role).length > 0)
  if (readmitted.length === 0) return votes
  return votes.map(([seat, grant]) => {
    const inherited = readmitted
      .filter(
        ({ name, role, options }) => name === grant.name && role === grant.role && options === grant.options,
      )
      .filter(
        (earlier) => endOf(grant) <= endOf(earlier) && laterKeysOf(earlier.key, world).includes(grant.key),
      )
      .flatMap(({ cites }) => cites)
    return [seat, inherited.length > 0 ? { ...grant, cites: [...grant.cites, ...inherited] } : grant]
  })
}
