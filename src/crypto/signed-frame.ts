import { decodeCbor, encodeCbor, isBytes, isCanonical, isList } from '../core/cbor.js'
import { SIGNATURE_BYTES, verifySignature, type Signer } from './signature.js'

/** A canonical CBOR list whose last item is a signature over all of the others. */
export interface SignedFrame {
  readonly fields: unknown[]
  isSignedBy(publicKey: Uint8Array): boolean
}

const signedBytes = (tag: string, fields: unknown[]): Uint8Array =>
  Buffer.concat([Buffer.from(`kith/${tag}\0`), encodeCbor(fields)])

export function signFrame(signer: Signer, tag: string, fields: unknown[]): Uint8Array {
  return encodeCbor([...fields, signer.sign(signedBytes(tag, fields))])
}

export function readSignedFrame(tag: string, wire: Uint8Array): SignedFrame | undefined {
  const value = decodeCbor(wire)
  if (!isList(value) || !isCanonical(value, wire)) return undefined
  const [fields, signature] = [value.slice(0, -1), value.at(-1)]
  if (!isBytes(signature, SIGNATURE_BYTES)) return undefined
  return {
    fields,
    isSignedBy: (publicKey) => verifySignature(signature, signedBytes(tag, fields), publicKey),
  }
}
