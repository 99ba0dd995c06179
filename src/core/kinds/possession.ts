import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { listOf } from '../../base/text.js'
import { isBytes } from '../cbor.js'
import { typeOf, type KeyId } from '../keys.js'
import * as field from './fields.js'
import { defineKind, EMPTY_SLOT } from './kind.js'

/** An SSH key's own word that it belongs to an identity. */
export interface KeyProof {
  readonly key: KeyId
  /** The identity that it was made for. After a rotation, that is one before the statement's signer. */
  readonly identity: KeyId
  /** The signature blob of an SSH signature over the SHA-512 of `possessionText`. */
  readonly signature: Uint8Array
}

/** I hold the private halves of these keys in my profile. */
export interface Possession {
  readonly type: 'possession'
  readonly proofs: readonly KeyProof[]
}

/** It keeps a signature that was made for git, or for a file, from passing for a proof. */
export const POSSESSION_NAMESPACE = 'kith-possession'

/** What an SSH key signs. The 1 is the version of this text. */
export function possessionText({ key, identity }: Omit<KeyProof, 'signature'>): string {
  return `kith possession 1\n${identity}\n${key}\n`
}

const proof = field.record<KeyProof>(
  {
    key: field.anyKey,
    identity: field.identity,
    signature: field.plain(z.custom<Uint8Array>((value) => isBytes(value))),
  },
  ({ key }) => typeOf(key) === 'ssh',
)

export const possession = defineKind({
  scope: 'personal',
  code: 14,
  slot: EMPTY_SLOT,
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Possession>(
    'possession',
    { proofs: field.list(proof) },
    ({ proofs }) => proofs.length <= LIMITS.profileKeys,
  ),
  whenUnreadable: 'says-nothing',

  // A proof is checked when it is first needed, and not on arrival. The first release stores and passes on this
  // kind unchecked, so a false one may be in the store already, or come from an honest peer.
  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'all',
  // It takes a key away from others who list it, so it outlasts whatever only gives trust.
  evictionRank: () => 'node',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-signer-belongs',

  subject: (_, issuer, nameOf) => ({ name: nameOf(issuer) }),
  deed({ proofs }, { keyLabel }) {
    const labels = proofs.map(({ key }) => keyLabel(key))
    return `gave proof of holding ${listOf(labels, 'and') || 'no key'}`
  },
})
