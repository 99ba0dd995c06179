// For answers about one person: the policy as it bears on them, and a login in words.
import { Groups } from '../../base/groups.js'
import { listOf, printable } from '../../base/text.js'
import { durationText, formatTime } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import { PolicyAccess, type AccountLogin, type CoveredKey } from '../access/index.js'

/** The same policy for one name alone, which saves working out everyone else's lines. */
export function narrowed(access: PolicyAccess): (name: string) => PolicyAccess {
  const { policies, people } = access
  const [byName, byKey] = [new Groups<string, CoveredKey>(), new Groups<KeyId, CoveredKey>()]
  for (const login of people.logins) {
    byName.toggle(login.name, login, true)
    byKey.toggle(login.sshKey, login, true)
  }
  return (name) => {
    // Whoever else lists one of their keys can change its lines.
    const keys = new Set(Array.from(byName.get(name), ({ sshKey }) => sshKey))
    return new PolicyAccess(policies, { ...people, logins: [...keys].flatMap((key) => [...byKey.get(key)]) })
  }
}

export function termsText({ sshKey, device, options, expiresAt }: CoveredKey): string {
  return [
    `with the key ${fingerprintOf(sshKey)}`,
    device ? ` of the device ${device.label}` : '',
    options === '' ? '' : ` and the options ${printable(options)}`,
    expiresAt === undefined ? '' : `, until ${formatTime(expiresAt)}`,
  ].join('')
}

export function ruleText(login: AccountLogin): string {
  const { rules, name, role, leaseMs } = login
  const which =
    rules.length > 1 ? `rules ${listOf(rules.map(String), 'and')} let` : `rule ${rules.join()} lets`
  const lease = leaseMs === undefined ? '' : `, on a lease of ${durationText(leaseMs)}`
  const stays = login.keepsConnections ? '; connections stay open when that ends' : ''
  return `${which} in ${name}, who has the role ${role}, ${termsText(login)}${lease}${stays}`
}
