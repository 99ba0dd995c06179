import { encodeCbor, isBytes } from '../cbor.js'
import { identityId, keyOf, type KeyId } from '../keys.js'
import { defineKind, type RawBody } from './kind.js'

/** The key that signs this retires in favour of its successor. */
export interface Rotation {
  readonly type: 'rotate'
  readonly successor: KeyId
  /** The successor's signature. Absent if the statement is unreadable: the key then retires, and hands on nothing. */
  readonly consent?: Uint8Array | undefined
}

export const rotate = defineKind({
  scope: 'personal',
  code: 5,
  // Each successor has a slot of its own, so a thief's rotation cannot replace the owner's. Both are seen, as a fork.
  slot: { length: 32, of: ({ successor }) => keyOf(successor).bytes },
  filedBy: 'slot',
  syncClass: 'badNews',
  body: { fieldNames: ['consent'], read, write: ({ consent }: Rotation) => ({ consent }) },
  whenUnreadable: (slot): Rotation => ({ type: 'rotate', successor: identityId(slot) }),

  keysToCheck: () => [],
  cosignatures: ({ successor, consent }, issuer, sequence) =>
    consent
      ? [{ by: successor, message: consentBytes(issuer, successor, sequence), signature: consent }]
      : [],
  teamProtects: 'two-rotations',
  evictionRank: () => 'rotation',
  isHeededOnFullDisk: () => true,
  endsSigner: true,
  stalesTeam: 'if-signer-belongs',

  subject: ({ successor }, issuer, nameOf) => ({ name: nameOf(issuer), key: successor }),
  deed: ({ successor }, { keyLabel }) => `retired this key in favour of ${keyLabel(successor)}`,
})

/** What a successor signs to accept a rotation. */
export function consentBytes(issuer: KeyId, successor: KeyId, sequence: number): Uint8Array {
  return Buffer.concat([Buffer.from('kith/rotate\0'), encodeCbor([issuer, successor, sequence])])
}

function read(fields: RawBody, slot: Uint8Array): Rotation | undefined {
  const consent = fields.get('consent')
  return isBytes(consent, 64) ? { type: 'rotate', successor: identityId(slot), consent } : undefined
}
