// An admin's removal of one device. It is a ban on the device's key, so it ends whatever that has listed or will list.
import { KithError } from '../../../base/errors.js'
import type { Device } from '../../../core/keyring/devices.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import type { ProfileKey } from '../../../core/kinds/profile.js'
import { FIRST_DEVICE } from '../../../core/names.js'
import { deviceKeysOf, endingOfDevice } from '../../../core/team/devices.js'
import { laterKeysOf } from '../../../core/team/ended-keys.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { keyText } from '../../../formats/keys/key-text.js'
import { devicesCalled, noSuchDevice } from '../../names/index.js'
import { keyLabel } from './effects.js'
import { grantedSigners } from './listing-notes.js'

/** Every identity that has or had a name. */
export function identitiesUnder({ roster }: Team, name: string): KeyId[] {
  const all = [...roster.assignments, ...roster.lapses, ...roster.checkpoint.leavers]
  return [...new Set(all.flatMap((one) => (one.name === name && isIdentity(one.key) ? one.key : [])))]
}

/** Their devices, and those of the keys that they have rotated to. */
export function devicesUnder(team: Team, name: string): Device[] {
  const { world } = team
  const persons = identitiesUnder(team, name).flatMap((key) => [key, ...laterKeysOf(key, world)])
  const all = [...new Set(persons)].flatMap((person) => world.devicesOf(person))
  return [...new Map(all.map((device) => [device.key, device])).values()]
}

/** A label stands for the present device that has it, or else for those that had it. */
export function devicesToBan(
  team: Team,
  name: string,
  text: string,
): { devices: Device[]; warnings: string[] } {
  if (text.trim().toLowerCase() === FIRST_DEVICE) {
    throw new KithError('BAD_USAGE', {
      message: `the first device can add others, so it cannot be removed alone`,
      hint: `run "kith team remove ${name}", and invite ${name} again`,
    })
  }
  const all = devicesUnder(team, name)
  const called = devicesCalled(all, text)
  if (called.length === 0) throw noSuchDevice(text, `${name}'s`, all)
  const present = called.filter((device) => !endingOfDevice(team, device))
  const earlier = present.length > 0 ? called.filter((device) => !present.includes(device)) : []
  return {
    devices: present.length > 0 ? present : called,
    warnings: earlier.map(
      ({ key, label }) =>
        `this is about ${name}'s present ${label}; for the earlier one, which has ended, give --device ${keyText(key)}`,
    ),
  }
}

/** Names the keys of these devices that go on signing without them. Hosts answer only for logins. */
export function survivingSigners(team: Team, name: string, devices: readonly Device[]): string[] {
  const { roster, world, nowMs } = team
  const listedBy = (key: KeyId): readonly ProfileKey[] => world.profileOf(key)?.keys ?? []
  const keys = devices.flatMap(({ key, removal }) => [
    ...listedBy(key).map((one) => one.key),
    ...(removal?.sshKeys ?? []),
  ])
  const shared = roster.assignments
    .filter((one) => one.name === name && isInForceAt(nowMs)(one))
    .flatMap(({ key }) => deviceKeysOf(team, key))
    .filter((key) => !devices.some((device) => device.key === key))
    .flatMap(listedBy)
    .filter(({ key, uses }) => keys.includes(key) && uses.includes('sign') && !uses.includes('login'))
    .filter(({ key }) => roster.bans.on({ key }).length === 0)
    .map(
      ({ key }) =>
        `${keyLabel(key)} still signs, since another device of ${name} lists it; "kith team remove ${name} --key ${keyLabel(key)}" ends that`,
    )
  return [...new Set(shared), ...grantedSigners(team, keys)]
}
