import { typeOf, type KeyId } from '../../../core/keys.js'
import type { World } from '../../../core/team/facts.js'
import type { Roster } from '../../../core/team/roster.js'
import type { CoveredKey } from './covered-keys.js'

/** An SSH key that has been taken away: from one role, or with no role given, from all. */
export interface RemovedKey {
  readonly sshKey: KeyId
  readonly role: string | undefined
}

/**
 * The SSH keys that bans name, and the login keys of members whose identity is revoked. For example, an
 * admin removes Ben. The ban names his identity, and the keys that the admin could see in his profile.
 */
export function removedKeys({ bans, lapses }: Roster, world: World): RemovedKey[] {
  const banned = bans.all.flatMap(({ details }) =>
    details?.target.key
      ? [details.target.key, ...details.sshKeys].map((sshKey) => ({ sshKey, role: details.target.role }))
      : [],
  )
  const loginKeysOf = (identity: KeyId): KeyId[] =>
    (world.profileOf(identity)?.keys ?? []).filter(({ uses }) => uses.includes('login')).map(({ key }) => key)
  const stolen = lapses
    .filter(({ cause }) => cause === 'revoked')
    .flatMap(({ key }) => [key, ...loginKeysOf(key)])
    .map((sshKey) => ({ sshKey, role: undefined }))
  return [...banned, ...stolen].filter(({ sshKey }) => typeOf(sshKey) === 'ssh')
}

/**
 * The removed keys that sshd may refuse on every account. A key that a present member has is never one:
 * otherwise Ben could list Ana's key in his profile, leave, and lock her out.
 */
export function keysToRefuse(removed: readonly RemovedKey[], inUse: readonly CoveredKey[]): KeyId[] {
  const spared = new Set(inUse.map(({ sshKey }) => sshKey))
  const refused = removed.filter(({ sshKey, role }) => role === undefined && !spared.has(sshKey))
  return [...new Set(refused.map(({ sshKey }) => sshKey))].sort()
}
