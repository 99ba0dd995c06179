// Which names an invitation may not give to a newcomer.
import { MultiMap } from '../../base/multimap.js'
import { isIdentity } from '../keys.js'
import type { Charter } from '../kinds/charter.js'
import type { Enrolment } from '../kinds/enrolment.js'
import type { Role } from '../kinds/grant.js'
import { rolesCitingAllBans, type Bans } from './bans.js'
import type { World } from './facts.js'
import { mayShareOrTake } from './replacements.js'

type Owner = Pick<Role, 'key' | 'name'> & Partial<Pick<Role, 'role' | 'hostnames' | 'expiresAt'>>

/** The seats and roles that own each name. */
export type NameOwners = MultiMap<string, Owner>

interface NameSources {
  readonly charter: Charter
  /** The roles that its checkpoint carries. */
  readonly carried: readonly Role[]
  /** The roles granted under this charter. */
  readonly granted: readonly Role[]
  readonly bans: Bans
  readonly world: World
}

/**
 * A name is owned by an admin's seat, by a role that the checkpoint carries, and by a role granted to an
 * identity. A role owns its host names too, and owns nothing once it is banned or its key is revoked. The
 * checkpoint carries a role for `ci` with the host name `db.example`, so both names are owned.
 *
 * An SSH key granted under this charter owns no name. Eve joins by invitation, and Ana and Ben then grant
 * an SSH key under the name `eve`. If that key owned the name, Eve's own enrolment would stop counting.
 */
export function nameOwners({ charter, carried, granted, bans, world }: NameSources): NameOwners {
  const roles = rolesCitingAllBans([...carried, ...granted.filter(({ key }) => isIdentity(key))], bans)
  const owners: Owner[] = [...charter.seats, ...roles.filter(({ key }) => !world.isRevoked(key))]
  const byName: NameOwners = new MultiMap()
  for (const owner of owners)
    for (const name of [owner.name, ...(owner.hostnames ?? [])]) byName.add(name, owner)
  return byName
}

/**
 * A use of an invitation may take a name that has no owner on the date of the use, or that its own key
 * owns. An honest witness refuses any other, and this rule binds a dishonest one. Dee is the witness, and
 * enrols Eve's key as `ana`: it gets no role. Names are compared exactly as they are written.
 *
 * An invitation with these `cites` may take the name from the roles that it replaces, or share it with SSH keys.
 * It never takes a seat's.
 */
export function mayTakeName(
  { key, name, at }: Enrolment,
  owners: NameOwners,
  cites: readonly string[] = [],
): boolean {
  const atThatDate = [...owners.get(name)]
    .filter(({ expiresAt = Infinity }) => expiresAt > at)
    .filter(
      (owner) => owner.role === undefined || owner.key === key || !mayShareOrTake({ name, cites }, owner),
    )
  return atThatDate.length === 0 || atThatDate.some((owner) => owner.key === key)
}
