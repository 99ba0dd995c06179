import { KithError } from '../../base/errors.js'
import { quote } from '../../base/text.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import { isIdentity, type KeyId } from '../../core/keys.js'
import { ownTypeOf, ownUsesOf } from '../../core/stand-ins.js'
import { FULL } from '../../core/trust.js'
import { fingerprintOf, keyText } from '../../formats/keys/key-text.js'
import type { Binding } from '../../kernel/views.js'

/**
 * A rating in the form that the API gives it: a name, a key, and the confidence that they belong together.
 */
export function toBinding({ name, key, sixtieths, status, uses, device }: Rating): Binding {
  return {
    name,
    key: inOnePiece(keyText(key)),
    type: ownTypeOf(key),
    fingerprint: inOnePiece(fingerprintOf(key)),
    confidence: sixtieths / FULL,
    status,
    uses: ownUsesOf(key, uses),
    ...(device !== undefined && { device }),
  }
}

/** V8 keeps text that was joined as a tree of its parts. A list of every key takes half the memory without those. */
const inOnePiece = (text: string): string => Buffer.from(text).toString()

export function isTrusted({ status }: Rating): boolean {
  return status === 'trusted'
}

/**
 * Whether a key goes into known_hosts, allowed_signers and age files. A contested one does, under each name that
 * lists it. Otherwise Ben could drop Ana's key from them all, just by listing it.
 */
export function isWritten(rating: Rating): boolean {
  return isTrusted(rating) || rating.isContested === true
}

/**
 * Whether someone that this node relies on has vouched for the key under this name, even if the key has since
 * been revoked or retired.
 */
export function hasSupport({ support }: Rating): boolean {
  return support > 0
}

/** The rating of a key's best-supported name. In a tie, the name in the key's own profile wins. */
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

/**
 * What to call a key in output: its best name, or else the key itself. A name with no support is never used,
 * since anyone can claim any name.
 */
export function labelOf(keyring: Keyring, key: KeyId): string {
  const best = bestRating(keyring, key)
  return best && hasSupport(best) ? best.name : keyText(key)
}

/** A `labelOf` with a cache. Use it for one answer only, since it does not notice changes. */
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
  const verdict = `${best.status}, with confidence ${share(best.sixtieths)} of the ${share(keyring.threshold)} needed`
  return new KithError('NOT_TRUSTED', {
    message: `${quote(name)} has no trusted ${what}${isTrusted(best) ? '' : `: the best is ${verdict}`}`,
    hint: `see why with "kith show ${name}"`,
  })
}

/** Formats a confidence, which is counted in sixtieths: 30 is "0.50". */
export function share(sixtieths: number): string {
  return (sixtieths / FULL).toFixed(2)
}

export const maySign = ({ key, uses }: Rating): boolean =>
  isIdentity(key) || ownUsesOf(key, uses).includes('sign')
