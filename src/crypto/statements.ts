import { inSlices } from '../base/async.js'
import { binaryHash } from '../base/bytes.js'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { encodeCbor } from '../core/cbor.js'
import { identityId, keyOf, type KeyId } from '../core/keys.js'
import type { Readable } from '../core/kinds/content.js'
import type { Cosignature } from '../core/kinds/kind.js'
import { consentBytes } from '../core/kinds/rotate.js'
import { handlingOf, kindOf } from '../core/kinds/table.js'
import { writeBody } from '../core/statements/body.js'
import { issuerBytesOfSlot, slotOf } from '../core/statements/slot.js'
import {
  decodeStatement,
  encodeUnsigned,
  signatureOf,
  signedBytes,
  STATEMENT_VERSION,
  type Decoded,
  type Fault,
  type Unsigned,
} from '../core/statements/statement.js'
import { isUsableKey } from './points.js'
import type { Signer } from './signature.js'
import { verifyAll } from './verify-pool.js'
import { verifySignature, type Signed } from './verify.js'

declare const verified: unique symbol

/** A statement whose signature has been checked. Only this file makes one. */
export interface Verified extends Decoded {
  /** The SHA-256 of its wire form, one character a byte. */
  readonly id: string
  readonly [verified]: true
}

export function statementId(wire: Uint8Array): string {
  return binaryHash(wire)
}

// Keys already found sound. The check takes as long as several signatures, and most keys are named many times.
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

function withId({ key, issuer, sequence, content, wire }: Decoded, id: string): Verified {
  return { key, issuer, sequence, content, wire, id } as Verified
}

const signedFormOf = ({ wire, key }: Decoded): Signed => [
  signatureOf(wire),
  signedBytes(wire),
  issuerBytesOfSlot(key),
]

/** Makes the checks that remain once the issuer's own signature has been checked. */
function judge(statement: Decoded, id: string, isSigned: boolean): Verified | Fault {
  const { issuer, sequence, content } = statement
  const { cosignatures, keysToCheck } = handlingOf(content)
  if (!isSigned || !cosignatures(content, issuer, sequence).every(isValid)) return 'bad-signature'
  return keysToCheck(content).every(isUsable) ? withId(statement, id) : 'malformed'
}

function isValid({ signature, message, by }: Cosignature): boolean {
  return verifySignature(signature, message, keyOf(by).bytes)
}

export function verifyDecoded(statement: Decoded, id = statementId(statement.wire)): Verified | Fault {
  return judge(statement, id, verifySignature(...signedFormOf(statement)))
}

/** As `verifyDecoded` for each, with the signatures checked on all of the processor's cores. */
export async function verifyMany(
  all: readonly (readonly [Decoded, id: string])[],
): Promise<(Verified | Fault)[]> {
  const verdicts = await verifyAll(all.map(([statement]) => signedFormOf(statement)))
  const results: (Verified | Fault)[] = []
  await inSlices(all, ([statement, id]) =>
    results.push(judge(statement, id, verdicts[results.length] === true)),
  )
  return results
}

/** Checks bytes from outside: first their size, then their form, then their signatures. */
export function verifyStatement(wire: Uint8Array): Verified | Fault {
  const statement = decodeStatement(wire)
  return typeof statement === 'string' ? statement : verifyDecoded(statement)
}

/** Reads back a statement that was verified before it was stored, without checking its signature again. */
export function recallStatement(wire: Uint8Array, id: string): Verified | undefined {
  const statement = decodeStatement(wire, true)
  return typeof statement === 'string' ? undefined : withId(statement, id)
}

/** Signs a version, code, slot and body as they are given, whether or not they make sense together. */
export function signRaw(signer: Signer, unsigned: Omit<Unsigned, 'issuer'>): Uint8Array {
  const wire = encodeUnsigned({ ...unsigned, issuer: signer.publicKey })
  signatureOf(wire).set(signer.sign(signedBytes(wire)))
  return wire
}

export function signStatement(signer: Signer, content: Readable, sequence: number): Uint8Array {
  const body = encodeCbor(writeBody(content))
  const [kind, slot] = [kindOf(content).code, slotOf(content)]
  const wire = signRaw(signer, { version: STATEMENT_VERSION, kind, slot, sequence, body })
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
