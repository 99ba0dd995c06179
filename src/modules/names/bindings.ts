import { KithError } from '../../base/errors.js'
import { quote } from '../../base/text.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import { isIdentity, typeOf, type KeyId } from '../../core/keys.js'
import { FULL } from '../../core/trust.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import type { Binding } from '../../kernel/views.js'

export function toBinding({ name, key, sixtieths, status, uses }: Rating): Binding {
  return {
    name,
    key: keyText(key),
    type: typeOf(key),
    fingerprint: fingerprintOf(key),
    confidence: sixtieths / FULL,
    status,
    uses: [...uses],
  }
}

export function isTrusted({ status }: Rating): boolean {
  return status === 'trusted'
}

/** Someone whose word counts has vouched for it, even if it has since been revoked or retired. */
export function hasSupport({ support }: Rating): boolean {
  return support > 0
}

/** The best name for a key. Of equals, the one that the key gives itself. */
export function bestRating(keyring: Keyring, key: KeyId): Rating | undefined {
  const ratings = keyring.rateKey(key).filter((rating) => rating.source === key)
  const own = ratings.find(({ name }) => name === keyring.facts.profiles.get(key)?.name)
  const [best] = ratings
  return own && own.status === best?.status && own.support === best.support ? own : best
}

export function trustedNameOf(keyring: Keyring, key: KeyId): string | undefined {
  const best = bestRating(keyring, key)
  return best && isTrusted(best) ? best.name : undefined
}

/** What to call a key. A name that nobody who counts has vouched for could be anyone's, so it is not used. */
export function labelOf(keyring: Keyring, key: KeyId): string {
  const best = bestRating(keyring, key)
  return best && hasSupport(best) ? best.name : keyText(key)
}

/** Remembers labels for the length of one answer. */
export function labeller(keyring: Keyring): (key: KeyId) => string {
  const labels = new Map<KeyId, string>()
  return (key) => {
    const label = labels.get(key) ?? labelOf(keyring, key)
    labels.set(key, label)
    return label
  }
}

export function unknownName(name: string): KithError {
  return new KithError('UNKNOWN_NAME', {
    message: `no key is known for ${quote(name)}`,
    hint: `see the names with "kith list --all", or vouch for a key with "kith add ${name} KEY"`,
  })
}

export function notTrusted(keyring: Keyring, name: string, what = 'key'): KithError {
  const [best] = keyring.rate(name)
  if (!best) return unknownName(name)
  const standing = `${best.status}, with confidence ${share(best.sixtieths)} of the ${share(keyring.threshold)} needed`
  return new KithError('NOT_TRUSTED', {
    message: `${quote(name)} has no trusted ${what}${isTrusted(best) ? '' : `: the best is ${standing}`}`,
    hint: `see why with "kith show ${name}"`,
  })
}

/** Sixtieths as people read them. */
export function share(sixtieths: number): string {
  return (sixtieths / FULL).toFixed(2)
}

export const maySign = ({ key, uses }: Rating): boolean => isIdentity(key) || uses.includes('sign')
