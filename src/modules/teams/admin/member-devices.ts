// A member's devices as the team counts them, which may differ from what this node's own vouches say of the name.
import { formatTime } from '../../../base/time.js'
import type { Device } from '../../../core/keyring/devices.js'
import { isIdentity, type KeyId } from '../../../core/keys.js'
import { FIRST_DEVICE } from '../../../core/names.js'
import { deviceKeysOf, endingOfDevice, type DeviceEnding } from '../../../core/team/devices.js'
import { isInForceAt } from '../../../core/team/roles.js'
import type { Team } from '../../../core/team/team.js'
import { fingerprintOf, keyText } from '../../../formats/keys/key-text.js'
import { devicesUnder, identitiesUnder } from './removing-devices.js'

export interface MemberDevice {
  label: string
  key: string
  /** Null for a first device. */
  added: string | null
  /** Null while it has the name's roles. `no-role` is for one that has not itself been ended. */
  ended: DeviceEnding | 'no-role' | null
  /** The fingerprints of the keys that it lists, and of those that its person saw it list when they removed it. */
  keys: string[]
}

/** Those that count come first, and among them the first device. Someone who does not use Kith has none. */
export function memberDevices(team: Team, name: string): MemberDevice[] {
  const { roster, world } = team
  const counting = new Set(
    roster.assignments
      .filter((one) => one.name === name && isIdentity(one.key))
      .filter(isInForceAt(team.nowMs))
      .flatMap(({ key }) => deviceKeysOf(team, key)),
  )
  const describe = (key: KeyId, device?: Device): MemberDevice => {
    const listed = world.profileOf(key)?.keys.map((one) => one.key) ?? []
    const ending = device ? endingOfDevice(team, device) : world.isRevoked(key) ? 'revoked' : undefined
    return {
      label: device?.label ?? FIRST_DEVICE,
      key: keyText(key),
      added: device ? formatTime(device.addedAt) : null,
      ended: counting.has(key) ? null : (ending ?? 'no-role'),
      keys: [...new Set([...listed, ...(device?.removal?.sshKeys ?? [])])].map(fingerprintOf),
    }
  }
  return [
    ...identitiesUnder(team, name).map((key) => describe(key)),
    ...devicesUnder(team, name).map((device) => describe(device.key, device)),
  ].sort((a, b) => Number(a.ended !== null) - Number(b.ended !== null))
}
