// An admin's removal of one device. It is a ban on the device's key, so it ends whatever that has listed or will list.
import { KithError } from '../../../base/errors.js'
import type { Device } from '../../../core/keyring/devices.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import { FIRST_DEVICE } from '../../../core/names.js'
import { endingOfDevice } from '../../../core/team/devices.js'
import { laterKeysOf } from '../../../core/team/ended-keys.js'
import type { Team } from '../../../core/team/team.js'
import { keyText } from '../../../formats/keys/key-text.js'
import { devicesCalled, noSuchDevice } from '../../names/index.js'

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
