import { LIMITS } from '../../base/limits.js'
import { listOf } from '../../base/text.js'
import { typeOf, type KeyId } from '../keys.js'
import * as field from './fields.js'
import { defineKind, EMPTY_SLOT } from './kind.js'

export interface RetiredKey {
  readonly key: KeyId
  /** When its owner stopped signing with it, by their own clock. */
  readonly at: number
}

/**
 * I used to sign with these SSH keys, and nobody else has had them. It is the new profile, which lacks them, that
 * ends their logins. So a release that cannot read this ends them too.
 */
export interface Retirement {
  readonly type: 'retirement'
  readonly keys: readonly RetiredKey[]
}

const retiredKey = field.record<RetiredKey>(
  { key: field.anyKey, at: field.time },
  ({ key }) => typeOf(key) === 'ssh',
)

export const retirement = defineKind({
  scope: 'personal',
  code: 19,
  slot: EMPTY_SLOT,
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Retirement>(
    'retirement',
    { keys: field.list(retiredKey) },
    ({ keys }) => keys.length <= LIMITS.profileKeys,
  ),
  whenUnreadable: 'says-nothing',

  // The first release passes this kind on unchecked. No such key reaches a file that sshd reads.
  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'all',
  evictionRank: () => 'profile',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'never',

  subject: (_, issuer, nameOf) => ({ name: nameOf(issuer) }),
  deed({ keys }, { keyLabel }) {
    const labels = keys.map(({ key }) => keyLabel(key))
    return `listed ${listOf(labels, 'and') || 'no key'} as retired`
  },
})
