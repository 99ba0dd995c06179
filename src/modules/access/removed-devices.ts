// A file of logins outlives a restore of its host, and so remembers which devices their people have removed. A host
// that has lost such a removal leaves that device's lines out. It does not hold the whole file, as it does for a lost
// ban: any member can sign a removal and then replace it, and could so keep everyone else's removals out of the file.
import { LIMITS } from '../../base/limits.js'
import type { KeyId } from '../../core/keys.js'
import type { Team } from '../../core/team/team.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { CoveredKey } from './plan/covered-keys.js'

/** Long enough that nobody can make a key with the id of someone else's device. */
const shortIdOf = (device: KeyId): string => device.slice(-20)

const DEVICES_LINE = /^# removed devices((?: [0-9a-f]{20})+)\s*$/

export const isDevicesLine = (line: string): boolean => DEVICES_LINE.test(line)

/** The short ids of the devices that members have removed, the latest last. */
export function removedDevicesIn({ roster, world }: Team): string[] {
  const withDevices = roster.assignments
    .map(({ key }) => key)
    .filter((key) => world.devicesOf(key).length > 0)
  return [...new Set(withDevices)]
    .flatMap((person) => world.devicesOf(person))
    .flatMap(({ key, removal }) => (removal ? { key, at: removal.at } : []))
    .sort((a, b) => a.at - b.at)
    .map(({ key }) => shortIdOf(key))
}

/**
 * A block's new lines, after a comment that names the removed devices.
 * @param logins All of the team's, since a line stands for every device that lists its key.
 * @param known The removals that this node has. `before` is the block as it stands.
 */
export function withoutRemovedDevices(
  lines: readonly string[],
  logins: readonly CoveredKey[],
  { known, before }: { known: readonly string[]; before: readonly string[] },
): string[] {
  const named =
    DEVICES_LINE.exec(before.find(isDevicesLine) ?? '')?.[1]
      ?.trim()
      .split(' ') ?? []
  const lost = named.filter((id) => !known.includes(id)).slice(-LIMITS.headingRemovals)
  const ids = [...lost, ...known.slice(-LIMITS.headingRemovals)]
  if (ids.length === 0) return [...lines]

  const isLost = ({ device }: CoveredKey): boolean =>
    device !== undefined && lost.includes(shortIdOf(device.key))
  const hasOtherLister = ({ name, sshKey }: CoveredKey): boolean =>
    logins.some((login) => login.sshKey === sshKey && login.name === name && !isLost(login))
  const endings = logins
    .filter((login) => isLost(login) && !hasOtherLister(login))
    .map(({ name, sshKey }) => `${keyText(sshKey)} ${name}`)
  return [
    `# removed devices ${ids.join(' ')}`,
    ...lines.filter((line) => !endings.some((end) => line.endsWith(end))),
  ]
}
