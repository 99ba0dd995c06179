import { encodeCbor } from '../cbor.js'
import type { KeyId } from '../keys.js'
import * as field from './fields.js'
import { hashOf, remembered } from './hash.js'
import { defineKind, EMPTY_SLOT } from './kind.js'

/** One use of an invitation: this key joined under this name. The node key of the invitation's witness signs it. */
export interface Enrolment {
  readonly type: 'enrolment'
  readonly team: string
  readonly token: KeyId
  readonly key: KeyId
  readonly name: string
  readonly at: number
  /** The token's signature over the key, so that a witness cannot enrol anyone without the token. */
  readonly proof: Uint8Array
}

export const enrolment = defineKind({
  scope: 'team',
  code: 11,
  slot: EMPTY_SLOT,
  filedBy: 'hash',
  syncClass: 'rest',
  body: field.bodyOf<Enrolment>('enrolment', {
    team: field.shortHash,
    token: field.identity,
    key: field.identity,
    name: field.name,
    at: field.time,
    proof: field.signature,
  }),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['witness'],
  isVote: false,
  mayBeSignedWhileHeld: false,

  keysToCheck: ({ key }) => [key],
  cosignatures: ({ token, key, proof }) => [
    { by: token, message: enrolmentBytes(token, key), signature: proof },
  ],
  teamProtects: 'allowance',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-for-my-team',

  subject: ({ name, key }) => ({ name, key }),
  deed: ({ name, key }, { keyLabel }) => `took in ${name} by invitation, with the key ${keyLabel(key)}`,
})

/** How bans and checkpoints refer to an enrolment. */
export const enrolmentId = remembered(({ token, key, name, at }: Enrolment) =>
  hashOf('enrolment', [token, key, name, at]).slice(0, 32),
)

/** What a token signs, to show that whoever has it wants this key enrolled. */
export function enrolmentBytes(token: KeyId, key: KeyId): Uint8Array {
  return Buffer.concat([Buffer.from('kith/enrol\0'), encodeCbor([token, key])])
}
