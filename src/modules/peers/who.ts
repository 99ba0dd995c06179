import { KithError } from '../../base/errors.js'
import { listOf, quote } from '../../base/text.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import { identityFormOf, isIdentity, typeOf, type KeyId } from '../../core/keys.js'
import { isName } from '../../core/names.js'
import { hasKeyText } from '../../formats/keys/key-line.js'
import { keyText, parseIdentity } from '../../formats/keys/key-text.js'
import { hasSupport, isTrusted, matchKeys, oneKeyIn } from '../names/index.js'
import type { TrustStore } from './trust-store.js'

/** Whether text is meant as an identity key, even if mistyped. It is too long to be taken for a name. */
export function looksLikeIdentity(text: string): boolean {
  return /^kith1[a-z0-9]{40,}$/i.test(text.trim())
}

/**
 * The SSH key that text gives, whole or by fingerprint. Undefined if it is meant as anything else. An Ed25519 key that
 * is known to be an identity is given as that identity.
 */
export function resolveSshKey(text: string, { facts }: Keyring, trust: TrustStore): KeyId | undefined {
  const isFingerprint = /^SHA256:[\w+/]{43}$/.test(text.trim())
  if (looksLikeIdentity(text) || (!isFingerprint && (isName(text.trim().toLowerCase()) || !hasKeyText(text))))
    return undefined
  const known = (): KeyId[] => [
    ...trust.entries().map(([key]) => key),
    ...[
      facts.listers,
      facts.retirers,
      facts.wordsByKey,
      facts.grantsByKey,
      facts.formerNames,
      facts.profiles,
    ].flatMap((one) => [...one.keys()]),
  ]
  const key = isFingerprint ? matchKeys(text.trim(), known())[0] : oneKeyIn(text)
  if (key === undefined) {
    throw new KithError('NOT_FOUND', {
      message: `no key is known with the fingerprint ${text.trim()}`,
      hint: 'give the whole key, or its ".pub" file',
    })
  }
  const identity = identityFormOf(key)
  if (identity && facts.profiles.has(identity) && trust.stateOf(key) !== 'blocked') return identity
  if (isIdentity(key) || typeOf(key) === 'ssh') return key
  throw new KithError('KEY_NOT_USABLE', {
    message: `only identities and SSH keys can be blocked, and this is a key of type ${typeOf(key)}`,
    hint: 'withdraw your vouch for it with "kith remove NAME KEY"',
  })
}

export interface Search {
  /** Keys to choose before any other that goes by the name. */
  prefer?: (key: KeyId) => boolean
  /** Accept only a trusted name or an alias, and not a name that a key merely claims. */
  checkedOnly?: boolean
}

/**
 * The identity that a key, a name or an alias stands for. Trusted names come first, then aliases, then names
 * that are not trusted. If two keys match equally well, it throws rather than guess.
 */
export function resolveWho(who: string, keyring: Keyring, trust: TrustStore, search: Search = {}): KeyId {
  if (looksLikeIdentity(who)) return parseIdentity(who)
  const name = who.trim().toLowerCase()
  const ratings = isName(name) ? keyring.rate(name).filter(({ key }) => isIdentity(key)) : []
  const keysOf = (some: typeof ratings): KeyId[] => some.map(({ key }) => key)
  const recorded = (field: 'alias' | 'name'): KeyId[] =>
    trust
      .entries()
      .flatMap(([key, record]) => (isIdentity(key) && record[field]?.toLowerCase() === name ? [key] : []))

  const checked = [keysOf(ratings.filter(isTrusted)), recorded('alias')]
  const unchecked = [[...keysOf(ratings.filter(hasSupport)), ...recorded('name')], keysOf(ratings)]
  const groups = search.checkedOnly ? checked : [...checked, ...unchecked]
  const preferred = search.prefer ? groups.flat().filter(search.prefer) : []
  const found = [preferred, ...groups].find((group) => group.length > 0) ?? []
  // A person's name stands for their first device.
  const isFurtherDevice = (one: KeyId): boolean =>
    keyring.facts.devices.personsOf(one).some((person) => found.includes(person))
  const [key, ...others] = new Set(found.filter((one) => !isFurtherDevice(one)))
  if (key && others.length === 0) return key
  if (key) {
    throw new KithError('BAD_USAGE', {
      message: `more than one key goes by ${quote(who)}`,
      hint: `give the one that you mean: ${listOf([key, ...others].slice(0, 5).map(keyText), 'or')}`,
    })
  }
  const isClaimed = unchecked.flat().length > 0
  throw new KithError(isClaimed ? 'NOT_TRUSTED' : 'UNKNOWN_NAME', {
    message: isClaimed ? `${quote(who)} is not a trusted name` : `no Kith identity goes by ${quote(who)}`,
    hint: isClaimed
      ? 'check its key and vouch for it first, with "kith add NAME KEY"'
      : 'give a kith1… key, or a name from "kith peers" or "kith list --all"',
  })
}
