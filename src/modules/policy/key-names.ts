import { MultiMap } from '../../base/multimap.js'
import { isIdentity } from '../../core/keys.js'
import { everyDeviceKeyOf } from '../../core/team/devices.js'
import type { Team } from '../../core/team/team.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import { planOf } from '../access/index.js'

/** Whose each SSH key is or was, by its fingerprint. */
export function namesByFingerprint(team: Team): MultiMap<string, string> {
  const { logins, removed } = planOf(team)
  const { assignments, lapses, checkpoint } = team.roster
  const former = [...assignments, ...lapses, ...checkpoint.leavers].flatMap(({ key, name }) =>
    isIdentity(key)
      ? everyDeviceKeyOf(team.world, key)
          .flatMap((one) => team.world.profileOf(one)?.keys ?? [])
          .map((listed) => ({ sshKey: listed.key, name }))
      : { sshKey: key, name },
  )
  const inUse = new Set(logins.map(({ sshKey }) => sshKey))
  const names = new MultiMap<string, string>()
  // A removed key is named even if someone else lists it, since whoever was removed may still hold it.
  for (const { sshKey, name } of [...logins, ...removed, ...former.filter((one) => !inUse.has(one.sshKey))])
    names.add(fingerprintOf(sshKey), name)
  return names
}
