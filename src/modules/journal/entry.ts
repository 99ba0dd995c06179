// The envelope of a journal's entry. It is all that a node needs to check, keep and pass on an entry, so one of a
// sort that this release does not know is carried like any other. What the sorts say is in notes.ts.
import * as z from 'zod'
import { toHex } from '../../base/bytes.js'
import { LIMITS } from '../../base/limits.js'
import { isBytes } from '../../core/cbor.js'
import { identityId, keyOf, type KeyId } from '../../core/keys.js'
import * as field from '../../core/kinds/fields.js'
import { sha256, type Signer } from '../../crypto/signature.js'
import { readSignedFrame, signFrame } from '../../crypto/signed-frame.js'

const TAG = 'journal'
const VERSION = 1

interface Envelope {
  readonly version: number
  readonly team: string
  /** The node key that signs every entry of this journal. */
  readonly node: KeyId
  readonly journal: string
  /** Counted from 0. */
  readonly number: number
  /** By the host's clock. It is never before the previous entry's. */
  readonly at: number
  /** The hash of the previous entry. */
  readonly previous: string | undefined
  readonly sort: string
  readonly body: Uint8Array
}

export interface Entry extends Envelope {
  readonly wire: Uint8Array
  readonly hash: string
  isSigned(): boolean
}

const ENVELOPE = field.record<Envelope>({
  version: field.plain(z.literal(VERSION)),
  team: field.shortHash,
  node: field.identity,
  journal: field.shortHash,
  number: field.count,
  at: field.time,
  previous: field.optional(field.hash),
  sort: field.plain(z.string().max(64)),
  body: field.plain(z.custom<Uint8Array>((value) => isBytes(value))),
})

export function signEntry(nodeKey: Signer, said: Omit<Envelope, 'version' | 'node'>): Entry {
  const envelope = { ...said, version: VERSION, node: identityId(nodeKey.publicKey) }
  const wire = signFrame(nodeKey, TAG, ENVELOPE.write(envelope) as unknown[])
  return { ...envelope, wire, hash: toHex(sha256(wire)), isSigned: () => true }
}

/** Undefined if it is malformed. Its signature has not been checked. */
export function readEntry(wire: Uint8Array | undefined): Entry | undefined {
  const frame = wire && wire.length <= LIMITS.journalEntryBytes ? readSignedFrame(TAG, wire) : undefined
  const envelope = frame && ENVELOPE.schema.safeParse(frame.fields).data
  if (!wire || !frame || !envelope) return undefined
  const isSigned = (): boolean => frame.isSignedBy(keyOf(envelope.node).bytes)
  return { ...envelope, wire, hash: toHex(sha256(wire)), isSigned }
}

/** The last entry of a run, as far as the next must agree with it. */
export type Link = Pick<Entry, 'team' | 'node' | 'journal' | 'number' | 'at' | 'hash'>

export function follows(entry: Entry, last: Link): boolean {
  const isSameJournal = entry.team === last.team && entry.node === last.node && entry.journal === last.journal
  return (
    isSameJournal && entry.number === last.number + 1 && entry.previous === last.hash && entry.at >= last.at
  )
}
