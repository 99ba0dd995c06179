import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { isBytes } from '../cbor.js'
import type { KeyId } from '../keys.js'
import { isSecretName } from '../secret-names.js'
import * as field from './fields.js'
import { hashOf, remembered } from './hash.js'
import { defineKind } from './kind.js'

/** What a writer had heard of. No node gives the key to a new reader before it has heard the same: see secrets/heard.ts. */
export interface Heard {
  readonly charter: string
  /** The ids of the policy's revisions that were in force. */
  readonly policies: readonly string[]
  /** The newest bans that the charter does not carry, each with a tag of the name that it is on. */
  readonly bans: readonly { readonly id: string; readonly name: string }[]
  /** Tags of the keys that had ended without a ban, as by a revocation. */
  readonly ended: readonly string[]
}

/** An earlier version, with a tag of its author's key and its date. */
export interface Replaced {
  readonly id: string
  readonly author: string
  readonly at: number
}

/** Since when a node has had a version, and what it knew while the signer could still write: see secrets/holding.ts. */
export interface Holding {
  /** Whose statement it had the version by. */
  readonly from: KeyId
  /** The key by whose roles that one could write: itself, or its person's first. */
  readonly person: KeyId
  /** By the node's own clock. */
  readonly since: number
  readonly bans: readonly string[]
  readonly policies: readonly string[]
}

/** All of a version but its value, which is bound to it. */
export interface SecretHeader {
  readonly team: string
  readonly name: string
  readonly author: KeyId
  /** The author's word. It orders versions, and never decides whether one counts. */
  readonly at: number
  readonly replaces: readonly Replaced[]
  readonly heard: Heard
  /** Former readers who had this same value in an earlier version. */
  readonly knownTo: readonly string[]
}

export interface SealedValue {
  /** Shows whether a key is this version's, without opening the value. */
  readonly check: string
  readonly bytes: Uint8Array
}

/** One version of a team secret, encrypted under a key of its own. That key travels in `secret-keys` statements. */
export interface Secret extends SecretHeader {
  readonly type: 'secret'
  /** Undefined if this version removes the secret. */
  readonly value: SealedValue | undefined
  /** Set in a copy, by which a present writer keeps the version of someone who can no longer write. */
  readonly held: Holding | undefined
}

const HEADER: field.Fields<SecretHeader> = {
  team: field.shortHash,
  name: field.plain(z.string().refine(isSecretName)),
  author: field.identity,
  at: field.time,
  replaces: field.list(field.record<Replaced>({ id: field.shortHash, author: field.tag, at: field.time })),
  heard: field.record<Heard>({
    charter: field.hash,
    policies: field.list(field.hash),
    bans: field.list(field.record({ id: field.tag, name: field.tag })),
    ended: field.list(field.tag),
  }),
  knownTo: field.list(field.namePattern),
}

const value = field.optional(
  field.record<SealedValue>({
    check: field.hash,
    bytes: field.plain(z.custom<Uint8Array>((bytes) => isBytes(bytes))),
  }),
)

const holding = field.record<Holding>({
  from: field.identity,
  person: field.identity,
  since: field.time,
  bans: field.list(field.tag),
  policies: field.list(field.hash),
})

/** Eight bytes that stand for a key or a name in a long list. */
export const tagOf = (text: string): string => hashOf('secret-tag', text).slice(0, 16)

export const headerHash = (header: SecretHeader): string =>
  hashOf('secret-header', field.writeFields(HEADER, header))

/** A version and its copies have one id. */
export const versionId = remembered((version: Secret) =>
  hashOf('secret', [headerHash(version), value.write(version.value)]).slice(0, 32),
)

export const secret = defineKind({
  scope: 'team',
  code: 51,
  // A signer has one version of each secret of their own, and one copy for each other author.
  slot: {
    length: 32,
    of: ({ team, name, author }) => Buffer.from(hashOf('secret-slot', [team, name, author]), 'hex'),
  },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Secret>(
    'secret',
    { ...HEADER, value, held: field.optional(holding) },
    ({ replaces, knownTo }) =>
      replaces.length <= LIMITS.secretReplaces && knownTo.length <= LIMITS.secretKnownTo,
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

  subject: (_, issuer, nameOf) => ({ name: nameOf(issuer) }),
  deed: ({ name, value: sealed, held }) =>
    `${held ? 'kept what a former writer did to' : sealed ? 'set' : 'removed'} the secret ${name}`,
})
