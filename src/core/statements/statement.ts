import { sha256 } from '@noble/hashes/sha2.js'
import { equalBytes } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { decodeCbor, encodeCbor, isBytes, isCanonical, isCount, isList } from '../cbor.js'
import { identityId } from '../keys.js'
import type { Content, Fact } from '../kinds/content.js'
import { kindWithCode } from '../kinds/table.js'
import { vouchSlotOf } from '../kinds/vouch.js'
import { SIGNATURE_BYTES } from '../signed-bytes.js'
import { readBody, unreadableContent } from './body.js'
import { matchProfile } from './quick-profile.js'
import { matchVouch } from './quick-vouch.js'
import { slotKey, slotOf } from './slot.js'

export { signatureOf, signedBytes } from '../signed-bytes.js'

export const STATEMENT_VERSION = 1
const LAST_CODE_OF_FIRST_RELEASE = 12

/** What the issuer of a statement signs. This outer shape is the same in every version: only `body` may change. */
export interface Unsigned {
  readonly version: number
  readonly issuer: Uint8Array
  /** The code of its kind. */
  readonly kind: number
  readonly slot: Uint8Array
  readonly sequence: number
  readonly body: Uint8Array
}

/** A statement that is well formed. Its signature has not been checked. */
export interface Decoded extends Fact {
  /** The key that it is stored under: see `slotKey`. */
  readonly key: string
  readonly wire: Uint8Array
}

export const FAULTS = ['oversized', 'malformed', 'non-canonical', 'bad-signature'] as const
/** Why a statement was dropped. */
export type Fault = (typeof FAULTS)[number]

/** The wire form, with zeros where the signature goes. */
export function encodeUnsigned({ version, issuer, kind, slot, sequence, body }: Unsigned): Uint8Array {
  return encodeCbor([version, issuer, kind, slot, sequence, body, new Uint8Array(SIGNATURE_BYTES)])
}

function readEnvelope(value: unknown): Unsigned | undefined {
  if (!isList(value, 7)) return undefined
  const [version, issuer, kind, slot, sequence, body, signature] = value
  if (!isCount(version) || !isBytes(issuer, 32) || !isCount(kind) || kind > 0xff) return undefined
  const slotLength = kind > LAST_CODE_OF_FIRST_RELEASE ? undefined : kindWithCode(kind)?.slot.length
  if (!isBytes(slot, slotLength) || slot.length > LIMITS.slotBytes) return undefined
  if (!isCount(sequence) || !isBytes(body) || !isBytes(signature, SIGNATURE_BYTES)) return undefined
  return { version, issuer, kind, slot, sequence, body }
}

function readContent({ version, kind: code, slot, body }: Unsigned, checked: boolean): Content | Fault {
  const kind = kindWithCode(code)
  if (version !== STATEMENT_VERSION || kind === undefined) return unreadableContent(kind, slot)
  const fields = decodeCbor(body)
  if (!(fields instanceof Map)) return 'malformed'
  if (!checked && !isCanonical(fields, body)) return 'non-canonical'
  const content = readBody(kind, slot, fields)
  if (content === undefined) return 'malformed'
  return checked || content.type === 'opaque' || equalBytes(slotOf(content), slot) ? content : 'malformed'
}

/**
 * The first release stores and passes on a later kind without reading it. So a malformed one may be in a home
 * that is upgraded, or come from an honest peer. It says nothing, and is neither damage nor that peer's fault.
 */
function readLaterKind(envelope: Unsigned): Content {
  const content = readContent(envelope, false)
  return typeof content === 'string' ? { type: 'opaque' } : content
}

/**
 * Decodes a statement, or says why it is refused. `checked` is for bytes that this node has verified
 * before: it skips the tests that the encoding is canonical and that the slot matches the body.
 */
export function decodeStatement(wire: Uint8Array, checked = false): Decoded | Fault {
  if (wire.length > LIMITS.statementBytes) return 'oversized'
  const quick = matchVouch(wire)
  if (quick === undefined) return matchProfile(wire) ?? decodeAnyKind(wire, checked)
  return checked || quick.key.endsWith(vouchSlotOf(quick.content)) ? quick : 'malformed'
}

/** The general decoder. It defines what a statement is: the quick readers must give the same answers. */
export function decodeAnyKind(wire: Uint8Array, checked = false): Decoded | Fault {
  const value = decodeCbor(wire)
  const envelope = readEnvelope(value)
  if (envelope === undefined) return 'malformed'
  if (!checked && !isCanonical(value, wire)) return 'non-canonical'
  const isLater = envelope.kind > LAST_CODE_OF_FIRST_RELEASE
  const content = isLater ? readLaterKind(envelope) : readContent(envelope, checked)
  if (typeof content === 'string') return content
  const { issuer, kind, slot, sequence } = envelope
  return {
    key: slotKey(issuer, kind, kindWithCode(kind)?.filedBy === 'hash' ? sha256(wire) : slot),
    issuer: identityId(issuer),
    sequence,
    content,
    wire,
  }
}
