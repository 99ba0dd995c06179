import { KithError } from '../../base/errors.js'
import { listOf, quote } from '../../base/text.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import { isIdentity, type KeyId } from '../../core/keys.js'
import { isName } from '../../core/names.js'
import { keyText, parseIdentity } from '../../formats/keys/key-text.js'
import { hasSupport, isTrusted } from '../names/index.js'
import type { TrustStore } from './trust-store.js'

/** Whether text is meant as an identity key, even if mistyped. It is too long to be taken for a name. */
export function looksLikeIdentity(text: string): boolean {
  return /^kith1[a-z0-9]{40,}$/i.test(text.trim())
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
    trust.entries().flatMap(([key, record]) => (record[field]?.toLowerCase() === name ? [key] : []))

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
