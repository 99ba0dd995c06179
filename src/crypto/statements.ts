import { inSlices } from '../base/async.js'
import { binaryHash } from '../base/bytes.js'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { writeBody } from '../core/statements/body.js'
import { encodeCbor } from '../core/cbor.js'
import type { Content, Readable } from '../core/kinds/content.js'
import { identityId, keyOf, type KeyId } from '../core/keys.js'
import { issuerBytesOfSlot, kindOf, slotOf } from '../core/statements/slot.js'
import {
  consentBytes,
  decodeStatement,
  encodeUnsigned,
  signatureOf,
  signedBytes,
  STATEMENT_VERSION,
  type Decoded,
  type Fault,
  type Unsigned,
} from '../core/statements/statement.js'
import { keysOf } from '../core/team/charters.js'
import type { Ban } from '../core/kinds/team-content.js'
import { enrolmentBytes } from '../core/kinds/ids.js'
import { isUsableKey } from './points.js'
import type { Signer } from './signature.js'
import { verifyAll } from './verify-pool.js'
import { verifySignature, type Signed } from './verify.js'

declare const verified: unique symbol

/** A statement whose signature holds. Only this file makes one. */
export interface Verified extends Decoded {
  /** The SHA-256 of its wire form, one character a byte. */
  readonly id: string
  readonly [verified]: true
}

export function statementId(wire: Uint8Array): string {
  return binaryHash(wire)
}

// Checking a point costs several signatures' worth of time, and most keys are named many times over.
const usableKeys = new Set<KeyId>()

export function isUsable(key: KeyId): boolean {
  if (usableKeys.has(key)) return true
  if (!isUsableKey(keyOf(key))) return false
  // Long keys are rare, and remembering them would let a peer choose how much memory this takes.
  if (key.length > 256) return true
  if (usableKeys.size >= LIMITS.checkedKeys) usableKeys.clear()
  usableKeys.add(key)
  return true
}

// One bad key in a RevokedKeys file would make sshd refuse everybody.
const keysBannedBy = ({ details }: Pick<Ban, 'details'>): KeyId[] =>
  [details?.target.key ?? [], details?.sshKeys ?? []].flat()

function keysNamedBy(content: Content): KeyId[] {
  if (content.type === 'vouch' || content.type === 'grant' || content.type === 'enrolment')
    return [content.key]
  if (content.type === 'charter') return content.seats.flatMap(keysOf)
  if (content.type === 'ban') return keysBannedBy(content)
  if (content.type === 'part') {
    return [
      ...[...content.roles, ...content.leavers].map(({ key }) => key),
      ...content.bans.flatMap(keysBannedBy),
    ]
  }
  if (content.type === 'node') return [identityId(content.nodeKey)]
  return content.type === 'profile' ? content.keys.map(({ key }) => key) : []
}

function hasConsent({ issuer, sequence, content }: Decoded): boolean {
  if (content.type === 'enrolment') {
    return verifySignature(
      content.proof,
      enrolmentBytes(content.token, content.key),
      keyOf(content.token).bytes,
    )
  }
  if (content.type !== 'rotate' || content.consent === undefined) return true
  const { successor, consent } = content
  return verifySignature(consent, consentBytes(issuer, successor, sequence), keyOf(successor).bytes)
}

function withId({ key, issuer, sequence, content, wire }: Decoded, id: string): Verified {
  return { key, issuer, sequence, content, wire, id } as Verified
}

const signedPartOf = ({ wire, key }: Decoded): Signed => [
  signatureOf(wire),
  signedBytes(wire),
  issuerBytesOfSlot(key),
]

function judge(statement: Decoded, id: string, isSigned: boolean): Verified | Fault {
  if (!isSigned || !hasConsent(statement)) return 'bad-signature'
  return keysNamedBy(statement.content).every(isUsable) ? withId(statement, id) : 'malformed'
}

export function verifyDecoded(statement: Decoded, id = statementId(statement.wire)): Verified | Fault {
  return judge(statement, id, verifySignature(...signedPartOf(statement)))
}

/** As `verifyDecoded` for each, on every core. */
export async function verifyMany(
  all: readonly (readonly [Decoded, id: string])[],
): Promise<(Verified | Fault)[]> {
  const verdicts = await verifyAll(all.map(([statement]) => signedPartOf(statement)))
  const results: (Verified | Fault)[] = []
  await inSlices(all, ([statement, id]) =>
    results.push(judge(statement, id, verdicts[results.length] === true)),
  )
  return results
}

/** Bound, decode, verify. */
export function verifyStatement(wire: Uint8Array): Verified | Fault {
  const statement = decodeStatement(wire)
  return typeof statement === 'string' ? statement : verifyDecoded(statement)
}

/** Reads back a statement that was verified before it was stored. */
export function recallStatement(wire: Uint8Array, id: string): Verified | undefined {
  const statement = decodeStatement(wire, true)
  return typeof statement === 'string' ? undefined : withId(statement, id)
}

export function signParts(signer: Signer, parts: Omit<Unsigned, 'issuer'>): Uint8Array {
  const wire = encodeUnsigned({ ...parts, issuer: signer.publicKey })
  signatureOf(wire).set(signer.sign(signedBytes(wire)))
  return wire
}

export function signStatement(signer: Signer, content: Readable, sequence: number): Uint8Array {
  const body = encodeCbor(writeBody(content))
  const parts = { version: STATEMENT_VERSION, kind: kindOf(content), slot: slotOf(content), sequence, body }
  const wire = signParts(signer, parts)
  if (wire.length <= LIMITS.statementBytes) return wire
  throw new KithError('TOO_LARGE', {
    message: `the ${content.type} would be ${wire.length} bytes, and the limit is ${LIMITS.statementBytes}`,
    hint: 'remove a key that you no longer use, then try again',
  })
}

export function signRotation(old: Signer, next: Signer, sequence: number): Uint8Array {
  const successor = identityId(next.publicKey)
  const consent = next.sign(consentBytes(identityId(old.publicKey), successor, sequence))
  return signStatement(old, { type: 'rotate', successor, consent }, sequence)
}
