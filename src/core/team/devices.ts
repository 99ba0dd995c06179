// A member's devices. The roster knows only a person's first key: the others share its roles, and never its seat.
import type { Device } from '../keyring/devices.js'
import type { KeyId } from '../keys.js'
import type { World } from './facts.js'
import type { Roster } from './roster.js'

interface Sources {
  readonly roster: Pick<Roster, 'bans' | 'rules'>
  readonly world: World
}

/** `removed` is by its person, and `banned` by an admin. The device itself has signed the other two. */
export type DeviceEnding = 'removed' | 'banned' | 'revoked' | 'retired'

/**
 * Why a device counts no longer, or undefined if it does. Nothing that the device signs can undo any of these, and
 * no grant lifts the ban: only a pardon of the admin does.
 */
export function endingOfDevice(
  { roster, world }: Sources,
  { key, removal }: Device,
): DeviceEnding | undefined {
  if (removal) return 'removed'
  if (roster.bans.on({ key }).length > 0) return 'banned'
  if (world.isRevoked(key)) return 'revoked'
  return world.successorsOf(key).length > 0 ? 'retired' : undefined
}

/** The devices that share this identity's roles, if it has any. The first release knows of none. */
export function presentDevicesOf(team: Sources, person: KeyId): Device[] {
  if (team.roster.rules === 'first-release') return []
  return team.world.devicesOf(person).filter((device) => endingOfDevice(team, device) === undefined)
}

/** The identity itself, and then the keys of its present devices. It does not ask whether the identity has a role. */
export function deviceKeysOf(team: Sources, person: KeyId): KeyId[] {
  return [person, ...presentDevicesOf(team, person).map(({ key }) => key)]
}

/** The key itself, and then each identity that it is a present device of. These are the keys whose roles it has. */
export function actsFor(team: Sources, key: KeyId): KeyId[] {
  const isPresentFor = (person: KeyId): boolean => deviceKeysOf(team, person).includes(key)
  return [key, ...team.world.personsOf(key).filter(isPresentFor).sort()]
}

/** The identity itself, and every device on its list, ended or not. */
export function everyDeviceKeyOf(world: World, person: KeyId): KeyId[] {
  return [person, ...world.devicesOf(person).map(({ key }) => key)]
}
