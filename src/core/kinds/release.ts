import * as z from 'zod'
import { equalBytes } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { decodeCbor, isBytes, isList } from '../cbor.js'
import { keyOf, type KeyId } from '../keys.js'
import { SIGNATURE_BYTES, signatureOf, signedBytes } from '../signed-bytes.js'
import * as field from './fields.js'
import { defineKind, type Cosignature } from './kind.js'
import { node } from './node.js'

/** Which release a node runs, and what it can do. The node key signs it, so a locked node can too. */
export interface Release {
  readonly type: 'release'
  readonly team: string
  readonly identity: KeyId
  /**
   * The statement in which the identity named this node key, whole. A later one replaces it in the store, as
   * after a restore. This copy goes on showing whose node the key was.
   */
  readonly naming: Uint8Array
  readonly version: string
  /** A later release may list words that this one does not know. */
  readonly abilities: readonly string[]
  /** When a node of this identity first made such a statement. */
  readonly since: number
}

const word = field.plain(z.string().regex(/^[\w.+-]{1,64}$/))

export const release = defineKind({
  scope: 'team',
  code: 13,
  slot: { length: 16, of: ({ team }) => Buffer.from(team, 'hex') },
  filedBy: 'slot',
  syncClass: 'rest',
  body: field.bodyOf<Release>(
    'release',
    {
      team: field.shortHash,
      identity: field.identity,
      naming: field.plain(z.custom<Uint8Array>((value) => isBytes(value))),
      version: word,
      abilities: field.list(word),
      since: field.time,
    },
    ({ abilities, naming }) => abilities.length <= LIMITS.abilities && nodeKeyIn(naming) !== undefined,
  ),
  whenUnreadable: 'says-nothing',

  teamOf: ({ team }) => team,
  signedBy: ['member'],
  isVote: false,
  mayBeSignedWhileHeld: false,

  keysToCheck: () => [],
  cosignatures: (content, issuer) => [namingSignature(content, issuer)],
  teamProtects: 'allowance',
  evictionRank: () => 'no-effect',
  isHeededOnFullDisk: () => false,
  endsSigner: false,
  stalesTeam: 'if-for-my-team',

  subject: ({ identity }, _, nameOf) => ({ name: nameOf(identity), key: identity }),
  deed: ({ version }) => `reported that it runs release ${version}`,
})

/** The node key that a `node` statement names, read from its wire form. */
function nodeKeyIn(wire: Uint8Array): Uint8Array | undefined {
  const envelope = decodeCbor(wire)
  if (!isList(envelope, 7)) return undefined
  const [, , code, , , body, signature] = envelope
  if (code !== node.code || !isBytes(body) || !isBytes(signature, SIGNATURE_BYTES)) return undefined
  const fields = decodeCbor(body)
  const key: unknown = fields instanceof Map ? fields.get('key') : undefined
  return isBytes(key, 32) ? key : undefined
}

/** A naming of any other node key proves nothing, so it is given a signature that cannot verify. */
function namingSignature({ identity, naming }: Release, issuer: KeyId): Cosignature {
  const named = nodeKeyIn(naming)
  const namesIssuer = named !== undefined && equalBytes(named, keyOf(issuer).bytes)
  const signature = namesIssuer ? signatureOf(naming) : new Uint8Array(SIGNATURE_BYTES)
  return { by: identity, message: signedBytes(naming), signature }
}
