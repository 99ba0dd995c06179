// Keys that a trusted name has replaced while they were still safe. What they signed before then stays good.
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import { isIdentity, type KeyId } from '../../core/keys.js'
import { isTrusted, isWritten } from './bindings.js'

export interface PastKey {
  readonly name: string
  readonly key: KeyId
  readonly until: number
}

/** The rated identity itself if it was rotated to a trusted one, or else the SSH keys that it has retired. */
export function pastKeysOf(keyring: Keyring, rating: Rating): PastKey[] {
  const { name, key, status, support } = rating
  const { facts } = keyring
  if (!isIdentity(key)) return []
  if (isTrusted(rating)) {
    return facts
      .retiredKeysOf(key)
      .filter((retired) => isUndisputed(keyring, rating, retired.key))
      .map((retired) => ({ name, key: retired.key, until: Math.min(retired.at, rating.until ?? Infinity) }))
  }
  const rotation = status === 'retired' && support >= keyring.threshold && facts.lineage.handover(key)
  const heir = facts.lineage.line(key).at(-1)
  const hasHeir = rotation && keyring.rate(name).some((one) => one.key === heir && isTrusted(one))
  return hasHeir ? [{ name, key, until: rotation.sequence }] : []
}

/**
 * Anyone can say that they have retired any key. So it counts only if no name has the key now, no leaver was granted
 * it, and no other trusted name has retired it too. A proof of possession settles the last.
 */
function isUndisputed(keyring: Keyring, { name, key: owner }: Rating, sshKey: KeyId): boolean {
  const { lineage, formerNames, retirers, possessions } = keyring.facts
  if (lineage.barOf(sshKey) || keyring.rateKey(sshKey).some(isWritten)) return false
  if ([...formerNames.get(sshKey)].some((other) => other !== name)) return false
  const isProvedBy = (identity: KeyId): boolean => possessions.proofOf(identity, sshKey) !== undefined
  return ![...retirers.get(sshKey)].some(
    (rival) =>
      rival !== owner &&
      (isProvedBy(rival) || !isProvedBy(owner)) &&
      keyring.rateKey(rival).some((one) => one.key === rival && one.name !== name && isTrusted(one)),
  )
}
