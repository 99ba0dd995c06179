import { bodyOf } from './fields.js'
import { defineKind, EMPTY_SLOT } from './kind.js'

/** The key that signs this is compromised. */
export interface Revocation {
  readonly type: 'revoke'
}

export const revoke = defineKind({
  scope: 'personal',
  code: 4,
  slot: EMPTY_SLOT,
  filedBy: 'slot',
  syncClass: 'badNews',
  body: bodyOf<Revocation>('revoke', {}),
  whenUnreadable: (): Revocation => ({ type: 'revoke' }),

  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'all',
  evictionRank: () => 'revocation',
  isHeededOnFullDisk: () => true,
  endsSigner: true,
  // A team may have given a role to the SSH form of a key whose identity is no member.
  stalesTeam: 'always',

  subject: (_, issuer, nameOf) => ({ name: nameOf(issuer) }),
  deed: () => 'revoked this key for good (if by a certificate, the time is when that was made)',
})
