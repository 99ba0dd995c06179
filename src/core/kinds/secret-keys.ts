import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { plural, someOf } from '../../base/text.js'
import { isBytes } from '../cbor.js'
import type { KeyId } from '../keys.js'
import * as field from './fields.js'
import { hashOf } from './hash.js'
import { defineKind } from './kind.js'

/** A key of 32 bytes in a sealed box. */
export const SEALED_KEY_BYTES = 80

export interface Recipient {
  readonly key: KeyId
  /** Its name or, for an ephemeral host, the pattern of its token. */
  readonly label: string
  /** One sealed key for each version, end to end. */
  readonly sealed: Uint8Array
}

/** The keys of some versions of secrets, each sealed to each of some readers. It is also the record of who has them. */
export interface SecretKeys {
  readonly type: 'secret-keys'
  readonly team: string
  /** Which of its signer's slots it is in. A later one takes the place of one that is no longer needed. */
  readonly place: number
  readonly versions: readonly string[]
  readonly to: readonly Recipient[]
}

export const secretKeys = defineKind({
  scope: 'team',
  // Below that of a version, so that a sync brings a writer's keys first.
  code: 50,
  slot: {
    length: 16,
    of: ({ team, place }) => Buffer.from(hashOf('secret-keys-slot', [team, place]).slice(0, 32), 'hex'),
  },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<SecretKeys>(
    'secret-keys',
    {
      team: field.shortHash,
      place: field.count,
      versions: field.list(field.shortHash),
      to: field.list(
        field.record<Recipient>({
          key: field.identity,
          label: field.namePattern,
          sealed: field.plain(z.custom<Uint8Array>((bytes) => isBytes(bytes))),
        }),
      ),
    },
    ({ place, versions, to }) =>
      place < LIMITS.secretKeyStatements &&
      to.every(({ sealed }) => sealed.length === versions.length * SEALED_KEY_BYTES),
  ),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['keeper'],
  isVote: false,
  mayBeSignedWhileHeld: false,

  keysToCheck: () => [],
  cosignatures: () => [],
  teamProtects: 'allowance',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'never',

  subject: ({ to }, issuer, nameOf) => ({ name: nameOf(issuer), otherNames: to.map(({ label }) => label) }),
  deed: ({ versions, to }) =>
    `sealed ${plural(versions.length, 'secret')} to ${someOf([...new Set(to.map(({ label }) => label))])}`,
})
