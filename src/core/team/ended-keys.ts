// How a key loses its roles without being banned: its owner revokes it, or rotates to a new one.
import { lazily } from '../../base/lazily.js'
import { LIMITS } from '../../base/limits.js'
import type { KeyId } from '../keys.js'
import type { Role } from '../kinds/grant.js'
import type { World } from './facts.js'

export type KeyEnding = 'revoked' | 'moved'

/** Why a key can have no role, or undefined if it can. */
export type EndingOf = (key: KeyId) => KeyEnding | undefined

/**
 * A key that is revoked or has moved has no roles, whoever voted for them. Dee has `prod`, and revokes her
 * key. The role ends, and no further vote for that key brings it back.
 *
 * `everGiven` is every role given under this charter or carried into it, banned and expired ones included.
 */
export function keyEndings(everGiven: readonly Role[], world: World): EndingOf {
  const givenKeys = lazily(() => new Set(everGiven.map(({ key }) => key)))
  return (key) => (world.isRevoked(key) ? 'revoked' : hasMoved(key, givenKeys, world) ? 'moved' : undefined)
}

/**
 * A key that has been rotated keeps its roles until a later key has been given any, so that nobody is cut
 * off in between. Dee has `prod` and `db`, and rotates. Her old key keeps both until Ana and Ben grant her
 * new key `db`, and then has neither.
 *
 * Any later key will do, on any branch. Otherwise a thief of the old key could get its roles back by
 * rotating it a second time, to a key of their own.
 */
function hasMoved(key: KeyId, givenKeys: () => ReadonlySet<KeyId>, world: World): boolean {
  return world.successorsOf(key).length > 0 && laterKeysOf(key, world).some((later) => givenKeys().has(later))
}

/** Every other key that this one has rotated to, directly or not, on any branch. */
export function laterKeysOf(key: KeyId, world: World): KeyId[] {
  const later = new Set(world.successorsOf(key))
  for (const successor of later)
    if (later.size < LIMITS.rotations) for (const next of world.successorsOf(successor)) later.add(next)
  return [...later].filter((successor) => successor !== key)
}
