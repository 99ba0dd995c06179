import * as z from 'zod'
import { LIMITS } from '../../base/limits.js'
import { encodeCbor } from '../../core/cbor.js'
import { keyOf, type KeyId } from '../../core/keys.js'
import { bytesField, identityField, type Protocol } from '../../net/frames.js'

/** Hands confirmations to the next node on their way. */
export const CONFIRMATIONS: Protocol = {
  name: '/kith/confirmations/1',
  requestBytes: LIMITS.parcelsBytes,
  responseBytes: 16,
}

/** One host's signed confirmation, and the node keys of those that it is for. */
export interface Parcel {
  readonly wire: Uint8Array
  readonly askers: Set<KeyId>
}

export const PARCELS_FRAME = z
  .array(z.tuple([bytesField(), z.array(identityField).max(LIMITS.askers)]))
  .max(LIMITS.parcels)

export const writeParcels = (parcels: readonly Parcel[]): Uint8Array =>
  encodeCbor(parcels.map(({ wire, askers }) => [wire, [...askers].map((key) => keyOf(key).bytes)]))
