import * as z from 'zod'
import { KithError } from '../base/errors.js'
import { LIMITS } from '../base/limits.js'
import { decodeCbor, isBytes } from '../core/cbor.js'
import { identityId } from '../core/keys.js'
import { isAddress } from '../core/kinds/node.js'

/** A protocol of one request and one response on a stream, each of bounded size. Its name has its version. */
export interface Protocol {
  readonly name: string
  readonly requestBytes: number
  readonly responseBytes: number
  readonly timeoutMs?: number
}

export const bytesField = (length?: number): z.ZodType<Uint8Array> =>
  z.custom<Uint8Array>((value) => isBytes(value, length))
export const identityField = bytesField(32).transform(identityId)
export const addressesField = z.array(z.custom<string>(isAddress)).max(LIMITS.nodeAddresses)

export function readFrame<T>(schema: z.ZodType<T>, bytes: Uint8Array, what: string): T {
  // Lengths are checked first, since zod would make an error for each of a million wrong items.
  const value = decodeCbor(bytes)
  const result = isModest(value) ? schema.safeParse(value) : undefined
  if (result?.success) return result.data
  throw violation(`its ${what} is malformed`)
}

function isModest(value: unknown): boolean {
  return !Array.isArray(value) || (value.length <= LIMITS.helloStatements && value.every(isModest))
}

export function violation(what: string): KithError {
  return new KithError('PROTOCOL_VIOLATION', {
    message: `the peer broke the protocol: ${what}`,
    hint: 'check that it runs a release of Kith',
  })
}
