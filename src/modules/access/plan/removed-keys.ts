import { typeOf, type KeyId } from '../../../core/keys.js'
import type { Role } from '../../../core/kinds/grant.js'
import type { KeptBan } from '../../../core/kinds/part.js'
import { endingOfDevice, everyDeviceKeyOf, presentDevicesOf } from '../../../core/team/devices.js'
import type { World } from '../../../core/team/facts.js'
import type { Roster } from '../../../core/team/roster.js'
import type { CoveredKey } from './covered-keys.js'

/** An SSH key that has been taken away: from one role, or with no role given, from all. */
export interface RemovedKey {
  readonly sshKey: KeyId
  /** Whom it was taken from. */
  readonly name: string
  readonly role: string | undefined
  /**
   * More than the leaver's own word says that it was theirs: an admin's ban, a grant or a proof. Otherwise it
   * may be anyone's, since Ben can list the owner's emergency key and resign, or list it once he is removed.
   */
  readonly isCertain: boolean
}

/** A key that had a role under a name, and which role it lost. */
type Ended = Pick<Role, 'key' | 'name'> & Pick<RemovedKey, 'role'>

/**
 * The SSH keys that bans name, and those of whoever has lost a role to a ban or a revocation. An admin removes
 * Ben. Her ban names his identity, and the keys that she could see in his profile. A key that she had not seen
 * is removed as well, whether Ben lists it or another admin granted it.
 */
export function removedKeys(roster: Roster, world: World): RemovedKey[] {
  return [
    ...roster.bans.all.flatMap((ban) => keysNamedBy(ban, world)),
    ...endedIn(roster).flatMap((ended) => keysOf(ended, world)),
    ...keysOfEndedDevices(roster, world),
  ].filter(({ sshKey }) => typeOf(sshKey) === 'ssh')
}

function keysNamedBy({ by, details }: KeptBan, world: World): RemovedKey[] {
  if (!details?.target.key) return []
  const { name, target, sshKeys } = details
  return [details.target.key, ...sshKeys].map((sshKey) => ({
    sshKey,
    name,
    role: target.role,
    isCertain: by !== target.key || world.provedKeysOf(by).includes(sshKey),
  }))
}

function endedIn({ assignments, lapses, checkpoint, bans }: Roster): Ended[] {
  // Whoever has been let back in has lost only the roles that they were not given again.
  const ended = new Set([...lapses, ...checkpoint.leavers].map(({ key }) => key))
  const withRole = new Set(assignments.map(({ key }) => key).filter((key) => ended.has(key)))
  const bansOnAllOf = ({ key, name }: Pick<Role, 'key' | 'name'>): KeptBan[] =>
    withRole.has(key) ? [] : [...bans.on({ key }), ...bans.onName(name)]
  return [
    ...lapses.flatMap((lapse): Ended[] => {
      if (lapse.cause === 'revoked' || bans.against(lapse).some((ban) => bansOnAllOf(lapse).includes(ban)))
        return [{ ...lapse, role: undefined }]
      return lapse.cause === 'banned' ? [lapse] : []
    }),
    // A ban from before a leaver's last role ended is one that the role was granted in spite of.
    ...checkpoint.leavers
      .filter((leaver) => bansOnAllOf(leaver).some(({ at }) => at >= leaver.until))
      .map((leaver) => ({ ...leaver, role: undefined })),
  ]
}

/** The SSH keys in a profile, but for those that only identify a server. */
function listedBy(identity: KeyId, world: World): KeyId[] {
  return (world.profileOf(identity)?.keys ?? [])
    .filter(({ uses }) => uses.some((use) => use !== 'host'))
    .map(({ key }) => key)
}

function keysOf({ key, name, role }: Ended, world: World): RemovedKey[] {
  return [
    { sshKey: key, name, role, isCertain: true },
    ...everyDeviceKeyOf(world, key).flatMap((one) => listingsOf({ key: one, name, role }, world)),
  ]
}

function listingsOf({ key, name, role }: Ended, world: World): RemovedKey[] {
  const proved = world.provedKeysOf(key)
  return listedBy(key, world).map((sshKey) => ({ sshKey, name, role, isCertain: proved.includes(sshKey) }))
}

/** A person's word on what their device listed is no more certain than their own listing. */
function keysOfEndedDevices(roster: Roster, world: World): RemovedKey[] {
  const holders = [...roster.checkpoint.leavers, ...roster.lapses, ...roster.assignments].filter(
    ({ key }) => world.devicesOf(key).length > 0,
  )
  return [...new Map(holders.map(({ key, name }) => [key, name]))].flatMap(([person, name]) =>
    world
      .devicesOf(person)
      .filter((device) => endingOfDevice({ roster, world }, device))
      .flatMap(({ key, removal }) => [
        ...listingsOf({ key, name, role: undefined }, world),
        ...(removal?.sshKeys ?? []).map((sshKey) => ({ sshKey, name, role: undefined, isCertain: false })),
      ]),
  )
}

/**
 * The SSH keys that a new ban on an identity should name. Once an admin has removed it, its word adds none: Ben
 * is removed, and then lists the owner's emergency key. A second `team remove ben` does not revoke that key.
 * The same goes for a device that its person has removed. A person's keys include those of their present devices.
 */
export function keysToBanWith(identity: KeyId, roster: Roster, world: World): KeyId[] {
  const { assignments, lapses, bans } = roster
  const ended = lapses.filter(({ key }) => key === identity)
  const ending = ended.length > 0 ? ended.flatMap((lapse) => bans.against(lapse)) : bans.on({ key: identity })
  const removals = ending.filter(({ by, details }) => by !== identity && details?.target.role === undefined)
  const asDevice = world
    .personsOf(identity)
    .flatMap((person) => world.devicesOf(person).find(({ key }) => key === identity)?.removal ?? [])
  const own = [identity, ...presentDevicesOf({ roster, world }, identity).map(({ key }) => key)]
  const seen = asDevice.flatMap(({ sshKeys }) => sshKeys)
  const listed = [...new Set([...own.flatMap((key) => listedBy(key, world)), ...seen])]
  if (removals.length + asDevice.length === 0 || assignments.some(({ key }) => key === identity))
    return listed
  const known = [
    ...removals.flatMap(({ details }) => details?.sshKeys ?? []),
    ...seen,
    ...own.flatMap((key) => world.provedKeysOf(key)),
  ]
  return listed.filter((key) => known.includes(key))
}

/** The keys that were certainly a leaver's, and that were taken from every role. They are sorted. */
export function refusableKeys(removed: readonly RemovedKey[]): KeyId[] {
  const refusable = removed.filter(({ role, isCertain }) => role === undefined && isCertain)
  return [...new Set(refusable.map(({ sshKey }) => sshKey))].sort()
}

/**
 * The removed keys that sshd may refuse on every account. A key that a present member's role covers is never
 * one: otherwise Ben could list Ana's key, get himself removed, and so lock her out.
 */
export function keysToRefuse(removed: readonly RemovedKey[], inUse: readonly CoveredKey[]): KeyId[] {
  const spared = new Set(inUse.map(({ sshKey }) => sshKey))
  return refusableKeys(removed).filter((sshKey) => !spared.has(sshKey))
}
